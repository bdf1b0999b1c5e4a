"""Running a user's model ahead in time, one step of the environment at a time."""

import math

import numpy as np

from surefoot.baselines.custom.dynamics import Dynamics
from surefoot.baselines.custom.flow import DRIFT, INPUT_GAIN
from surefoot.baselines.custom.tracing.evaluator import Evaluator
from surefoot.baselines.custom.tracing.functions import Recorded
from surefoot.baselines.custom.tracing.graph import Node
from surefoot.baselines.custom.tracing.program import Program, run_code
from surefoot.envs.core.jit import Array, kernel

_STAGES = ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0))
"""Of the classical Runge-Kutta method: each slope's weight, and how far along it the next is taken."""


class Forecast:
    """A point is the state, the time and the action."""

    def __init__(self, dynamics: Dynamics):
        self._dynamics, self._evaluator = dynamics, Evaluator(dynamics.functions, self._nodes)
        self._scratch = np.zeros((2, dynamics.states + 1))
        self._program: Program | None = None

    def _nodes(self, recorded: Recorded) -> list[Node]:
        """The rates of the state and the time, and then the barriers."""
        graph, entries, inputs = recorded.graph, recorded.entries, self._dynamics.inputs
        gains = np.reshape(entries[INPUT_GAIN], (-1, inputs)).tolist()
        rates = [graph.add(f, graph.dot(g, graph.inputs[-inputs:])) for f, g in zip(entries[DRIFT], gains, strict=True)]
        return [*rates, graph.literal(1.0), *(entries[each.function][each.index] for each in self._dynamics.barriers)]

    def refresh(self, point: Array) -> None:
        """Call before a forecast, since what the functions read may have changed."""
        program = self._evaluator.run(point)
        self._program = None if program.calls else program

    def advance(self, point: Array, margins: Array) -> float:
        """Take one step in place. Returns the least of the barriers less their margins there, or −∞ if one is NaN."""
        size, step = self._dynamics.states + 1, self._dynamics.dt
        if program := self._program:
            least = _advance(program.code, program.registers, program.places, step, margins, self._scratch, point)
            if not math.isnan(least):
                return least
        stage, end = point.copy(), point[:size].copy()
        for weight, reach in _STAGES:
            rates = self._evaluator(stage)[:size]
            end, stage[:size] = end + weight * step * rates, point[:size] + reach * step * rates
        point[:size] = end
        least = float((self._evaluator(point)[size:] - margins).min())
        self.refresh(point)
        return -math.inf if math.isnan(least) else least


@kernel
def _advance(
    code: Array, registers: Array, places: Array, step: float, margins: Array, scratch: Array, point: Array
) -> float:
    """As `Forecast.advance`. Where a function takes another branch, it leaves the point and returns NaN."""
    size, end, rates = scratch.shape[1], scratch[0], scratch[1]
    for i in range(len(point)):
        registers[i] = point[i]
    for i in range(size):
        end[i] = point[i]
    for weight, reach in _STAGES:
        run_code(code, registers)
        if registers[places[len(places) - 1]] != 0.0:
            return math.nan
        for i in range(size):
            rates[i] = registers[places[i]]
        for i in range(size):
            end[i] += weight * step * rates[i]
            registers[i] = point[i] + reach * step * rates[i] if reach else end[i]
    run_code(code, registers)
    if registers[places[len(places) - 1]] != 0.0:
        return math.nan
    least = math.inf
    for i in range(len(margins)):
        value = registers[places[size + i]] - margins[i]
        least = -math.inf if math.isnan(value) else min(least, value)
    for i in range(size):
        point[i] = end[i]
    return least
