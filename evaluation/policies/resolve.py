"""From every form in which a user can give a policy to a `BatchPolicy`. Nothing further in sees those forms."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple, TypeAlias

from surefoot.baselines.baseline import Baseline, copy_policy
from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.policy import BatchPolicy
from surefoot.baselines.core.storage import JsonObject
from surefoot.baselines.learned.agent import read_agent
from surefoot.baselines.learned.shipped import ALGORITHMS, load_shipped
from surefoot.baselines.registry import CONTROLLERS, make_controller, make_filter
from surefoot.envs.core.errors import InputError, blaming, unknown
from surefoot.envs.core.keywords import POSITIVE
from surefoot.evaluation.config.parsing import import_attribute, names_attribute
from surefoot.evaluation.config.policy_spec import PolicySpec, is_preset, is_shipped
from surefoot.evaluation.policies import checkpoints
from surefoot.evaluation.policies.filtered import FilteredPolicy
from surefoot.evaluation.policies.user import UserPolicy

Normalization: TypeAlias = str | os.PathLike[str] | None
"""The file of `VecNormalize` statistics, "none" to do without, or None to look for it."""


class Resolver(NamedTuple):
    """Loads policies for one environment. Whatever does not fit it raises `InputError`."""

    context: EnvContext
    one_rate: bool = False
    """Whether the user chose the control rate, which then holds for a residual agent's baseline too."""
    normalization: Normalization = None

    def labelled(self, specs: Iterable[PolicySpec]) -> dict[str, BatchPolicy]:
        """Resolve each, and number those whose labels repeat."""
        resolved: dict[str, BatchPolicy] = {}
        for spec in specs:
            policy = self.resolve(spec)
            label, repeat = spec.label or policy.name, 1
            while label in resolved:
                repeat += 1
                label = f"{spec.label or policy.name} #{repeat}"
            resolved[label] = policy
        return resolved

    def resolve(self, spec: PolicySpec) -> BatchPolicy:
        """Load one policy, and put it under its filters."""
        if isinstance(spec.source, str | Path):
            policy = self._from_text(spec.source, _imported(spec.overrides))
        else:
            policy = self._from_object(spec.source, spec.overrides, None)
        if self.one_rate:
            policy.use_one_rate()
        for parameters in spec.filters:
            policy = FilteredPolicy(policy, make_filter(self.context, _imported(parameters)))
        return policy

    def builtin(self, source: str | Path, overrides: Mapping[str, object]) -> BatchPolicy | None:
        """A controller, a preset file, a shipped agent or one from `surefoot train`. None if it is none of those."""
        if source in ALGORITHMS:
            return load_shipped(str(source), self.context, overrides)
        if is_shipped(source) or is_preset(source):
            name, parameters = PolicySpec(source, overrides).controller()
            return make_controller(name, self.context, parameters)
        if weights := _weights_at(Path(source)):
            _refuse_unknown("a trained agent", overrides, ["control_hz"])
            return _placed(read_agent(weights, self.context), overrides, {"path": str(weights.resolve())})
        return None

    def _from_text(self, source: str | Path, overrides: Mapping[str, object]) -> BatchPolicy:
        path, name = Path(source), str(source)
        if is_shipped(source) and (path / "agent.npz").exists():
            raise InputError(
                f"{name} is both a shipped policy and a training folder here. For the folder, write ./{name}"
            )
        if builtin := self.builtin(source, overrides):
            return builtin
        archive = path if path.suffix == ".zip" else Path(f"{name}.zip")
        if archive == path or archive.is_file():
            return self._from_object(archive, overrides, {"path": str(archive.resolve())})
        if name and path.is_dir():
            raise InputError(f"{name} is no folder of `surefoot train`. For a stable-baselines3 model, name its .zip.")
        if not names_attribute(name):
            raise unknown(
                "policy", name, [*CONTROLLERS, *ALGORITHMS, "a training folder", "a .zip", "module:attribute"]
            )
        found = import_attribute(name)
        with blaming(f"{name} is a class that cannot be made without arguments: it"):
            found = found() if isinstance(found, type) else found
        return self._from_object(found, overrides, {"name": name})

    def _from_object(self, given: object, overrides: Mapping[str, object], origin: JsonObject | None) -> BatchPolicy:
        is_model = isinstance(given, Path) or checkpoints.is_model(given)
        _refuse_unknown("this policy", overrides, ["control_hz", "normalization"] if is_model else ["control_hz"])
        if is_model:
            statistics = overrides.get("normalization", self.normalization)
            given = (
                checkpoints.from_zip(given, statistics)
                if isinstance(given, Path)
                else checkpoints.from_model(given, statistics)
            )
        if isinstance(given, Baseline):
            (policy := copy_policy(given)).refuse_other(self.context)
        elif callable(given) or hasattr(given, "predict"):
            policy = UserPolicy(given, self.context)
        else:
            raise InputError(f"A policy is a name, a path, a callable or an object with predict, not {given!r}.")
        return _placed(policy, overrides, origin)


def _placed(policy: BatchPolicy, overrides: Mapping[str, object], origin: JsonObject | None) -> BatchPolicy:
    """Give a loaded policy the rate that was asked for, and note where it came from."""
    rate = {key: overrides[key] for key in ("control_hz",) if key in overrides}
    if rate:
        policy.control_hz = POSITIVE("control_hz", rate["control_hz"])
    if origin:
        policy.origin = origin | rate
    return policy


def _refuse_unknown(owner: str, overrides: Mapping[str, object], allowed: list[str]) -> None:
    for key in overrides.keys() - allowed:
        raise unknown(f"parameter of {owner}", key, allowed)


def _imported(overrides: Mapping[str, object]) -> Mapping[str, object]:
    barrier = overrides.get("extra_barrier")
    return {**overrides, "extra_barrier": import_attribute(barrier)} if isinstance(barrier, str) else overrides


def _weights_at(path: Path) -> Path | None:
    if path.suffix == ".npz":
        return path
    folder = path.parent if path.name == "model.zip" and path.with_name("training.json").exists() else path
    return folder / "agent.npz" if any((folder / name).exists() for name in ("agent.npz", "training.json")) else None
