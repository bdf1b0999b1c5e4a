"""Barriers that have no proper relative degree, because the action's effect on them vanishes at rest.

A quadrotor's thrust moves it sideways only while it is tilted. Such a barrier is extended: its condition, with the
action held at the one that keeps the system at rest, becomes a barrier of its own, until the action has a firm effect.
"""

import functools
import warnings
from collections.abc import Sequence

import numpy as np

from surefoot.baselines.custom.degrees import Entry, sure_sizes
from surefoot.baselines.custom.flow import DRIFT, INPUT_GAIN, Flow
from surefoot.baselines.custom.tracing.evaluator import Evaluator
from surefoot.baselines.custom.tracing.functions import Functions, Recorded
from surefoot.baselines.custom.tracing.graph import Node
from surefoot.envs.core.jit import Array

_VANISHED = 1e-5
"""As a share of the largest value at the samples."""
_LONGEST = 4
_NEWTON_STEPS, _AT_REST = 12, 1e-9


def extend(functions: Functions, barriers: Sequence[Entry]) -> list[float]:
    """Set the `extension` of those that need one, or warn that none helps. Returns the action at rest."""
    rests = [rest for sample in functions.samples[:4] if (rest := _rest_near(functions, sample))]
    if not (rests and barriers):
        return []
    points, action = np.array([point for point, _ in rests]), rests[0][1].tolist()

    def felt(build: functools.partial[list[Node]], count: int) -> Array:
        sizes = sure_sizes(Evaluator(functions, build), np.vstack([points, functions.samples[1:5]]), count)
        return sizes[: len(points)] > _VANISHED * sizes.max(axis=0)

    steered = felt(functools.partial(_gains, barriers, 0, action), len(barriers))
    for entry in (barriers[index] for index in np.flatnonzero(~steered.any(axis=0)).tolist()):
        if not felt(functools.partial(_slopes, entry), 1).any():
            continue  # at rest it is at its peak, as a limit on the square of a speed is
        lengths = range(1, _LONGEST + 1)
        entry.extension = next((k for k in lengths if felt(functools.partial(_gains, [entry], k, action), 1).any()), 0)
        if not entry.extension:
            warnings.warn(
                f"The action has no effect on {entry.name} while the system is at rest, so the filter may fail to hold "
                "it. Add a term that the action does move there, such as the speed or the heading toward the boundary.",
                stacklevel=4,
            )
    return action


def _gains(entries: Sequence[Entry], extension: int, action: list[float], recorded: Recorded) -> list[Node]:
    flow, nodes = Flow(recorded), []
    for entry in entries:
        node = flow.chain(entry.node(flow), entry.degree)[-1]
        for _ in range(extension):
            node = flow.rate_under(node, action)
        nodes += flow.gain(node)
    return nodes


def _slopes(entry: Entry, recorded: Recorded) -> list[Node]:
    units = np.eye(len(recorded.entries[DRIFT]), dtype=int).tolist()  # of the nodes ZERO and ONE
    return [recorded.derivative(unit)(recorded.entries[entry.function][entry.index]) for unit in units]


def _rest_near(functions: Functions, sample: Array) -> tuple[Array, Array] | None:
    """A point and an action at which f + g u = 0, by Gauss-Newton steps in the state with the best action at each."""
    drift, gain, point = functions.members[DRIFT], functions.members[INPUT_GAIN], sample.copy()

    def unmet(at: Array) -> tuple[Array, Array, float]:
        f, g = drift(at), gain(at).reshape(drift.size, -1)
        action = np.linalg.lstsq(g, -f, rcond=None)[0]
        return f + g @ action, action, float(abs(f).max())

    try:
        with np.errstate(all="ignore"):
            size = max(unmet(each)[2] for each in functions.samples[:2])
            for _ in range(_NEWTON_STEPS):
                left, action, _ = unmet(point)
                if abs(left).max() <= _AT_REST * size:
                    return point, action
                steps = 1e-6 * np.diag(1 + abs(point))[:-1]
                slopes = np.array([unmet(point + step)[0] - left for step in steps]).T
                point -= np.linalg.lstsq(slopes, left, rcond=1e-7)[0] @ steps
    except Exception:  # the search left the region where they hold
        pass
    return None
