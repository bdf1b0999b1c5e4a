"""Measuring the steps for a function's differences.

No fixed step suits every precision, unit and origin. A long one sees the function bend, and a short one its rounding.
So each coordinate's step is found from the function itself.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from surefoot.envs.core.jit import Array

_SURE_ENOUGH = 1e-11
"""A first difference with this relative error needs no longer step."""
_MOST_ROUNDING = 30
"""Rounding alone can make a parabola miss by this many last digits, as where an entry only just feels the step."""


class Steps(NamedTuple):
    """What was measured of a function."""

    steps: Array
    """The best for a first difference along each coordinate. It is infinite for one that had no effect."""
    sureness: float
    """The relative error of such a difference."""
    noise: Array
    """Each entry's rounding."""


def measure_steps(function: Callable[[Array], Array], samples: Array, precision: float) -> Steps:
    """At the samples of `samples_near`.

    The wider ones decide, since the example itself may be at a kink or a zero, where steps shrink with the distance
    from it. But if the two nearest agree on far shorter steps, and on a scale that spans them both, then the
    function has a small scale of its own.
    """
    wide = _median_steps(function, samples[1:4], precision)
    near, nearest = (_median_steps(function, sample[None], precision) for sample in samples[-2:])
    felt = np.isfinite(wide.steps + near.steps + nearest.steps)
    agree = (abs(np.log10(near.steps[felt] / nearest.steps[felt])) < 1).all()
    are_shorter = (near.steps[felt] < wide.steps[felt] / 10).all()
    spans_both = (near.steps / math.sqrt(near.sureness) > abs(samples[-2] - samples[-1]))[felt].all()
    is_whole = np.array_equal(felt, np.isfinite(wide.steps))
    return near if is_whole and agree and spans_both and are_shorter else wide


def _median_steps(function: Callable[[Array], Array], points: Array, precision: float) -> Steps:
    with np.errstate(all="ignore"):
        scans = [[_scan(function, point, axis, precision) for axis in range(len(point))] for point in points]
    steps, sureness, noise = (np.array([[scan[part] for scan in row] for row in scans]) for part in range(3))
    found = [each[np.isfinite(each)] for each in steps.T]
    return Steps(
        steps=np.array([np.median(each) if len(each) else np.inf for each in found]),
        sureness=float(np.median(sureness.max(axis=1))),
        noise=np.median(noise.max(axis=1), axis=0),
    )


class _Scan(NamedTuple):
    step: float
    doubt: float
    noise: Array


def _scan(function: Callable[[Array], Array], point: Array, axis: int, precision: float) -> _Scan:
    """Lengthen a tiny step, until what a parabola misses of five values grows faster than they do."""
    centre = function(point)
    unit = np.eye(1, len(point), axis)[0]
    floor = precision * abs(np.nan_to_num(centre, posinf=0, neginf=0))
    applies = np.isfinite(centre)
    best = _Scan(math.inf, _SURE_ENOUGH, floor)
    last = None
    step = max(1e-13 * abs(point[axis]), 1e-15)
    while step < 1e3 * (1 + abs(point[axis])):
        a, b, c, d = (np.where(applies, function(point + k * step * unit) - centre, 0) for k in (-2, -1, 1, 2))
        missed = abs(d - a - 2 * (c - b)) + abs(a + d - 4 * (b + c)) + floor
        if not np.isfinite(missed).all():
            break
        change = np.maximum(abs(b), abs(c))
        doubt = float((missed / change)[change > 0].max()) if change.any() else math.inf
        if last:  # two steps are judged together, lest one be lucky
            worse = max(doubt, last.doubt)
            if worse < (best.doubt if best.step < math.inf else 0.5):
                best = _Scan(step / 2, max(worse, _SURE_ENOUGH), np.minimum(missed, last.noise) / 4)
        bends = (change > 0) & (missed > min(100 * best.doubt, 1) * change) & (missed > _MOST_ROUNDING * floor)
        if best.step < math.inf and (best.doubt <= _SURE_ENOUGH or bends.any()):
            break
        last = _Scan(step, doubt, missed)
        step *= 3.7 if doubt < 1 else 13.7
    return best
