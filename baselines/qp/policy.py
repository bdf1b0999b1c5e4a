"""The model-based baselines, as policies."""

import dataclasses
import math
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.policy import BatchPolicy, Stream
from surefoot.baselines.core.storage import JsonObject
from surefoot.baselines.core.uses import CALLED
from surefoot.baselines.qp.active_set import solve, workspace_type
from surefoot.baselines.qp.backends import COMPILED, FALLBACK, solve_with
from surefoot.baselines.qp.config import BOUNDS, TermChoice, make_config
from surefoot.baselines.qp.data import without_rows
from surefoot.baselines.qp.diagnostics import Diagnostics, diagnose
from surefoot.baselines.qp.model import NominalModel
from surefoot.baselines.qp.predictions import Predictions, predictions_in
from surefoot.baselines.qp.problem import FAILED, INFEASIBLE, SOLVED, UNSOLVED, to_qpsolvers
from surefoot.baselines.qp.relaxation import relax
from surefoot.baselines.qp.step import act, build_problem, linear_feedback, solve_and_act
from surefoot.envs.core.jit import Array, Record, record

if TYPE_CHECKING:
    import qpsolvers


class QPPolicy(BatchPolicy):
    """A QP controller of the paper, or `io-pd`.

    Attributes:
        gains: The checked parameters. `qp_config` holds them for the kernels.
        qp_data: Each slot's record of its last step.
        memories: What the model keeps for each slot between steps.
    """

    def __init__(self, name: str, context: EnvContext, terms: TermChoice, model: NominalModel):
        super().__init__(name, context)
        model.refuse_missing(name, optimises=terms.optimise)
        self.terms, self.model, self.gains, self.control_hz = terms, model, model.parameters, model.control_hz
        self._data_type = model.data_type
        self._snapshot_type = without_rows(self._data_type)
        problem = model.sizes.problem_type(for_loosening=True)
        self._scratch = np.zeros(1, record(spare=problem, work=workspace_type(problem)))
        self.update({})

    @property
    def parameters(self) -> JsonObject:
        unused = [name for name in BOUNDS if name not in self.terms.bounds]
        unused += [] if self.terms.bounds else ["bound_scale"]
        return {name: value for name, value in self.gains.as_dict().items() if name not in unused}

    @property
    def unused(self) -> list[str]:
        """The parameters of the terms that it lacks, which have no effect."""
        unused = [
            *(() if self.terms.barriers else self.gains.of_barriers),
            *(() if self.terms.constraints else self.gains.of_constraints),
        ]
        return unused if self.terms.optimise else [*unused, "slack_weight"]

    def bounded_rows(self) -> dict[str, int]:
        """How many rows each kind of its bounds is for."""
        return {name: self.qp_config[name].shape[2] for name in self.terms.bounds}

    def update(self, changes: JsonObject) -> None:
        """Change the bounds from the next step on, or other parameters between episodes."""
        gains = dataclasses.replace(self.gains, **changes) if changes else self.gains
        is_model_kept = changes.keys() <= {*BOUNDS, "bound_scale"}
        model = self.model if is_model_kept else type(self.model)(self.context, gains)
        self.qp_config = make_config(self.terms, gains, model)
        self.gains, self.model = gains, model

    def diagnostics(self, qp_data: Array) -> Diagnostics:
        """What those records say, with a row for each."""
        return diagnose(qp_data, self.terms.slacks * self.model.clfs, self.model.has_ground, self.model.reported > 0)

    def problem(self, index: int) -> "qpsolvers.Problem":
        """The QP of a slot's last step, before any loosening, under the present bounds."""
        data = self.qp_data[[index]][0]
        build_problem(data, self.qp_config[0])
        return to_qpsolvers(data["problem"])

    def set_rate(self, control_hz: float) -> None:
        self.model.set_rate(control_hz)

    def allocate(self, size: int) -> None:
        super().allocate(size)
        self.qp_data, self.memories = np.zeros(size, self._data_type), np.zeros(size, self.model.memory_type)

    def begin(self, index: int, stream: Stream) -> None:
        self.memories[index] = 0
        for field in ("totals", "action", "output", "output_rate", "reported"):
            self.qp_data[field][index] = 0
        self.qp_data["totals"]["min_distance"][index] = math.inf

    def act(self, observations: Array, ids: Array) -> Array:
        CALLED.add(self.part)
        self.model.linearise(observations, ids, self.memories, self.qp_data)
        return self.model.command(ids, self.memories, self.qp_data, self._solve(ids))

    def _solve(self, ids: Array) -> Array:
        compiled = self.gains.solver == COMPILED
        if solve_and_act(self.qp_data, ids, self.qp_config, compiled, self._scratch, self.actions):
            for index in ids[self.qp_data["status"][ids] == UNSOLVED].tolist():
                self._finish(index)
        return self.actions

    def _finish(self, index: int) -> None:
        """Act in a slot whose QP the kernel has left unsolved."""
        data, config, solver = self.qp_data[index], self.qp_config[0], self.gains.solver
        if solver == COMPILED and self.model.sizes.is_large:  # quadprog has no limit on its steps, and may never return
            solver = "The compiled solver"
            self._give_up(data)
        else:
            solver = FALLBACK if solver == COMPILED else solver
            self._hand_over(data, solver)
        act(data, config, self.actions[index])
        if data["status"] == FAILED:
            message = f"{solver} failed on a QP of {self.name}, so that tick's action is not the optimal one."
            warnings.warn(message, RuntimeWarning, stacklevel=5)

    def _hand_over(self, data: Record, solver: str) -> None:
        """Solve a slot's QP with a qpsolvers back end."""
        scratch = self._scratch[0]
        problem, data["status"] = data["problem"], SOLVED
        if not solve_with(solver, problem):
            # A back end does not say why it found nothing, so the compiled solver has to confirm infeasibility.
            data["status"] = INFEASIBLE if solve(problem, scratch["work"]) == INFEASIBLE else FAILED
            if relax(problem, scratch["spare"], scratch["work"]):
                solve_with(solver, problem)
            else:
                self._give_up(data)

    def _give_up(self, data: Record) -> None:
        data["status"] = FAILED
        linear_feedback(data, self.qp_config[0])

    def users_parts(self) -> list[object]:
        return list(self.model.users_parts)

    def describe(self) -> JsonObject:
        own = {"extra_barrier": True, "own_code": True} if self.model.barrier_rows else {}
        return super().describe() | own

    def metrics(self, index: int) -> dict[str, float]:
        totals = self.qp_data["totals"][index]
        return {
            "min_barrier": float(totals["min_distance"]),
            "tracking_error": math.sqrt(totals["squared_error"] / max(totals["ticks"], 1)),
            "qp_failures": int(totals["infeasible"] + totals["failed"]),
            "solver_failures": int(totals["failed"]),
        }

    def snapshot(self, index: int) -> bytes:
        return bytes(self.qp_data[index].tobytes()[: self._snapshot_type.itemsize])

    def predictions_in(self, snapshots: Sequence[bytes]) -> Predictions:
        """An episode's, by tick."""
        return predictions_in(np.frombuffer(b"".join(snapshots), self._snapshot_type), self.model)

    def series(self, snapshots: Sequence[bytes]) -> dict[str, Array]:
        seen = self.diagnostics(np.frombuffer(b"".join(snapshots), self._snapshot_type))
        shown = {name: getattr(seen, name) for name in ("lyapunov", "slacks", "distances", "barriers")}
        return shown | {"solved": seen.status == "solved"}
