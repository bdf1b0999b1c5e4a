"""The wrappers around an environment, and which of them change what its observations and actions mean."""

import contextlib
import math
import numbers
import warnings
import weakref
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import gymnasium as gym

from surefoot.envs.core.chain import Chain
from surefoot.envs.core.errors import InputError

_ALTERING = (
    gym.ObservationWrapper,
    gym.ActionWrapper,
    gym.vector.VectorObservationWrapper,
    gym.vector.VectorActionWrapper,
)
_REPEATING = {"MaxAndSkipObservation", "RepeatAction"}
CONVERTING = {"ArrayConversion", "NumpyToTorch"}
_GUARDS = {"SafetyFilter", "Shield", "HookedVectorWrapper"}
_HARMLESS = {"ClipAction", "DtypeObservation", "FlattenObservation"}
"""On a task, these leave what observations and actions mean as it is."""


class Layers(NamedTuple):
    """What stands between an environment and a filter or controller that has a user's `System` for it."""

    altering: tuple[str, ...] = ()
    learning: tuple[str, ...] = ()
    """Those of them whose change to the observations moves from step to step."""
    clipped_to: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    """The bounds to which a `ClipAction` holds the actions."""
    period: float | None = None
    """The seconds in a step, if the environment says so in its `dt`."""

    @classmethod
    def of(cls, env: Any) -> Self:
        """Those of a single or a vector environment."""
        names, layers, bounds = altering_names(env), list(layers_of(env)), None
        learning = [type(each).__name__ for each in layers if _learns(each)]
        for layer in layers:
            if type(layer).__name__ == "ClipAction" and bounds is None:
                space = getattr(layer.env, "single_action_space", layer.env.action_space)
                bounds = tuple(space.low.tolist()), tuple(space.high.tolist())
        return cls(tuple(names), tuple(learning), bounds, period_of(env))

    def above(self, lower: "Layers") -> Self:
        """These and the ones beneath them."""
        bounds = self.clipped_to if self.altering or self.clipped_to else lower.clipped_to
        return type(self)(
            self.altering + lower.altering, self.learning + lower.learning, bounds, self.period or lower.period
        )

    def check(self, dt: float) -> None:
        """Refuse wrappers that no model can describe, and warn of the rest, which the model may have been made for.

        Warn too if the environment's step is not the model's `dt`.
        """
        if self.period and not math.isclose(self.period, dt, rel_tol=1e-6):
            warnings.warn(
                f"The System has dt = {dt:g}, but the environment says that it steps by dt = {self.period:g}. The "
                "System's time and its forecasts go by its own, so the barriers are kept only if that is right.",
                stacklevel=5,
            )
        remedy = "Put the filter beneath, around the bare environment."
        if self.learning:
            raise InputError(f"A System cannot work above {self.learning[0]}, whose scale changes as it runs. {remedy}")
        if self.altering:
            warnings.warn(
                f"The System stands above {' and '.join(self.altering)}, so it is safe only if it describes the "
                f"observations, actions and steps as they are there. If it does not: {remedy}",
                stacklevel=5,
            )


_SAMPLES: weakref.WeakKeyDictionary[Any, gym.Env[Any, Any]] = weakref.WeakKeyDictionary()


def _first_within(env: Any) -> Any:
    """The first environment of one of Gymnasium's vector environments, or None if it is not one of those.

    Those of an `AsyncVectorEnv` are in other processes, and asking for something that cannot be pickled kills them. So
    one more is made here, as Gymnasium itself does, and closed at once.
    """
    if isinstance(env, gym.vector.SyncVectorEnv):
        return env.envs[0]
    if isinstance(env, gym.vector.AsyncVectorEnv) and env not in _SAMPLES:
        with contextlib.closing(env.env_fns[0]()) as sample:
            _SAMPLES[env] = sample
    return _SAMPLES[env] if isinstance(env, gym.vector.AsyncVectorEnv) else None


def layers_of(env: Any) -> Iterator[Any]:
    """An environment's wrappers, the outermost first. Those inside a vector environment are included."""
    while isinstance(env, gym.Wrapper | gym.vector.VectorWrapper):
        yield env
        env = env.env
    within = _first_within(env)
    if within is not None:
        yield from layers_of(within)


def bare_of(env: Any) -> Any:
    """What all of those stand on."""
    inner = getattr(env, "unwrapped", None)
    within = _first_within(inner)
    return inner if within is None else within.unwrapped


def period_of(env: Any) -> float | None:
    """The `dt` of the outermost layer that has one."""
    periods = (getattr(layer, "dt", None) for layer in (*layers_of(env), bare_of(env)))
    return next((float(each) for each in periods if isinstance(each, numbers.Real)), None)


def chain_beneath(env: Any, *, warn: bool = True) -> Chain | None:
    """The chain that acts last among the guards beneath, which a shield for a user's `System` must join.

    None if there is none, or if the shield cannot join it, which earns a warning. It can join only a chain that acts
    once in each step, on the same observations and actions.
    """
    found = None
    reachable = True
    is_overruled = False
    for layer in (*layers_of(env), env.unwrapped):
        chain = vars(layer).get("_chain")
        same_size = isinstance(layer, gym.vector.VectorEnv) == isinstance(env, gym.vector.VectorEnv)
        if isinstance(chain, Chain) and reachable and same_size:
            found = chain
        elif type(layer).__name__ in _GUARDS:
            is_overruled = True
        reachable = reachable and layer is not env.unwrapped and not _alters(layer)
    if is_overruled and warn:
        message = "A filter or a shield beneath this shield acts after it, and can overrule it. Swap the two."
        warnings.warn(message, stacklevel=5)
    return None if is_overruled else found


def altering_names(env: Any) -> list[str]:
    """The names of the wrappers that change the observations or the actions."""
    return [type(layer).__name__ for layer in layers_of(env) if _alters(layer)]


def _learns(layer: Any) -> bool:
    return hasattr(layer, "obs_rms") and getattr(layer, "update_running_mean", False)


def _kind_alters(kind: type) -> bool:
    return kind.__name__ in _REPEATING | CONVERTING or (issubclass(kind, _ALTERING) and kind.__name__ not in _HARMLESS)


def _alters(layer: Any) -> bool:
    respaced = (layer.observation_space, layer.action_space) != (layer.env.observation_space, layer.env.action_space)
    return _kind_alters(type(layer)) or (respaced and type(layer).__name__ not in _HARMLESS)
