"""`learned-cbf-clf-qp`: the uncertainty terms are learned from data, with conformal bounds on what is left.

Each row r of the QP is an output's ÿ, a barrier's g̈ or a contact constraint. Its error is modelled as

    true r − nominal r  ≈  w₀ + w₁ · nominal r + w₂ · ÿ(action) + w₃ · ÿ(0),

with the nominal ÿ of all the outputs, and other weights in each phase of a step. That is the paper's Δ1 + Δ2 ν, with a
Δ1 that depends on the state. It is affine in the action, so the corrected problem is still a QP. Unlike an observer,
it can correct the contact forces, which the controller never measures. It cannot tell one plant of a task from another.

`surefoot.calibrate` trains it. That calls `learn_from` on recorded episodes, and then takes `barrier_bounds` and
`contact_bounds` from the largest residuals of other episodes. This is split conformal prediction, with whole episodes
as the samples: a fresh episode exceeds the largest of n such residuals with a chance of at most 1 / (n + 1).

Feedback chooses actions that cancel the error, so plain regression would find that they have no effect. While it
learns, it therefore shakes its actions a little, and takes that shaking as the instrument of two-stage least squares.

Learning the terms of all three kinds of row is from Choi, Castañeda, Tomlin and Sreenath, "Reinforcement Learning for
Safety-Critical Control under Model Uncertainty, using Control Lyapunov Functions and Control Barrier Functions"
(arXiv:2004.07584). docs/methods.md says where this departs from it.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from surefoot import Affine, CbfClfQp, InputError, Terms

PHASES = 4
IDLE_SHARE = 0.01
"""A feature is left out of a phase in which it is this share of its usual size, as a planted foot's ÿ is."""
TICKS_PER_WEIGHT = 5
SHAKE_HZ = 4.0, 9.0
"""Each action has its own frequency in this range, which is too slow for a motor's or a sensor's lag to matter."""
ERRORS = ("output_uncertainty", "distance_uncertainty", "constraint_uncertainty")


@dataclasses.dataclass(kw_only=True, eq=False)
class LearnedUncertainty(CbfClfQp):
    """It has the parameters of `CbfClfQp`, and these.

    Args:
        weights: By phase, row and feature. None is the nominal model.
        exploring: Whether it shakes its actions. `calibrate` sets this for the episodes from which it learns.
        shake: The amplitude of that, as a share of each action's range.
        ridge: The weights' cost in the regression, for features that are scaled to a mean square of 1. It is one
            number, or three: for the outputs, the barriers and the contact constraints.
    """

    weights: ArrayLike | None = None
    exploring: bool = False
    shake: float = 0.01
    ridge: ArrayLike = 1e-3

    def __post_init__(self) -> None:
        super().__post_init__()
        self._weights = None if self.weights is None else np.array(self.weights, float)
        if np.shape(self.ridge) not in ((), (len(ERRORS),)) or not np.all(np.greater(self.ridge, 0)):
            raise InputError(f"ridge must be a positive number, or three of them, not {self.ridge!r}.")

    def initial_memory(self, terms: Terms) -> Mapping[str, ArrayLike]:
        return {**super().initial_memory(terms), "time": 0.0}

    def act(self, terms: Terms) -> ArrayLike:
        outputs = terms.output_acceleration
        kinds = outputs, terms.distance_acceleration, terms.constraints
        nominal = Affine(np.hstack([kind.offset for kind in kinds]), np.hstack([kind.gain for kind in kinds]))
        believed = nominal + self._error(terms, nominal)

        ends = np.cumsum([kind.offset.shape[1] for kind in kinds[:-1]])
        actions = self.solve(terms, *map(Affine, np.hsplit(believed.offset, ends), np.hsplit(believed.gain, ends)))
        return self._explore(terms, nominal, actions) if self.exploring else actions

    def _explore(self, terms: Terms, nominal: Affine, actions: NDArray[Any]) -> NDArray[Any]:
        """Feedback shifts the shaking's phase, so its cosine is an instrument as well as its sine."""
        self.memory["time"] += terms.dt
        angles = 2 * np.pi * self.memory["time"][:, None] * np.linspace(*SHAKE_HZ, actions.shape[1])
        amplitudes = self.shake * (terms.action_high - terms.action_low)
        waves = np.stack([amplitudes * np.sin(angles), amplitudes * np.cos(angles)], axis=2)
        shaken = np.clip(actions + waves[..., 0], terms.action_low, terms.action_high)
        self.log(phase=terms.phase, rows=nominal(shaken), drift=nominal.offset, waves=nominal.gain @ waves)
        return np.asarray(shaken)

    def _error(self, terms: Terms, nominal: Affine) -> Affine | float:
        if self._weights is None:
            return 0.0
        outputs = terms.output_acceleration
        count = outputs.offset.shape[1]
        shape = PHASES, nominal.offset.shape[1], 2 + 2 * count
        if self._weights.shape != shape:
            raise InputError(f"weights must have the shape {shape} on this system, not {self._weights.shape}.")
        constant, by_row, by_outputs, by_drift = np.split(self._weights[terms.phase], [1, 2, 2 + count], axis=2)
        applies = nominal.gain.any(axis=2, keepdims=True)

        offset = constant + by_row * nominal.offset[..., None] + (by_outputs + by_drift) @ outputs.offset[..., None]
        gain = by_row * nominal.gain + by_outputs @ outputs.gain
        return Affine((applies * offset)[..., 0], applies * gain)

    def learn_from(self, traces: Sequence[Mapping[str, NDArray[Any]]]) -> Mapping[str, Any]:
        """The mean of each episode's own fit. One fit of them all would favour the plants that need the most action."""
        weights = np.ma.masked_invalid([_fit(trace, self.ridge) for trace in traces]).mean(axis=0).filled(0)
        return {"weights": np.vectorize(lambda weight: float(f"{weight:.4g}"))(weights).tolist()}


def _fit(trace: Mapping[str, NDArray[Any]], ridge: ArrayLike) -> NDArray[Any]:
    """Two-stage least squares, for each phase and row. The weights are NaN where there are too few ticks."""
    phases, rows, drift, waves = (trace[f"log_{name}"] for name in ("phase", "rows", "drift", "waves"))
    errors = np.hstack([trace[name] for name in ERRORS if name in trace])
    counts = [trace[name].shape[1] if name in trace else 0 for name in ERRORS]
    ridges = np.repeat(np.broadcast_to(ridge, len(ERRORS)), counts)
    outputs = range(len(trace["output_names"]))
    applies = abs(rows) < 1e6
    rows = np.where(applies, rows, 0)
    weights = np.full((PHASES, errors.shape[1], 2 + 2 * len(outputs)), np.nan)
    for phase, row in np.ndindex(weights.shape[:2]):
        ticks = np.flatnonzero((phases == phase) & np.isfinite(errors[:, row]) & applies[:, row])
        if len(ticks) >= TICKS_PER_WEIGHT * weights.shape[2]:
            ones = np.ones(len(phases))
            used = np.ix_(ticks, [row, *outputs])
            features = np.column_stack([ones, rows[:, [row, *outputs]], drift[:, outputs]])
            is_active = _size(features[ticks]) > IDLE_SHARE * _size(features)
            instruments = np.column_stack([ones[ticks], drift[used], waves[used].reshape(len(ticks), -1)])
            explained = instruments @ np.linalg.lstsq(instruments, is_active * features[ticks])[0]
            weights[phase, row] = _ridge_regression(explained, errors[ticks, row], ridges[row])
    return weights


def _size(features: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(np.sqrt((features**2).mean(axis=0)))


def _ridge_regression(features: NDArray[Any], targets: NDArray[Any], ridge: float) -> NDArray[Any]:
    scales = _size(features)
    scales[scales == 0] = 1
    scaled = features / scales
    moments = scaled.T @ scaled / len(targets) + ridge * np.eye(len(scales))
    return np.linalg.solve(moments, scaled.T @ targets / len(targets)) / scales
