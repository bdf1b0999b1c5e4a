"""A user's `System` as a controller's nominal model. Inside, actions are scaled to ±1."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Self

import gymnasium as gym
import numpy as np

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.custom.functions import StateFunction
from surefoot.baselines.custom.system import dynamics_of
from surefoot.baselines.qp.model import NominalModel
from surefoot.baselines.qp.parameters import TIME_SCALE, Numbers, Parameters, bounds_rule, each_barrier
from surefoot.baselines.registry import SystemUnit
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array, Record
from surefoot.envs.core.keywords import NON_NEGATIVE, POSITIVE, choice, keyword


@dataclasses.dataclass(frozen=True)
class CustomParameters(Parameters):
    """Gentler defaults than the paper's, and any number of barriers."""

    epsilon: float = keyword(0.5, TIME_SCALE)
    barrier: str = keyword("zeroing", choice("reciprocal", "zeroing"))
    barrier_gain: Numbers = keyword(5.0, each_barrier(POSITIVE, None))
    barrier_rate: Numbers = keyword(5.0, each_barrier(POSITIVE, None))
    barrier_margin: Numbers = keyword(0.0, each_barrier(NON_NEGATIVE, None))
    barrier_bounds: Numbers = keyword((0, 0), bounds_rule(None))


class CustomModel(NominalModel):
    """The `System` in the context. Spaces that do not fit it raise `InputError`."""

    parameters_type = CustomParameters
    constraints = 1  # none apply, but a record's field cannot be empty

    def __init__(self, context: EnvContext, parameters: Parameters):
        super().__init__(context, parameters)
        self.system = system = dynamics_of(context.user_system)
        seen, actions = context.observation_space, context.action_space
        if not (isinstance(seen, gym.spaces.Box) and len(seen.shape) == 1):
            raise InputError(
                f"The observations must be a flat Box, not {seen}. Gymnasium's FlattenObservation makes one."
            )
        if not (
            isinstance(actions, gym.spaces.Box)
            and actions.is_bounded()
            and actions.shape == (system.inputs,)
            and (actions.low < actions.high).all()
        ):
            raise InputError(f"The System needs actions in a bounded Box of shape ({system.inputs},), not {actions}.")
        self.space, self.outputs, self.barriers = actions, system.inputs, max(len(system.barriers), 1)
        self.control_hz, self.input_limit = 1 / system.dt, 1.0
        self.first_order = [term.relative_degree == 1 for term in system.outputs] or False
        self.direct_barriers = [term.relative_degree == 1 for term in system.barriers] or False
        low, high = actions.low.astype(float), actions.high.astype(float)
        self.middle, self.half = (high + low) / 2, (high - low) / 2
        if np.size(parameters.barrier_margin) not in (1, self.barriers):
            raise InputError(f"barrier_margin must be a number, or one for each of the {self.barriers} barriers.")

    @classmethod
    def load(cls, name: str, context: EnvContext, overrides: Mapping[str, object]) -> Self:
        if context.user_system is None:
            raise InputError(f"{name} needs a nominal model. Give `system`, or for one of Surefoot's tasks, its id.")
        return super().load(name, context, overrides)

    def refuse_missing(self, name: str, tracks: bool) -> None:
        if tracks and not self.system.outputs:
            raise InputError(f"{name} needs a System with outputs. Without them, use surefoot.SafetyFilter.")
        if not tracks and not self.system.barriers:
            raise InputError("A safety filter needs a System with barriers.")

    def linearise(self, observations: Array, ids: Array, memories: Array, qp_data: Array) -> None:
        for index in ids:
            data, point = qp_data[index], self._point(observations[index])
            data["output"], data["output_rate"], drift, gain = self._terms(self.system.outputs, *point)
            try:
                data["input_map"] = np.linalg.inv(gain)
            except np.linalg.LinAlgError:
                data["input_map"] = np.nan  # the step is counted as failed, with a warning
            data["feedforward"] = -data["input_map"] @ drift
            self._fill_barriers(data, point)

    def linearise_around(self, observations: Array, ids: Array, qp_data: Array) -> None:
        for index in ids:
            self._fill_barriers(qp_data[index], self._point(observations[index]))

    def _point(self, observation: Array) -> tuple[Array, Array, Array]:
        state = self.system.read(observation)
        return state, *self.system.fields(state)

    def _terms(self, terms: Sequence[StateFunction], *point: Array) -> tuple[Array, Array, Array, Array]:
        rows = [self.system.derivatives(term, *point) for term in terms]
        value, free, drift, gain = map(np.array, zip(*rows, strict=True))
        return value, free, drift + gain @ self.middle, gain * self.half

    def _fill_barriers(self, data: Record, point: tuple[Array, Array, Array]) -> None:
        data["barriers"] = len(self.system.barriers)
        if self.system.barriers:
            value, free, drift, gain = self._terms(self.system.barriers, *point)
            margin = np.array(self.parameters.barrier_margin)
            data["distance"] = value - margin
            data["distance_rate"] = free - margin * np.array(self.direct_barriers)
            data["distance_drift"], data["distance_gain"] = drift + gain @ data["feedforward"], gain @ data["input_map"]

    def to_unit_range(self, actions: Array) -> Array:
        return (actions - self.middle) / self.half

    def from_unit_range(self, scaled: Array) -> Array:
        return (self.middle + self.half * scaled).clip(self.space.low, self.space.high)


UNIT = SystemUnit(CustomModel)
