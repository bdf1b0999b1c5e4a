"""Derivatives of a function that cannot be traced, by differences whose step is found from the function itself.

No fixed step suits every precision, unit and origin. A long one sees the function bend, and a short one its rounding.
"""

import functools
import itertools
import math
from collections.abc import Callable

import numpy as np

from surefoot.envs.core.jit import Array

_EXACT = 1e-12
"""A stencil whose differences are this sure needs no longer step."""
_ENOUGH = 1e-8
"""The relative error at which the search for a better step ends."""
_LEAST = 2**16 * np.finfo(float).eps
"""The first step is at least this share of the coordinate that it moves most, for its size."""
_RUNGS = 60


class Differences:
    """Central differences with Richardson's extrapolation, on a ladder of steps that double.

    Args:
        function: From a point of shape (n,) to a flat array.
        samples: Points at which each coordinate's step and the function's rounding are measured, on first use.
    """

    def __init__(self, function: Callable[[Array], Array], samples: Array):
        self._function, self._samples = function, samples

    def __call__(self, point: Array, directions: Array) -> tuple[Array, Array]:
        """The derivative along each of the (k, n) directions in turn, and a bound on its error."""
        if not (order := len(directions)) or not directions.any(axis=1).all():
            value = self._function(point)
            return value * (not order), np.finfo(value.dtype).eps * abs(value) * (not order)
        steps, sureness, noise = self._scales
        reach = np.maximum(steps * sureness ** ((1 - order) / 20), _LEAST * abs(point))
        speeds = (abs(directions) / reach).max(axis=1)
        speeds = np.where(speeds > 0, speeds, 1e3 * (abs(directions) / (1 + abs(point))).max(axis=1))
        signs = _signs(order)
        corners, weights = signs @ (directions / speeds[:, None]), signs.prod(axis=1) * speeds.prod() / 2**order

        @functools.cache
        def central(rung: int) -> tuple[Array, Array]:
            values = np.array([self._tolerant(each, len(noise)) for each in point + 2.0**rung * corners])
            scaled, rounding = weights / 2.0 ** (rung * order), np.finfo(values.dtype).eps * abs(values).max(axis=0)
            return scaled @ values, np.maximum(rounding, noise) * abs(scaled).sum()

        def extrapolated(rung: int) -> tuple[Array, Array, Array]:
            (fine, rounding), (middle, _), (coarse, _) = map(central, range(rung, rung + 3))
            value = (4 * fine - middle) / 3
            bending = abs(value - (4 * middle - coarse) / 3)
            return value, np.where(np.isfinite(bending), bending + rounding, np.inf), rounding

        with np.errstate(all="ignore"):
            return self._search(extrapolated)

    @staticmethod
    def _search(extrapolated: Callable[[int], tuple[Array, Array, Array]]) -> tuple[Array, Array]:
        """Shorten the step while it sees more than rounding. Then lengthen it while that helps an entry."""
        best, least, rounding = extrapolated(0)
        for way in (-1, 1):
            error = least
            for rung in range(way, way * _RUNGS, way):
                unsure = ~(least <= _ENOUGH * abs(best))
                if way < 0:  # a step far too long can seem to get worse on the way down, so only rounding stops this
                    unsure &= (error > 4 * rounding) & (rounding < least)
                else:
                    unsure &= (error <= least) & (least < abs(best))
                if not unsure.any():
                    break
                value, error, rounding = extrapolated(rung)
                best, least = np.where(error < least, value, best), np.minimum(error, least)
        return best, least

    def _tolerant(self, point: Array, size: int) -> Array:
        """A step may leave the region where the function holds."""
        try:
            return self._function(point)
        except (ValueError, ArithmeticError, AssertionError, IndexError):
            return np.full(size, np.nan)

    @functools.cached_property
    def _scales(self) -> tuple[Array, float, Array]:
        """Each coordinate's step, infinite if it has no effect; how sure differences are; each entry's rounding."""
        with np.errstate(all="ignore"):
            scans = [[self._scan(point, i) for i in range(len(point))] for point in self._samples]
        steps, sureness, noise = (np.array([[scan[part] for scan in row] for row in scans]) for part in range(3))
        steps = np.array([np.median(each[found]) if (found := each < np.inf).any() else np.inf for each in steps.T])
        return steps, float(np.median(sureness.max(axis=1))), np.median(noise.max(axis=1), axis=0)

    def _scan(self, point: Array, axis: int) -> tuple[float, float, Array]:
        """Lengthen a tiny step, until what a parabola misses of five values grows faster than they do."""
        centre, unit, size = self._function(point), np.eye(len(point))[axis], abs(point[axis])
        floor, step = np.finfo(centre.dtype).eps * abs(centre), max(1e-13 * size, 1e-15)
        best, before = (math.inf, _EXACT, floor), None
        while step < 1e3 * (1 + size):
            a, b, c, d = (
                self._tolerant(point + k * step * unit, len(centre)).astype(float) - centre for k in (-2, -1, 1, 2)
            )
            missed, change = abs(d - a - 2 * (c - b)) + abs(a + d - 4 * (b + c)) + floor, np.maximum(abs(b), abs(c))
            if not np.isfinite(missed).all():
                break
            doubt = float((missed / change)[change > 0].max()) if change.any() else math.inf
            if before and (worse := max(doubt, before[1])) < (best[1] if best[0] < math.inf else 0.5):
                best = step / 2, max(worse, _EXACT), np.minimum(missed, before[2]) / 4  # two steps, lest one be lucky
            if best[0] < math.inf and (best[1] <= _EXACT or min(100 * best[1], 1) < doubt):
                break
            before, step = (step, doubt, missed), step * (3.7 if doubt < 1 else 13.7)
        return best


@functools.cache
def _signs(order: int) -> Array:
    return np.array(list(itertools.product((1.0, -1.0), repeat=order)))
