"""The nominal model of the cart."""

from surefoot.baselines.models import NominalModel
from surefoot.baselines.parameters import Parameters
from surefoot.envs.cart.episode import LIMIT, TARGET
from surefoot.envs.cart.simulation import cart_model
from surefoot.envs.jit import Array, kernel

TOP_SPEED = 0.1
"""m/s toward the limit, under the cart's safety filter.

On h = 0 the barrier brakes at γb ẋ. From a long run-up that is more than the motor has, and the cart would cross.
"""
TOP_SPEED_RATE = 50.0  # 1/s


class CartModel(NominalModel):
    parameters_type = Parameters
    control_hz = 100
    outputs, barriers, constraints = 1, 1, 1

    def __init__(self, parameters: Parameters):
        model = cart_model()
        self.input_limit = float(model.actuator_gear[0, 0])
        self._mass = float(model.body("cart1").mass[0])
        self._damping = float(model.joint("cart1").damping[0])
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
