"""The model-based baselines, as policies."""

import dataclasses
import math
import warnings
from typing import Any

import numpy as np
import qpsolvers

from surefoot.baselines.adaptive.biped import AdaptiveBipedModel
from surefoot.baselines.adaptive.cart import AdaptiveCartModel
from surefoot.baselines.biped.model import BipedModel
from surefoot.baselines.cart_model import CartModel
from surefoot.baselines.catalogue import BOUNDS, Terms, refuse_unused_bounds
from surefoot.baselines.control import act, build_problem, linear_feedback, run_ticks
from surefoot.baselines.diagnostics import Diagnostics, diagnose
from surefoot.baselines.law import make_law
from surefoot.baselines.models import NominalModel
from surefoot.baselines.parameters import Parameters
from surefoot.baselines.policy import Baseline
from surefoot.baselines.qp.active_set import solve, workspace_type
from surefoot.baselines.qp.backends import COMPILED, FALLBACK, solve_with
from surefoot.baselines.qp.problem import FAILED, INFEASIBLE, SOLVED, UNSOLVED, to_qpsolvers
from surefoot.baselines.qp.relaxation import relax
from surefoot.baselines.tick import tick_type
from surefoot.envs.errors import InputError
from surefoot.envs.jit import Array, record

_MODELS = {"biped": (BipedModel, AdaptiveBipedModel), "cart": (CartModel, AdaptiveCartModel)}


def model_type(system: str, terms: Terms) -> Any:
    return _MODELS[system][terms.adaptive]


class Controller(Baseline):
    """A QP controller of the paper, or `io-pd`. `surefoot.make_baseline` makes one."""

    def __init__(self, name: str, system: str, terms: Terms, parameters: Parameters, model: Any = None):
        self._model: NominalModel = model or model_type(system, terms)(parameters)
        super().__init__(name, system, self._model.sizes)
        self._terms = terms
        model = self._model
        self.control_hz = model.control_hz
        self._tick_type = tick_type(model.outputs, model.barriers, model.constraints)
        problem = self._tick_type["problem"]
        self._scratch = np.zeros(1, record(spare=problem, work=workspace_type(problem)))
        self._set_law(parameters)

    @property
    def parameters(self) -> dict[str, Any]:
        """Every gain and bound in force, as `make_baseline` takes them."""
        unused = [name for name in BOUNDS if name not in self._terms.bounds]
        unused += [] if self._terms.bounds else ["bound_scale"]
        return {name: value for name, value in self._parameters.as_dict().items() if name not in unused}

    def set_bounds(self, **bounds: Any) -> None:
        """Change `clf_bounds`, `barrier_bounds` or `contact_bounds`, from the next tick on."""
        refuse_unused_bounds(self.name, self._terms, bounds)
        self._set_law(dataclasses.replace(self._parameters, **bounds))

    def _set_law(self, parameters: Parameters) -> None:
        self._law = make_law(self._terms, parameters, self._model)
        self._parameters = parameters

    @property
    def diagnostics(self) -> Diagnostics:
        """What the last call to `predict` computed."""
        fields = self._diagnose(self._last_ticks())
        return Diagnostics(*(field[0] for field in fields)) if self._single else fields

    def _diagnose(self, ticks: Array) -> Diagnostics:
        return diagnose(ticks, self._terms.slacks, self._model.has_ground)

    def problem(self, index: int = 0) -> qpsolvers.Problem:
        """The QP of a slot's last tick, in x = (μ, δ), before any loosening, under the present bounds."""
        tick = self._last_ticks()[[index]][0]
        build_problem(tick, self._law[0])
        return to_qpsolvers(tick["problem"])

    @property
    def estimates(self) -> dict[str, Any]:
        """What the adaptive controller makes of the plant: `load`, `force` and, on the biped, `load_offset`."""
        self._last_ticks()
        return {name: rows[0] if self._single else rows for name, rows in self._model.estimates(self._memories).items()}

    def _set_rate(self, control_hz: float) -> None:
        self._model.set_rate(control_hz)

    def _last_ticks(self) -> Array:
        if not len(self._ids):
            raise InputError("There has been no tick since the last reset. Call predict first.")
        return self._ticks

    def _allocate(self, size: int) -> None:
        super()._allocate(size)
        self._ticks = np.zeros(size, self._tick_type)
        self._memories = np.zeros(size, self._model.memory_type)

    def _begin(self, index: int, seed: int | None) -> None:
        self._memories[index] = 0
        self._ticks["totals"][index] = self._ticks["action"][index] = 0
        self._ticks["totals"]["min_distance"][index] = math.inf

    def _act(self, observations: Array, ids: Array) -> Array:
        self._model.linearise(observations, ids, self._memories, self._ticks)
        return self._solve(ids)

    def _solve(self, ids: Array) -> Array:
        compiled = self._parameters.solver == COMPILED
        if run_ticks(self._ticks, ids, self._law, compiled, self._scratch, self._actions):
            for index in ids[self._ticks["status"][ids] == UNSOLVED].tolist():
                self._hand_over(index, FALLBACK if compiled else self._parameters.solver)
        return self._actions

    def _hand_over(self, index: int, solver: str) -> None:
        """Finish a slot's tick with a qpsolvers back end."""
        tick, law, scratch = self._ticks[index], self._law[0], self._scratch[0]
        problem, tick["status"] = tick["problem"], SOLVED
        if not solve_with(solver, problem):
            # A back end does not say why it found nothing, so the compiled solver has to confirm infeasibility.
            tick["status"] = INFEASIBLE if solve(problem, scratch["work"]) == INFEASIBLE else FAILED
            if relax(problem, scratch["spare"], scratch["work"]):
                solve_with(solver, problem)
            else:
                tick["status"] = FAILED
                linear_feedback(tick, law)
        act(tick, law, self._actions[index])
        if tick["status"] == FAILED:
            message = f"{solver} failed on a QP of {self.name}, so that tick's action is not the optimal one."
            warnings.warn(message, RuntimeWarning, stacklevel=5)

    def _describe(self) -> dict[str, Any]:
        own = {"extra_barrier": True, "own_code": True} if self._model.barrier_rows else {}
        return super()._describe() | {"parameters": self.parameters} | own

    def _metrics(self, index: int) -> dict[str, float]:
        totals = self._ticks["totals"][index]
        return {
            "min_barrier": float(totals["min_distance"]),
            "tracking_error": math.sqrt(totals["squared_error"] / max(totals["ticks"], 1)),
            "qp_failures": int(totals["infeasible"] + totals["failed"]),
            "solver_failures": int(totals["failed"]),
        }
