"""What the search may change, and how a point of the unit cube becomes parameters."""

import copy
from collections.abc import Iterator, Sequence

import numpy as np

from surefoot.baselines.core.policy import BatchPolicy
from surefoot.baselines.core.storage import JsonObject
from surefoot.baselines.qp.policy import QPPolicy
from surefoot.envs.core.errors import InputError, unknown
from surefoot.envs.core.jit import Array
from surefoot.training.registry import SYSTEMS, Axes, Axis


class Space:
    """The parameters that have an effect on a controller, or those of them named in `only`.

    With `gait_design`, the design of its gait too. `start` is the point of the controller as it is.
    """

    def __init__(self, controller: BatchPolicy, only: Sequence[str], gait_design: bool):
        unit, self._fixed = SYSTEMS[controller.context.system], controller.parameters
        unused = [*unit.unused(self._fixed), *controller.unused] if isinstance(controller, QPPolicy) else []
        known = unit.own_axes.get(controller.name, unit.axes)
        if not (usable := [name for name in known if name in self._fixed and name not in unused]):
            raise InputError(f"{controller.name} has no parameters to tune.")
        for name in only:
            if name not in usable:
                raise unknown(f"parameter of {controller.name} to tune", name, usable)
        if gait_design and not unit.design:
            raise InputError(f"The {controller.context.system} has no gait to design.")
        self._axes = {name: known[name] for name in usable if name in only or not only}
        self._design = unit.design(self._fixed) if gait_design and unit.design else None

        pairs = [pair for name, axes in self._axes.items() for pair in _flatten(axes, self._fixed[name])]
        pairs += self._design.axes if self._design else []
        self.start = np.array([axis.position(value) for axis, value in pairs])

    def parameters(self, point: Array) -> JsonObject:
        """All of the controller's parameters at a point. Raises `InputError` where no gait meets its design."""
        positions = iter(point.tolist())
        chosen = copy.deepcopy(self._fixed) | {name: _fill(axes, positions) for name, axes in self._axes.items()}
        if self._design:
            chosen |= self._design.parameters([axis.value(next(positions)) for axis, _ in self._design.axes])
        return chosen


def _flatten(axes: Axes, value: Array) -> list[tuple[Axis, float]]:
    table = np.array(axes)
    flat = [Axis(low, high, bool(log)) for low, high, log in table.reshape(-1, 3).tolist()]
    return list(zip(flat, np.broadcast_to(value, table.shape[:-1]).ravel().tolist(), strict=True))


def _fill(axes: Axes, positions: Iterator[float]) -> object:
    return axes.value(next(positions)) if isinstance(axes, Axis) else [_fill(axis, positions) for axis in axes]
