"""What the wrappers around an environment mean for a policy."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.layers import CONVERTING, altering_names, bare_of, layers_of
from surefoot.envs.base import simulation_of
from surefoot.envs.core.errors import InputError
from surefoot.envs.registry import NAMESPACE, TASKS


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
        if refuse and (self.context.shapes != bare.shapes or CONVERTING.intersection(self.wrappers)):
            raise InputError(message)
        if not CONVERTING.issuperset(self.wrappers):
            warnings.warn(message, stacklevel=4)


class Beneath(NamedTuple):
    """The task that an environment's wrappers stand on."""

    context: EnvContext
    control_hz: float
    alteration: Alteration | None


def find_task(env: Any) -> Beneath | None:
    """Look beneath a single or a vector environment. None if it is not one of Surefoot's."""
    inner, names = bare_of(env), altering_names(env)
    if (simulation := simulation_of(inner)) is None:
        return None
    task = getattr(getattr(inner, "spec", None), "id", "").removeprefix(NAMESPACE)
    context = EnvContext.of_system(simulation.system, simulation.settings, task if task in TASKS else None)
    seen = EnvContext.of_external(env)
    names = names or (["a wrapper"] if seen.shapes != context.shapes else [])
    return Beneath(context, simulation.settings.control_hz, Alteration(names, seen) if names else None)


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
