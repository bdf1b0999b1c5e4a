"""The nominal models: all that a controller knows of its plant."""

import abc
from typing import Any, ClassVar

import numpy as np

from surefoot.baselines.biped import linearisation
from surefoot.baselines.biped.gait import load_gaits
from surefoot.baselines.parameters import BipedParameters, Parameters
from surefoot.envs.biped.model import biped_model, nominal_links
from surefoot.envs.cart.judge import LIMIT, TARGET
from surefoot.envs.cart.simulation import cart_model
from surefoot.envs.jit import Array, kernel, record

TOP_SPEED = 0.1
"""m/s toward the limit, under the cart's safety filter.

On h = 0 the barrier brakes at γb ẋ. From a long run-up that is more than the motor has, and the cart would cross.
"""
TOP_SPEED_RATE = 50.0  # 1/s


class NominalModel(abc.ABC):
    """Turns observations into the system's half of a tick."""

    parameters_type: ClassVar[type[Parameters]]
    control_hz: float
    """The paper's rate."""
    outputs: int
    barriers: int
    constraints: int
    has_ground: ClassVar[bool] = False
    memory_type: ClassVar[np.dtype] = record(planned=bool)
    """What a slot keeps between ticks. All zeros is a fresh start."""
    input_limit: float
    sizes: tuple[int, int] | None = None
    """Of an observation and an action, for a system that is not Surefoot's."""
    first_order: Any = False
    direct_barriers: Any = False
    """Which outputs, and which barriers, have relative degree one."""
    barrier_rows: tuple[int, ...] | None = None
    """Whose parameters each barrier takes, if not its own."""

    @abc.abstractmethod
    def linearise(self, observations: Array, ids: Array, memories: Array, ticks: Array) -> None: ...

    @abc.abstractmethod
    def linearise_around(self, observations: Array, ids: Array, ticks: Array) -> None:
        """For a safety filter: fill the barriers and constraints, for u = the tick's feedforward + μ."""

    def set_rate(self, control_hz: float) -> None:  # noqa: B027
        """For a model that needs the length of a tick, and cannot read it from the observations."""

    def estimates(self, memories: Array) -> dict[str, Array]:
        """What it has learnt of each slot's plant."""
        return {}


class BipedModel(NominalModel):
    parameters_type: ClassVar[type[Parameters]] = BipedParameters
    control_hz = 1000
    outputs, barriers, constraints = 4, 2, 3
    has_ground = True
    memory_type = linearisation.MEMORY

    def __init__(self, parameters: BipedParameters, gait: Any = None):
        self.input_limit = float(biped_model(0, parameters.mjcf).actuator_gear[0, 0])
        self.gaits = load_gaits(gait or parameters.gait)
        self._model = np.zeros(1, linearisation.MODEL)
        self._model["links"] = nominal_links(parameters.mjcf)
        self._model["barrier_shape"]["margin"] = parameters.barrier_margin
        for name in ("far_radius", "near_radius", "near_span"):
            self._model["barrier_shape"][name] = getattr(parameters, name)
        for name in ("blend", "min_normal_force", "max_friction_ratio"):
            self._model[name] = getattr(parameters, name)

    def linearise(self, observations: Array, ids: Array, memories: Array, ticks: Array) -> None:
        linearisation.linearise(observations, ids, self._model, self.gaits, memories, ticks)

    def linearise_around(self, observations: Array, ids: Array, ticks: Array) -> None:
        linearisation.linearise_around(observations, ids, self._model, ticks)


class CartModel(NominalModel):
    parameters_type = Parameters
    control_hz = 100
    outputs, barriers, constraints = 1, 1, 1

    def __init__(self, parameters: Parameters):
        model = cart_model()
        self.input_limit = float(model.actuator_gear[0, 0])
        self._mass, self._damping = float(model.body("cart1").mass[0]), float(model.joint("cart1").damping[0])
        self._limit = LIMIT - parameters.barrier_margin

    def linearise(self, observations: Array, ids: Array, memories: Array, ticks: Array) -> None:
        _linearise_cart(observations, ids, self._mass, self._damping, self._limit, ticks)

    def linearise_around(self, observations: Array, ids: Array, ticks: Array) -> None:
        _linearise_cart_around(observations, ids, self._mass, self._damping, self._limit, ticks)


@kernel
def _linearise_cart(observations: Array, ids: Array, mass: float, damping: float, limit: float, ticks: Array) -> None:
    """m ẍ + c ẋ = u, with the output y = x − target and the distance g = limit − x."""
    for index in ids:
        position, velocity, tick = observations[index, 0], observations[index, 1], ticks[index]
        tick.output[0], tick.output_rate[0] = position - TARGET, velocity
        tick.feedforward[0], tick.input_map[0, 0] = damping * velocity, mass
        tick.barriers = 1
        tick.distance[0], tick.distance_rate[0] = limit - position, -velocity
        tick.distance_drift[0], tick.distance_gain[0, 0] = 0.0, -1.0


@kernel
def _linearise_cart_around(
    observations: Array, ids: Array, mass: float, damping: float, limit: float, ticks: Array
) -> None:
    """The same distance, and the speed limit as the constraint ẍ ≤ rate · (TOP_SPEED − ẋ)."""
    for index in ids:
        position, velocity, tick = observations[index, 0], observations[index, 1], ticks[index]
        acceleration = (tick.feedforward[0] - damping * velocity) / mass
        tick.barriers = tick.constraints = 1
        tick.distance[0], tick.distance_rate[0] = limit - position, -velocity
        tick.distance_drift[0], tick.distance_gain[0, 0] = -acceleration, -1.0 / mass
        tick.constraint_drift[0] = acceleration - TOP_SPEED_RATE * (TOP_SPEED - velocity)
        tick.constraint_gain[0, 0] = 1.0 / mass
