"""Digests of all that a user's policy is made of: its code, the values that the code names, and its weights."""

import contextlib
import copyreg
import dis
import functools
import hashlib
import importlib
import importlib.util
import sys
import types
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from surefoot.baselines.baseline import Baseline, copy_policy
from surefoot.baselines.core.policy import BatchPolicy
from surefoot.envs.core.errors import is_installed

_PLAIN = (type(None), bool, int, float, complex, bytes, range, slice, type(...), np.dtype)
_LIBRARIES = {"surefoot", "numpy", "scipy", "numba", "torch", "jax", "gymnasium", "stable_baselines3", "sb3_contrib"}
"""Their code counts by its names alone, so that a digest does not change with their versions."""
_DATA_SUFFIXES = {".npy", ".npz", ".pt", ".pth", ".pkl", ".zip", ".onnx", ".safetensors", ".json", ".toml", ".yaml"}
"""A text that names an existing file of such a kind stands for the file's content too."""
_MOST_OBJECTS = 1_000_000
_SET_BY_PYTHON = {"__dict__", "__weakref__", "__doc__", "__module__", "__annotations__", "__slotnames__", "_abc_impl"}


class Fingerprint(NamedTuple):
    """A short hash, and whether every part of the object could be read."""

    digest: str
    is_whole: bool


def fingerprint_of(thing: object, *, with_code: bool = True) -> Fingerprint:
    """It never fails. Without the code, it follows no function or class, and covers only what a copy would hold."""
    walk = _Walk(with_code)
    return Fingerprint(walk.digest(thing).hex()[:16], walk.is_whole)


def fingerprint(thing: object) -> str:
    """The hash alone."""
    return fingerprint_of(thing).digest


def combined(digests: Sequence[str]) -> str:
    """One digest for several. Published scores hold these, so the way in which it is made must stay."""
    return hashlib.sha256("".join(["list", *map(repr, digests)]).encode()).hexdigest()[:16]


def digest_of(policy: BatchPolicy) -> str:
    """A policy's own digest, with those of any objects of the user's that it was given."""
    parts = policy.users_parts()
    return combined([policy.digest(), fingerprint(parts)]) if parts else policy.digest()


class _Walk:
    """Hashes an object from the hashes of its parts."""

    def __init__(self, with_code: bool):
        self.is_whole = True
        self._with_code = with_code
        self._known: dict[int, tuple[object, bytes]] = {}  # holding each object keeps its id its own

    def digest(self, thing: Any) -> bytes:
        if isinstance(thing, _PLAIN):
            return _hashed(repr(thing).encode())
        if id(thing) in self._known:
            return self._known[id(thing)][1]
        self._known[id(thing)] = thing, b"a cycle"
        digest = hashlib.sha256(type(thing).__qualname__.encode())
        try:
            if len(self._known) > _MOST_OBJECTS:
                raise OverflowError
            for part in self._parts(thing):
                digest.update(self.digest(part))
        except Exception:  # such as a lock, or an object of a compiled library
            self.is_whole = False
        self._known[id(thing)] = thing, digest.digest()
        return digest.digest()

    def _parts(self, thing: Any) -> Iterable[object]:
        kind, torch = type(thing), sys.modules.get("torch")
        if kind is str or isinstance(thing, PurePath):
            return [str(thing).encode(errors="backslashreplace"), _data_at(str(thing)) if self._with_code else b""]
        if kind in (list, tuple):
            return list(thing)
        if kind is dict:
            return [each for pair in thing.items() for each in pair]
        if kind in (set, frozenset):
            return sorted(map(self.digest, thing))
        if kind is types.MethodType:
            return [thing.__func__, thing.__self__]
        if isinstance(thing, types.FunctionType | types.CodeType | types.ModuleType | type):
            return _code_parts(thing) if self._with_code else []
        if isinstance(thing, Baseline):
            return [digest_of(copy_policy(thing))]
        if hasattr(kind, "_decisive_parts"):
            return list(thing._decisive_parts())
        if isinstance(thing, gym.Env | gym.vector.VectorEnv):  # its state is the episode's, and not the policy's
            return [kind]
        if torch and isinstance(thing, torch.Tensor):
            return _tensor_parts(thing)
        if torch and isinstance(thing, torch.nn.Module):
            self.is_whole &= not isinstance(thing, torch.jit.ScriptModule)
            return _module_parts(thing, torch)
        if isinstance(thing, np.ndarray | np.generic) or (hasattr(kind, "__array_namespace__") and not is_users(kind)):
            return [*_array_parts(np.asarray(thing)), getattr(thing, "__dict__", None)]
        return _object_parts(thing)


def _hashed(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


def _data_at(text: str) -> bytes:
    with contextlib.suppress(OSError, ValueError):
        if len(text) < 4096 and Path(text).suffix in _DATA_SUFFIXES and Path(text).is_file():
            with Path(text).open("rb") as file:
                return hashlib.file_digest(file, "sha256").digest()
    return b""


def _array_parts(array: Any) -> list[object]:
    return [array.dtype, array.shape, array.tolist() if array.dtype.hasobject else _hashed(array.tobytes())]


def _tensor_parts(tensor: Any) -> list[object]:
    plain = tensor.detach().cpu()
    plain = plain.dequantize() if plain.is_quantized else plain.to_dense()
    numbers = plain.float() if plain.is_floating_point() and plain.element_size() < 4 else plain
    return [str(tensor.dtype), *_array_parts(numbers.numpy())]


def _module_parts(module: Any, torch: Any) -> Iterator[object]:
    """Its class, its layers, its weights, and its plain attributes such as a slope or a gain."""
    yield dict(module.state_dict())
    yield dict(module.named_buffers(recurse=False))
    yield dict(module.named_children())
    if isinstance(module, torch.jit.ScriptModule):
        code, constants = module.code_with_constants
        yield from (code, constants.const_mapping)
        return
    yield type(module)
    own, usual = vars(module), vars(torch.nn.Module())
    yield [list(own.get(hooks, {}).values()) for hooks in ("_forward_pre_hooks", "_forward_hooks")]
    for name, value in own.items():
        is_torch_s = not is_users(type(module)) and (name.startswith("_") or _is_torch_s_machinery(value))
        if name not in usual and not is_torch_s:
            yield name, value


def _is_torch_s_machinery(value: object) -> bool:
    """What a compiled module keeps beside the module that it compiles, and an optimiser."""
    return name_of_module(type(value)).startswith(("torch._", "torch.optim")) or hasattr(value, "__wrapped__")


def _object_parts(thing: Any) -> Iterator[object]:
    """Its class and attributes, and what pickling would keep of it beside those."""
    kind = type(thing)
    yield kind
    if isinstance(thing, property):
        yield thing.fget
    elif isinstance(thing, functools.cached_property):
        yield thing.func
    elif callable(thing) and not is_users(kind) and hasattr(thing, "__wrapped__"):  # compiled, cached or decorated
        yield thing.__wrapped__
    elif isinstance(thing, classmethod):
        yield thing.__func__
    elif isinstance(thing, types.MemberDescriptorType | types.GetSetDescriptorType):
        yield thing.__name__
    elif all(is_users(base) for base in kind.__mro__[:-1]) and kind is not object:
        yield object.__getstate__(thing)  # its own `__getstate__` may leave things out
    else:
        reducer = copyreg.dispatch_table.get(kind)
        reduced = reducer(thing) if reducer else thing.__reduce_ex__(4)
        yield reduced if isinstance(reduced, str) else [_listed(part) for part in reduced]


def _listed(part: object) -> object:
    return list(part) if isinstance(part, Iterator) else part


def _code_parts(thing: Any) -> Iterator[object]:
    if isinstance(thing, types.CodeType):
        yield from (thing.co_code, thing.co_consts, thing.co_names, thing.co_argcount)
        yield thing.co_varnames[: thing.co_argcount + thing.co_kwonlyargcount]
        return
    if not is_users(thing):
        yield from (getattr(thing, "__qualname__", thing.__name__), _package_code(name_of_module(thing)))
    if isinstance(thing, types.FunctionType):
        yield from _function_parts(thing)
    elif is_users(thing) and isinstance(thing, type):
        yield thing.__bases__
        yield {name: value for name, value in vars(thing).items() if name not in _SET_BY_PYTHON and _acts(name, value)}
    elif is_users(thing):
        yield {name: value for name, value in vars(thing).items() if not name.startswith("__")}


def _acts(name: str, value: object) -> bool:
    """Of the attributes that Python gives a special name, only methods do."""
    return not name.startswith("__") or callable(value)


def _function_parts(function: types.FunctionType) -> Iterator[object]:
    if not is_users(function) and hasattr(function, "__wrapped__"):
        yield function.__wrapped__
        return
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # it has yet to be assigned
            yield cell.cell_contents
    if not is_users(function):
        return
    yield from (function.__code__, function.__defaults__, function.__kwdefaults__, vars(function))
    steps = list(_instructions(function.__code__))
    read = dict.fromkeys(step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    yield {name: function.__globals__[name] for name in read if name in function.__globals__}
    for place, step in enumerate(steps):
        if step.opname == "IMPORT_NAME":
            level = steps[place - 2].argval
            yield _own_import("." * (level if isinstance(level, int) else 0) + step.argval, function)


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)


def _own_import(name: str, function: types.FunctionType) -> object:
    """A module of the user's that a function imports when it runs. It is loaded now, to count from the start."""
    package = function.__globals__.get("__package__")
    with contextlib.suppress(ImportError, ValueError):
        top = importlib.util.find_spec(importlib.util.resolve_name(name, package).partition(".")[0])
        if top and _is_own_file(top.name, top.origin or ""):
            return importlib.import_module(name, package)
    return name


@functools.cache
def _package_code(module: str) -> bytes:
    """The file of an installed module, which may be the user's own package."""
    package = module.partition(".")[0]
    if package not in _LIBRARIES and package not in sys.stdlib_module_names:
        with contextlib.suppress(OSError, KeyError, AttributeError, TypeError):
            return _hashed(Path(str(sys.modules[module].__file__)).read_bytes())
    return b""


def name_of_module(code: Any) -> str:
    """Where a function, a class or a module is defined. A decorator may have changed a `__module__`."""
    if isinstance(code, types.FunctionType):
        return str(code.__globals__.get("__name__"))
    return str(code.__name__ if isinstance(code, types.ModuleType) else code.__module__)


def is_users(code: Any) -> bool:
    """Whether a function, a class or a module is outside Surefoot, the standard library and installed packages."""
    module = name_of_module(code)
    return _is_own_file(module, getattr(sys.modules.get(module), "__file__", None) or "")


def _is_own_file(module: str, file: str) -> bool:
    return not is_installed(file) and module.partition(".")[0] not in {*_LIBRARIES, *sys.stdlib_module_names}
