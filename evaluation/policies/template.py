"""A user's policy as it was given, from which each episode gets a copy."""

import contextlib
import copy
import functools
import sys
import types
from collections.abc import Callable, Iterator
from typing import Any

import cloudpickle
import gymnasium as gym

from surefoot.envs.core.errors import InputError
from surefoot.evaluation.policies.fingerprint import fingerprint_of, is_users

_CODE = (type, types.ModuleType, types.FunctionType, types.BuiltinFunctionType)


class Template:
    """Holds a private copy, with its torch modules in evaluation mode. The user's own object is never changed.

    A copy shares with the original what cannot be copied, any environment, and the variables that its functions close
    over. So a function can still write to the user's own log.

    Attributes:
        master: That private copy, for reading only.
        fingerprint: Of the policy as it was given.
        sees_an_environment: Whether it holds one, so that it may act on more than its observations.
        load: A function by which another process can make the policy from its name, if it has one.
        is_isolated: Once this is set, a copy gets its own variables for the closures too, as they were at first.
    """

    def __init__(self, policy: object):
        self.load: Callable[[], object] | None = None
        self._take(policy)

    def _take(self, policy: object) -> None:
        self.master = _Copier(policy).copy()
        _enter_evaluation_mode(self.master)
        self._copier = _Copier(self.master)
        self.sees_an_environment = any(map(_is_environment, self._copier.shared))
        self.fingerprint = fingerprint_of(self.master)
        self.is_isolated = False
        self._pickled: bytes | None = None
        with contextlib.suppress(Exception):
            self._pickled = cloudpickle.dumps(self.master)

    @property
    def can_isolate(self) -> bool:
        return self._pickled is not None and not self.sees_an_environment

    def fresh(self, *, isolated: bool = False) -> Any:
        """A new copy."""
        if self._pickled and (isolated or self.is_isolated):
            return cloudpickle.loads(self._pickled)
        return self._copier.copy()

    def has_drifted(self) -> bool:
        """Whether something that the copies share has changed since it was given."""
        return fingerprint_of(self.master) != self.fingerprint

    def __getstate__(self) -> dict[str, Any]:
        """The policy as it was given. It is pickled anew, since a cluster has the user's modules pickled by value."""
        pickled = self._pickled and cloudpickle.dumps(self.fresh(isolated=True))
        if pickled is None and self.load is None:
            raise InputError(
                f"{type(self.master).__name__} cannot be pickled, so it cannot go to workers. Name it as "
                "module:attribute, or give --workers 1."
            )
        return {"load": self.load, "fingerprint": self.fingerprint, "pickled": pickled, "is_isolated": self.is_isolated}

    def __setstate__(self, sent: dict[str, Any]) -> None:
        """By its name if that gives the same policy, as it may not where the weights are drawn when it is made."""
        self.load = sent["load"]
        is_same = False
        with contextlib.suppress(InputError):
            if self.load:
                self._take(self.load())
                is_same = self.fingerprint == sent["fingerprint"]
        if not is_same and sent["pickled"] is None:
            raise InputError(
                "The policy cannot be pickled, and its name gives a worker another one, as random weights would. "
                "Give --workers 1."
            )
        if not is_same:
            self._take(cloudpickle.loads(sent["pickled"]))
        self.is_isolated = sent["is_isolated"]


class _Copier:
    """Makes deep copies of an object, whatever is in it.

    Attributes:
        shared: The parts that every copy refers to.
    """

    def __init__(self, original: object):
        self._original = original
        parts = list(_within(original))
        self.shared = [part for part in parts if _is_environment(part) or _is_optimiser(part)]
        self._by_attributes = [part for part in parts if _may_leave_things_out(part)]
        if not self._can_copy(original):
            for part in reversed(parts):  # the innermost first
                if not self._can_copy(part):
                    self.shared.append(part)

    def copy(self) -> Any:
        return self._copy_of(self._original)

    def _copy_of(self, part: object) -> Any:
        memo = {id(each): object.__new__(type(each)) for each in self._by_attributes}
        memo |= {id(each): each for each in self.shared}
        for each in self._by_attributes if part is self._original else ():
            vars(memo[id(each)]).update(copy.deepcopy(vars(each), memo))
        return copy.deepcopy(part, memo)

    def _can_copy(self, part: object) -> bool:
        try:
            self._copy_of(part)
        except Exception:
            return False
        return True


def _within(root: object) -> Iterator[Any]:
    """An object and the objects that it holds, each before its own parts. Code and environments are not entered."""
    seen = {id(root)}
    waiting: list[Any] = [root]
    while waiting:
        yield (part := waiting.pop())
        if isinstance(part, _CODE) or _is_environment(part) or _is_optimiser(part):
            continue
        inner = list(getattr(part, "__dict__", {}).values())
        if isinstance(part, dict):
            inner += part.values()
        elif isinstance(part, list | tuple | set):
            inner += part
        elif isinstance(part, types.MethodType):
            inner = [part.__self__]
        elif isinstance(part, functools.partial):
            inner += [part.func, part.args, part.keywords]
        new = {id(each): each for each in inner if id(each) not in seen and not isinstance(each, str | int | float)}
        seen.update(new)
        waiting += new.values()


def _is_environment(part: object) -> bool:
    return isinstance(part, gym.Env | gym.vector.VectorEnv) or hasattr(type(part), "step_async")


def _is_optimiser(part: object) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(part, torch.optim.Optimizer)


def _may_leave_things_out(part: object) -> bool:
    """A user's `__getstate__` is written for files, and `copy` would use it too."""
    own = getattr(type(part), "__getstate__", None)
    is_own = isinstance(own, types.FunctionType) and is_users(own)
    return is_own and hasattr(part, "__dict__") and not hasattr(type(part), "__deepcopy__")


def _enter_evaluation_mode(policy: object) -> None:
    """Call `eval` on the outermost torch modules, since a module may override it for its layers."""
    torch = sys.modules.get("torch")
    modules = [part for part in _within(policy) if torch and isinstance(part, torch.nn.Module)]
    layers = {id(layer) for module in modules for layer in module.children()}
    for module in modules:
        if id(module) not in layers:
            with contextlib.suppress(NotImplementedError):  # an exported module has one mode
                module.eval()
