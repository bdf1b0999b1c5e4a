"""The adaptive controller's model of the cart: a Kalman filter for ẍ = b (u − c ẋ) + d.

b is 1 / mass. d is the outside force for each kg, and is taken to change smoothly.
"""

import math

import numpy as np

from surefoot.baselines.cart.model import CartModel
from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.kalman import add_multiple, belief_type, forget, observe
from surefoot.baselines.qp.parameters import AdaptiveParameters
from surefoot.envs.cart.episode import ENCODER_STEP, TARGET
from surefoot.envs.core.jit import Array, Record, kernel, record

POSITION, VELOCITY, GAIN, DISTURBANCE, DISTURBANCE_RATE = range(5)
GAIN_SPREAD = 0.5  # 1/kg, before any measurement
GAIN_RANGE = (0.1, 2.0)
DISTURBANCE_SPREAD = 0.5  # m/s²
DISTURBANCE_DRIFT = 30.0  # m/s³ per √s
CALM, MEMORY_TIME = 0.1, 0.3
"""Margins return in full when d has changed by CALM m/s² in a tick, and shrink again over MEMORY_TIME s."""

MEMORY = record(planned=bool, belief=belief_type(5), unrest=float)
_MODEL = record(
    mass=float,
    damping=float,
    limit=float,
    input_limit=float,
    period=float,
    estimates=bool,
    shrinkage=float,
    feedback=(2,),
)


_DEFAULTS = {
    "epsilon": 0.05,
    "slack_weight": 0.01,
    "barrier": "zeroing",
    "barrier_gain": 40,
    "barrier_rate": 85,
    "barrier_margin": 2e-5,
    "barrier_bounds": (1.8, 0.3),
    "shrinkage": 0.9,
}
"""They were set on training seeds."""


class AdaptiveCartModel(CartModel):
    """The nominal model with an estimated mass and outside force."""

    parameters_type, defaults, memory_type = AdaptiveParameters, _DEFAULTS, MEMORY

    def __init__(self, context: EnvContext, parameters: AdaptiveParameters):
        super().__init__(context, parameters)
        plant = self.mass, self.damping, self.limit, self.input_limit, 1 / self.control_hz
        self._model = np.array([(*plant, parameters.estimator, parameters.shrinkage, parameters.feedback)], _MODEL)

    @classmethod
    def default_preset(cls, context: EnvContext) -> None:
        return None

    def set_rate(self, control_hz: float) -> None:
        self._model["period"] = 1 / control_hz

    def linearise(self, observations: Array, ids: Array, memories: Array, qp_data: Array) -> None:
        _linearise(observations, ids, self._model, memories, qp_data)

    def estimates(self, memories: Array) -> dict[str, Array]:
        gain, disturbance = memories["belief"]["mean"][:, GAIN:DISTURBANCE_RATE].T
        mass = 1 / np.maximum(gain, GAIN_RANGE[0])
        return {"load": mass - self.mass, "force": disturbance * mass}


@kernel
def _linearise(observations: Array, ids: Array, models: Array, memories: Array, qp_data: Array) -> None:
    model = models[0]
    for index in ids:
        memory, data, mean = memories[index], qp_data[index], memories[index].belief.mean
        if memory.planned and model.estimates:
            _update(memory, model, observations[index, 0], data.action[0] * model.input_limit)
        else:
            _begin(memory, model, observations[index])
        sureness = 1.0 - math.sqrt(max(memory.belief.covariance[GAIN, GAIN], 0.0)) / GAIN_SPREAD
        data.shrinkage = model.shrinkage * sureness * max(1.0 - memory.unrest, 0.0)

        position, velocity, mass = mean[POSITION], mean[VELOCITY], 1.0 / mean[GAIN]
        disturbance = mean[DISTURBANCE] + mean[DISTURBANCE_RATE] * model.period / 2
        data.output[0], data.output_rate[0] = position - TARGET, velocity
        wanted = data.output_drift[0] = -model.feedback[0] * data.output[0] - model.feedback[1] * velocity
        data.feedforward[0], data.input_map[0, 0] = model.damping * velocity + mass * (wanted - disturbance), mass
        data.barriers = 1
        data.distance[0], data.distance_rate[0] = model.limit - position, -velocity
        data.distance_drift[0], data.distance_gain[0, 0] = -wanted, -1.0


@kernel
def _begin(memory: Record, model: Record, observation: Array) -> None:
    belief, memory.planned = memory.belief, True
    forget(belief, POSITION, observation[0], ENCODER_STEP**2)
    forget(belief, VELOCITY, observation[1], (ENCODER_STEP / model.period) ** 2)
    forget(belief, GAIN, 1.0 / model.mass, GAIN_SPREAD**2)
    forget(belief, DISTURBANCE, 0.0, DISTURBANCE_SPREAD**2)
    forget(belief, DISTURBANCE_RATE, 0.0, DISTURBANCE_DRIFT**2 * model.period)


@kernel
def _update(memory: Record, model: Record, reading: float, force: float) -> None:
    """Predict over a tick in which `force` was held, and correct by the encoder."""
    belief, mean, period = memory.belief, memory.belief.mean, model.period
    drive = force - model.damping * (reading - mean[POSITION]) / period
    for target, source, factor in (
        (POSITION, VELOCITY, period),
        (POSITION, GAIN, drive * period**2 / 2),
        (POSITION, DISTURBANCE, period**2 / 2),
        (POSITION, DISTURBANCE_RATE, period**3 / 6),
        (VELOCITY, GAIN, drive * period),
        (VELOCITY, DISTURBANCE, period),
        (VELOCITY, DISTURBANCE_RATE, period**2 / 2),
        (DISTURBANCE, DISTURBANCE_RATE, period),
    ):
        mean[target] += factor * mean[source]
        add_multiple(belief, target, source, factor)
    belief.covariance[DISTURBANCE_RATE, DISTURBANCE_RATE] += DISTURBANCE_DRIFT**2 * period
    observe(belief, POSITION, reading, ENCODER_STEP**2 / 4)
    mean[GAIN] = min(max(mean[GAIN], GAIN_RANGE[0]), GAIN_RANGE[1])
    change = abs(mean[DISTURBANCE_RATE]) * period / CALM
    memory.unrest = max(memory.unrest * math.exp(-period / MEMORY_TIME), min(change, 1.0))
