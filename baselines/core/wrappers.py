"""What the wrappers around an environment mean for a policy."""

import contextlib
import dataclasses
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import gymnasium as gym
from gymnasium.envs.registration import load_env_creator

from surefoot.baselines.core.context import EnvContext
from surefoot.envs.base import simulation_of
from surefoot.envs.core.errors import InputError
from surefoot.envs.registry import NAMESPACE, TASKS

_ALTERING = (
    gym.ObservationWrapper,
    gym.ActionWrapper,
    gym.vector.VectorObservationWrapper,
    gym.vector.VectorActionWrapper,
)
_REPEATING = {"MaxAndSkipObservation", "RepeatAction"}
_CONVERTING = {"ArrayConversion", "NumpyToTorch"}
_HARMLESS = {"ClipAction", "DtypeObservation", "FlattenObservation"}
"""On a task, these leave what observations and actions mean as it is."""


class Alteration(NamedTuple):
    """The wrappers that change a task's observations or actions, and what a policy above them meets."""

    wrappers: list[str]
    context: EnvContext

    def check(self, name: str, bare: EnvContext, remedy: str, *, refuse: bool = True) -> None:
        """Tell the user that `name`, which was made for the bare task, stands above these wrappers.

        Other shapes or tensors raise `InputError`, if it is to `refuse`. Any other change earns a warning, since noise
        or delay may be meant.
        """
        message = (
            f"{name} needs the task's own observations and actions, which {' and '.join(self.wrappers)} changes. "
            + remedy
        )
        if refuse and (self.context.shapes != bare.shapes or _CONVERTING.intersection(self.wrappers)):
            raise InputError(message)
        if not _CONVERTING.issuperset(self.wrappers):
            warnings.warn(message, stacklevel=4)


class Beneath(NamedTuple):
    """The task that an environment's wrappers stand on."""

    context: EnvContext
    control_hz: float
    alteration: Alteration | None


def layers_of(env: Any) -> Iterator[Any]:
    """An environment's wrappers, the outermost first. Those of a `SyncVectorEnv`'s first environment are included."""
    while isinstance(env, gym.Wrapper | gym.vector.VectorWrapper | gym.vector.SyncVectorEnv):
        if isinstance(env, gym.vector.SyncVectorEnv):
            env = env.envs[0]
        else:
            yield env
            env = env.env


def find_task(env: Any) -> Beneath | None:
    """Look beneath a single or a vector environment. None if it is not one of Surefoot's."""
    inner, names = getattr(env, "unwrapped", None), [type(layer).__name__ for layer in layers_of(env) if _alters(layer)]
    if isinstance(inner, gym.vector.SyncVectorEnv):
        inner = inner.envs[0].unwrapped
    elif isinstance(inner, gym.vector.AsyncVectorEnv):
        spec = inner.get_attr("spec")[0]
        if spec is not None and spec.namespace == "surefoot":
            names += [each.name for each in spec.additional_wrappers if _kind_alters(_class_at(each.entry_point))]
            inner = dataclasses.replace(spec, additional_wrappers=()).make().unwrapped
    if (simulation := simulation_of(inner)) is None:
        return None
    task = getattr(getattr(inner, "spec", None), "id", "").removeprefix(NAMESPACE)
    context = EnvContext.of_system(simulation.system, simulation.settings, task if task in TASKS else None)
    seen = EnvContext.of_external(env)
    names = names or (["a wrapper"] if seen.shapes != context.shapes else [])
    return Beneath(context, simulation.settings.control_hz, Alteration(names, seen) if names else None)


def _class_at(entry_point: str) -> Any:
    try:
        return load_env_creator(entry_point)
    except (ImportError, AttributeError):  # defined within a function
        return gym.Wrapper


def _kind_alters(kind: type) -> bool:
    return kind.__name__ in _REPEATING | _CONVERTING or (issubclass(kind, _ALTERING) and kind.__name__ not in _HARMLESS)


def _alters(layer: Any) -> bool:
    respaced = (layer.observation_space, layer.action_space) != (layer.env.observation_space, layer.env.action_space)
    return _kind_alters(type(layer)) or (respaced and type(layer).__name__ not in _HARMLESS)


@contextlib.contextmanager
def statistics_frozen(env: Any) -> Iterator[None]:
    """Keep wrappers such as `NormalizeObservation` from learning, so that no episode depends on those before it."""
    learning = [layer for layer in layers_of(env) if getattr(layer, "update_running_mean", False)]
    for layer in learning:
        layer.update_running_mean = False
    try:
        yield
    finally:
        for layer in learning:
            layer.update_running_mean = True


def cautions_about(env: Any) -> list[str]:
    """A message for each normalising wrapper that has no statistics to freeze."""
    return [
        f"{type(layer).__name__} has seen no steps, and its statistics stay frozen during an evaluation, so it does "
        f"not normalise. Set its {name} to the one from training."
        for layer in layers_of(env)
        for name in ("obs_rms", "return_rms")
        if (moments := getattr(layer, name, None)) and hasattr(moments, "var") and not moments.mean.any()
        if (moments.var == 1).all()
    ]
