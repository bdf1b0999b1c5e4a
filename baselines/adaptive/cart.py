"""The adaptive controller's model of the cart: a Kalman filter for ẍ = b (u − c ẋ) + d.

b is 1 / mass. d is the outside force for each kg, and is taken to change smoothly.
"""

import math

import numpy as np

from surefoot.baselines.adaptive.kalman import add_multiple, belief_type, forget, observe
from surefoot.baselines.adaptive.parameters import AdaptiveParameters
from surefoot.baselines.cart_model import CartModel
from surefoot.envs.cart.episode import ENCODER_STEP, TARGET
from surefoot.envs.jit import Array, Record, kernel, record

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


class AdaptiveCartModel(CartModel):
    parameters_type = AdaptiveParameters
    memory_type = MEMORY

    def __init__(self, parameters: AdaptiveParameters):
        super().__init__(parameters)
        plant = self._mass, self._damping, self._limit, self.input_limit, 1 / self.control_hz
        self._model = np.array([(*plant, parameters.estimator, parameters.shrinkage, parameters.feedback)], _MODEL)

    def set_rate(self, control_hz: float) -> None:
        self._model["period"] = 1 / control_hz

    def linearise(self, observations: Array, ids: Array, memories: Array, ticks: Array) -> None:
        _linearise(observations, ids, self._model, memories, ticks)

    def estimates(self, memories: Array) -> dict[str, Array]:
        gain, disturbance = memories["belief"]["mean"][:, GAIN:DISTURBANCE_RATE].T
        mass = 1 / np.maximum(gain, GAIN_RANGE[0])
        return {"load": mass - self._mass, "force": disturbance * mass}


@kernel
def _linearise(observations: Array, ids: Array, models: Array, memories: Array, ticks: Array) -> None:
    model = models[0]
    for index in ids:
        memory, tick, mean = memories[index], ticks[index], memories[index].belief.mean
        if memory.planned and model.estimates:
            _update(memory, model, observations[index, 0], tick.action[0] * model.input_limit)
        else:
            _begin(memory, model, observations[index])
        sureness = 1.0 - math.sqrt(max(memory.belief.covariance[GAIN, GAIN], 0.0)) / GAIN_SPREAD
        tick.shrinkage = model.shrinkage * sureness * max(1.0 - memory.unrest, 0.0)

        position, velocity, mass = mean[POSITION], mean[VELOCITY], 1.0 / mean[GAIN]
        disturbance = mean[DISTURBANCE] + mean[DISTURBANCE_RATE] * model.period / 2
        tick.output[0], tick.output_rate[0] = position - TARGET, velocity
        wanted = tick.output_drift[0] = -model.feedback[0] * tick.output[0] - model.feedback[1] * velocity
        tick.feedforward[0], tick.input_map[0, 0] = model.damping * velocity + mass * (wanted - disturbance), mass
        tick.barriers = 1
        tick.distance[0], tick.distance_rate[0] = model.limit - position, -velocity
        tick.distance_drift[0], tick.distance_gain[0, 0] = -wanted, -1.0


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
