"""The safety filter of a user's system, as a function that needs no environment."""

import functools
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surefoot.baselines.core.context import EXTERNAL
from surefoot.baselines.core.presets import with_preset
from surefoot.baselines.custom import guard_kernel as layout
from surefoot.baselines.custom.action_box import ActionBox
from surefoot.baselines.custom.dynamics import Dynamics
from surefoot.baselines.custom.flow import Flow
from surefoot.baselines.custom.guard_kernel import guard_each
from surefoot.baselines.custom.parameters import CustomParameters
from surefoot.baselines.custom.rows import BarrierRows
from surefoot.baselines.custom.tracing import graph as ops
from surefoot.baselines.custom.tracing.evaluator import Evaluator
from surefoot.baselines.custom.tracing.functions import Recorded
from surefoot.baselines.custom.tracing.program import Program
from surefoot.baselines.qp.backends import COMPILED, solve_with
from surefoot.baselines.qp.config import scaled_bounds
from surefoot.baselines.qp.problem import FAILED, INFEASIBLE, SOLVED, STATUSES
from surefoot.envs.core.errors import InputError, unknown
from surefoot.envs.core.jit import Array
from surefoot.envs.core.keywords import finite_array

_NAMES = np.array(STATUSES)


class Guard:
    """What `System.filter` returns."""

    def __init__(self, dynamics: Dynamics, box: ActionBox, overrides: Mapping[str, object]):
        if not dynamics.barriers:
            raise InputError("A safety filter needs a System with barriers.")
        known = [name for name in CustomParameters().as_dict() if name not in CustomParameters.of_outputs]
        for name in sorted(overrides.keys() - {"preset", *known}):
            raise unknown("parameter of the safety filter", name, ["preset", *known])
        parameters = CustomParameters.parse(with_preset(overrides, EXTERNAL, None))
        self._dynamics, self._box, self._solver = dynamics, box, parameters.solver
        self._rows = rows = BarrierRows(dynamics, parameters)
        bounds = rows.spread("barrier_bounds", scaled_bounds(parameters, "barrier_bounds"), -2)
        build = functools.partial(_nodes, rows, np.broadcast_to(bounds, (rows.count, 2)), parameters.barrier)
        self._evaluator = Evaluator(dynamics.functions, build)

        most = rows.count + 2 * dynamics.inputs
        self._table, self._limits = np.zeros(layout.table_shape(dynamics.inputs, most)), np.zeros((3, most))
        self._table[: layout.SOLUTION, :-1] = box.low, box.high, box.half, np.ones(dynamics.inputs)
        self._numbers = np.zeros(layout.MEMBERS + dynamics.inputs + 1, np.int64)
        self._numbers[: layout.HARD] = rows.firm, rows.count - rows.firm, -1
        self._shapes, self._time, self._status = ((dynamics.states,), (dynamics.inputs,)), np.zeros(1), np.zeros(1, int)
        self._plain = dynamics.limits is None and self._solver == COMPILED
        self._statuses: Array | None = None

    @property
    def status(self) -> Any:
        """Of the last call: "solved", "infeasible" or "failed". After a batch it is an array of those."""
        if self._statuses is None:
            return None
        return STATUSES[self._status[0]] if self._statuses is self._status else _NAMES[self._statuses]

    def __call__(self, state: ArrayLike, action: ArrayLike, t: ArrayLike | None = None) -> Array:
        """The safe action nearest the wanted one, as a new float64 array.

        Args:
            state: Of shape (n,), or (batch, n).
            action: Of shape (m,), or (batch, m).
            t: The time in seconds, or one for each state. Only a system with a function of time needs it.

        Raises:
            InputError: For a wrong shape, a missing time, or an action that is not finite.
        """
        try:
            states, actions = np.array(state, float, order="C"), np.array(action, float, order="C")
        except (TypeError, ValueError) as error:
            raise InputError(f"The state and the action must be arrays of numbers: {error}") from error
        if t is None and self._dynamics.timed:
            raise InputError("This system depends on time. Call its filter with (state, action, t).")
        if (states.shape, actions.shape) == self._shapes:
            if t is not None:
                self._time[:] = t if type(t) is float and t - t == 0 else _times(t, 1)
            self._statuses = self._status
            self._run(states, self._time, actions, self._status)
            return actions
        if states.shape[1:] != self._shapes[0] or actions.shape != (len(states), *self._shapes[1]):
            raise InputError(
                f"The state and the action must have the shapes {self._shapes[0]} and {self._shapes[1]}, or a row each "
                f"of those for a batch, not {states.shape} and {actions.shape}."
            )
        self._statuses = np.zeros(len(states), int)
        if len(states):
            self._run(states.ravel(), _times(0 if t is None else t, len(states)), actions.ravel(), self._statuses)
        return actions

    def _run(self, states: Array, times: Array, actions: Array, statuses: Array) -> None:
        """The kernel goes through the flat arrays, and stops at each state that needs Python."""
        program, index = self._evaluator.current(), 0
        while True:
            if program and self._plain and not program.calls:
                index = guard_each(
                    program.code,
                    program.registers,
                    program.places,
                    self._table,
                    self._limits,
                    self._numbers,
                    states,
                    times,
                    actions,
                    statuses,
                    index,
                )
                if index < 0:
                    return
            if not program or not self._plain or program.calls or statuses[index] == layout.STRAYED:
                point = np.append(states.reshape(len(times), -1)[index], times[index])
                program = self._evaluator.run(point)
                statuses[index] = self._step(program, point, actions.reshape(len(times), -1)[index])
            statuses[index] = self._reported(program, statuses[index])
            if (index := index + 1) == len(times):
                return

    def _step(self, program: Program, point: Array, action: Array) -> int:
        """One state, whose results are in the program's registers. Returns its status."""
        if not np.isfinite(action).all():
            return layout.REFUSED
        box, table, status = self._box, self._table, np.zeros(1, int)
        wanted = action.clip(box.low, box.high)
        if self._dynamics.limits:
            table[: layout.HALF, :-1] = np.clip([box.low, box.high], *self._dynamics.limits(point[:-1]))
        action[:] = felt = wanted.clip(*table[: layout.HALF, :-1])
        buffers = program.code[:0], program.registers, program.places, table, self._limits, self._numbers
        self._numbers[layout.TRUSTED] = 0
        guard_each(*buffers, point[:-1], point[-1:], action, status, 0)
        self._numbers[layout.TRUSTED] = -1
        if self._solver != COMPILED and status[0] == SOLVED and (count := self._numbers[layout.COUNT]):
            problem = {"size": len(action), "count": count, "weights": table[layout.WEIGHTS], "limits": self._limits[0]}
            problem |= {"rows": table[-self._limits.shape[1] :], "solution": np.zeros(len(action))}
            if not solve_with(self._solver, problem):
                return FAILED
            action[:] = felt + box.half * problem["solution"]
        action[:] = np.where(action == felt, wanted, action.clip(box.low, box.high))
        return int(status[0])

    def _reported(self, program: Program, status: int) -> int:
        if status == layout.REFUSED:
            self._statuses = None
            raise InputError("The action must be finite, but holds NaN or infinity.")
        if status == layout.BROKEN:
            rows = program.registers[program.places[:-1]].reshape(self._rows.count, -1)
            self._rows.warn_of(np.flatnonzero(~np.isfinite(rows).all(axis=1) & (rows[:, -1] != np.inf)))
            return INFEASIBLE
        if status == FAILED:
            message = f"The {self._solver} solver failed on the filter's QP, so that action may not be the best."
            warnings.warn(message, RuntimeWarning, stacklevel=4)
        return status


def _times(t: ArrayLike, count: int) -> Array:
    if (times := finite_array("t", t)).shape not in ((), (count,)):
        raise InputError(f"t must be a number, or one for each of the {count} states, not of shape {times.shape}.")
    return np.full(count, times)


def _nodes(rows: BarrierRows, bounds: Array, form: str, recorded: Recorded) -> list[ops.Node]:
    """Both robust rows of `qp.terms.barrier` bound ψ̇ from below, so the higher bound stands for both."""
    graph, nodes = recorded.graph, []
    for row, rate, (additive, share) in zip(rows.build(Flow(recorded)), rows.rates, bounds.tolist(), strict=True):
        least = graph.subtract(graph.literal(additive), graph.multiply(graph.literal(rate), row.value))
        if form == "reciprocal":
            least = graph.multiply(least, graph.multiply(row.value, row.value))
        if share:
            least = graph.node(ops.MAXIMUM, *(graph.divide(least, graph.literal(1 + each)) for each in (share, -share)))
        nodes += [*row.gain, graph.subtract(least, row.drift), row.distance]
    return nodes
