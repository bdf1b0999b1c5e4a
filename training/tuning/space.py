"""What the search may change, and how a point of the unit cube becomes parameters."""

import copy
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import numpy as np

from surefoot.baselines.core.policy import BatchPolicy
from surefoot.baselines.core.storage import JsonObject
from surefoot.baselines.qp.policy import QPPolicy
from surefoot.envs.core.errors import InputError, unknown
from surefoot.envs.core.jit import Array
from surefoot.evaluation.policies.method import MethodPolicy
from surefoot.training.registry import SYSTEMS, Axes, Axis, DesignSearch
from surefoot.training.tuning.methods import method_axes


class Space:
    """Some parameters of a controller, each with its ranges.

    Args:
        fixed: All its parameters, as they are at the start.
        design: What the search may change of its gait.

    Attributes:
        start: The point of the controller as it is. CMA-ES needs two numbers, so a lone one gets a second to no effect.
    """

    def __init__(self, fixed: JsonObject, axes: Mapping[str, Axes], design: DesignSearch | None = None):
        self._fixed = fixed
        self._axes = axes
        self._design = design
        pairs = [pair for name, own in axes.items() for pair in _flatten(name, own, fixed[name])]
        pairs += design.axes if design else []
        positions = [axis.position(value) for axis, value in pairs]
        self.start = np.array(positions if len(positions) > 1 else [*positions, 0.5])

    def parameters(self, point: Array) -> JsonObject:
        """All of the controller's parameters at a point. Raises `InputError` where no gait meets its design."""
        return copy.deepcopy(self._fixed) | self.searched(point)

    def searched(self, point: Array) -> JsonObject:
        """Only those that the point decides."""
        positions = iter(point.tolist())
        chosen = {name: _fill(axes, positions) for name, axes in self._axes.items()}
        if self._design:
            chosen |= self._design.parameters([axis.value(next(positions)) for axis, _ in self._design.axes])
        return chosen


def tunable_parameters(controller: BatchPolicy) -> dict[str, Axes]:
    """Those that have an effect on a baseline, with their usual ranges."""
    unit = SYSTEMS[controller.context.system]
    if isinstance(controller, MethodPolicy):
        return method_axes(controller, unit.axes)
    present = controller.parameters
    unused = [*unit.unused(present), *controller.unused] if isinstance(controller, QPPolicy) else []
    known = unit.own_axes.get(controller.name, unit.axes)
    return {name: axes for name, axes in known.items() if name in present and name not in unused}


def baseline_space(controller: BatchPolicy, only: Sequence[str], ranges: JsonObject, gait_design: bool) -> Space:
    """The parameters that have an effect on it, or those named in `only`. `ranges` replace the usual ones."""
    unit, fixed = SYSTEMS[controller.context.system], controller.parameters
    usable = tunable_parameters(controller)
    if not usable:
        raise InputError(f"{controller.name} has no parameters to tune.")
    _refuse_unknown(controller.name, [*only, *ranges], usable)
    if gait_design and not unit.design:
        raise InputError(f"The {controller.context.system} has no gait to design.")
    axes = {name: usual for name, usual in usable.items() if name in only or not only}
    axes |= {name: _axes_of(name, given, fixed[name]) for name, given in ranges.items()}
    return Space(fixed, axes, unit.design(fixed) if gait_design and unit.design else None)


def class_space(name: str, arguments: JsonObject, only: Sequence[str], ranges: JsonObject) -> Space:
    """The arguments of a user's class that have `ranges`, or those of them named in `only`."""
    if not ranges:
        raise InputError(f"Give --range NAME=LOW:HIGH for the arguments of {name} to search: {', '.join(arguments)}.")
    _refuse_unknown(name, ranges, arguments)
    _refuse_unknown(name, only, ranges)
    chosen = {key: given for key, given in ranges.items() if key in only or not only}
    return Space(arguments, {key: _axes_of(key, given, arguments[key]) for key, given in chosen.items()})


def _refuse_unknown(owner: str, names: Iterable[str], valid: Collection[str]) -> None:
    for name in names:
        if name not in valid:
            raise unknown(f"parameter of {owner} to tune", name, valid)


def _axes_of(name: str, given: object, value: object) -> Axes:
    """From `LOW:HIGH` or `(LOW, HIGH)` for each of the value's numbers, or from such pairs in the value's shape."""
    ends = given.split(":") if isinstance(given, str) else given
    try:
        pairs = np.array(ends, float)
        shape = np.broadcast_shapes(np.array(value, float).shape, pairs.shape[:-1])
        is_valid = pairs.shape[-1] == 2 and np.isfinite(pairs).all() and (pairs[..., 0] < pairs[..., 1]).all()
    except (TypeError, ValueError, IndexError):
        is_valid = False
    if not is_valid or value is None:
        raise InputError(
            f"The range of {name} must be LOW:HIGH, or a list of (LOW, HIGH) pairs that fits its value, {value!r}. "
            f"It is {given!r}."
        )
    return _nested_axes(np.broadcast_to(pairs, (*shape, 2)))


def _nested_axes(pairs: Array) -> Axes:
    if pairs.ndim > 1:
        return [_nested_axes(each) for each in pairs]
    low, high = pairs.tolist()
    return Axis(low, high, logarithmic=low > 0)


def _flatten(name: str, axes: Axes, value: Array) -> list[tuple[Axis, float]]:
    table = np.array(axes)
    try:
        numbers = np.broadcast_to(value, table.shape[:-1])
    except ValueError:
        raise InputError(
            f"{name} has the shape {np.shape(value)}, as after a calibration, and its search has {table.shape[:-1]}. "
            "Give it a value of that shape, give it a --range, or leave it out with --only."
        ) from None
    flat = [Axis(low, high, bool(log)) for low, high, log in table.reshape(-1, 3).tolist()]
    return list(zip(flat, numbers.ravel().tolist(), strict=True))


def _fill(axes: Axes, positions: Iterator[float]) -> object:
    return axes.value(next(positions)) if isinstance(axes, Axis) else [_fill(axis, positions) for axis in axes]
