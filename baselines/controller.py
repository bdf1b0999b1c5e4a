"""The model-based baselines, as policies."""

import dataclasses
import math
import warnings
from typing import Any, NamedTuple

import numpy as np
import qpsolvers

from surefoot.baselines.adaptive.biped import AdaptiveBipedModel
from surefoot.baselines.adaptive.cart import AdaptiveCartModel
from surefoot.baselines.catalogue import Terms
from surefoot.baselines.control import act, build_problem, linear_feedback, run_ticks
from surefoot.baselines.models import BipedModel, CartModel, NominalModel
from surefoot.baselines.parameters import BOUNDS, Parameters
from surefoot.baselines.policy import Baseline
from surefoot.baselines.qp.active_set import solve, workspace_type
from surefoot.baselines.qp.backends import COMPILED, FALLBACK, solve_with
from surefoot.baselines.qp.problem import FAILED, INFEASIBLE, SOLVED, STATUSES, UNSOLVED, to_qpsolvers
from surefoot.baselines.qp.relaxation import relax
from surefoot.baselines.terms.clf import design_clf
from surefoot.baselines.tick import law_type, tick_type
from surefoot.envs.errors import InputError
from surefoot.envs.jit import Array, record

_STATUS_NAMES = np.array(STATUSES, dtype=object)
_MOST_SCALED = 0.95
"""`bound_scale` takes no Δ2max beyond this. At 1, the worst case is that the input does nothing."""
_MODELS = {"biped": (BipedModel, AdaptiveBipedModel), "cart": (CartModel, AdaptiveCartModel)}


def model_type(system: str, terms: Terms) -> Any:
    return _MODELS[system][terms.adaptive]


class Diagnostics(NamedTuple):
    """A controller's last tick, by its nominal model. After a batch, each field has a row for each slot."""

    status: Any
    """ "solved"; "infeasible" if rows had to give way; "failed" if no solver gave an answer."""
    lyapunov: Any
    """V."""
    outputs: Array
    """y, in rad or m."""
    virtual_input: Array
    """μ."""
    slacks: Array
    """δ."""
    distances: Array
    """Each barrier's g, in m. Infinite on flat ground, where there are no barriers."""
    barriers: Array
    """Each barrier's h = γb g + ġ."""
    forces: Array
    """The predicted ground force (F, N), in newtons. Empty on the cart."""
    qp_failures: Any
    """Ticks since the last reset that were not "solved"."""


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
        terms, epsilon = self._terms, parameters.epsilon
        law = np.zeros(1, law_type(self._model.outputs, self._model.barriers, self._model.constraints))
        law["optimise"], law["slacks"] = terms.optimise, terms.slacks
        law["use_barriers"], law["use_constraints"] = (
            terms.barriers and getattr(parameters, "barriers", True),
            terms.constraints,
        )
        law["feedback"] = parameters.feedback
        law["lyapunov_matrix"], law["decay_rate"] = design_clf(epsilon, parameters.kp, parameters.kd)
        law["reciprocal"] = parameters.barrier == "reciprocal"
        law["input_limit"] = self._model.input_limit
        for name in ("slack_weight", "barrier_gain", "barrier_rate", *terms.bounds):
            law[name] = self._for_each_row(name, np.array(getattr(parameters, name)))
        law["first_order"] = self._model.first_order
        law["barrier_gain"] *= np.logical_not(self._model.direct_barriers)  # then h = g, which is in the place of ġ
        for name in terms.bounds:
            law[name] = np.minimum(law[name] * parameters.bound_scale, np.maximum(law[name], (math.inf, _MOST_SCALED)))
        self._parameters, self._law = parameters, law

    def _for_each_row(self, name: str, values: Array) -> Array:
        axis, model = values.ndim - 1 - (name == "barrier_bounds"), self._model
        if not name.startswith("barrier") or axis < 0:
            return values
        values = values.take(model.barrier_rows, axis) if model.barrier_rows else values
        if values.shape[axis] != model.barriers:
            raise InputError(f"{name} has {values.shape[axis]} entries, but there are {model.barriers} barriers.")
        return values

    @property
    def diagnostics(self) -> Diagnostics:
        """What the last call to `predict` computed."""
        fields = self._diagnose(self._last_ticks())
        return Diagnostics(*(field[0] for field in fields)) if self._single else fields

    def _diagnose(self, ticks: Array) -> Diagnostics:
        solution, inputs = ticks["problem"]["solution"], self._model.outputs
        absent = np.arange(self._model.barriers) >= ticks["barriers"][:, None]
        forces = ticks["force_drift"] + np.einsum("nij,nj->ni", ticks["force_gain"], solution[:, :inputs])
        return Diagnostics(
            status=_STATUS_NAMES[ticks["status"]],
            lyapunov=ticks["lyapunov"].copy(),
            outputs=ticks["output"].copy(),
            virtual_input=solution[:, :inputs].copy(),
            slacks=solution[:, inputs : inputs + self._terms.slacks].copy(),
            distances=np.where(absent, math.inf, ticks["distance"]),
            barriers=np.where(absent, math.inf, ticks["barrier"]),
            forces=forces if self._model.has_ground else forces[:, :0],
            qp_failures=ticks["totals"]["infeasible"] + ticks["totals"]["failed"],
        )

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


def refuse_unused_bounds(name: str, terms: Terms, bounds: Any) -> None:
    for key in bounds:
        if key not in terms.bounds:
            has = f"Its bounds are: {', '.join(terms.bounds)}." if terms.bounds else "It is not robust."
            raise InputError(f"{name} has no {key}. {has}")
