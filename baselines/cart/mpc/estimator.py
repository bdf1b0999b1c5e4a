"""Identifying the two carts from the first one's position x, with a Kalman filter for each possible delay.

The second cart is never seen, so the model is in observer form. With b = 1/m₁, ν² = k/m₂ and κ = k/m₁:

    ẋ  = z₂ − (c b + γ) x
    ż₂ = z₃ − (κ + ν²) x + b u
    ż₃ = z₄ − (c b ν² + γ (κ + ν²) / 2) x + γ b u
    ż₄ = b ν² u + the shaking's and the push's waves

c is the first cart's damping, and γ the second's for each kg. γ is small, so a typical value stands for it, and
(κ + ν²) / 2 stands for κ beside it. Each unknown then multiplies only x, u or a known wave. So the filter is all but
linear, and does not depend on a good first guess.
"""

import math

import numpy as np

from surefoot.baselines.core.kalman import add_multiple, belief_type, forget, observe
from surefoot.envs.cart.episode import ENCODER_STEP
from surefoot.envs.core.jit import Array, Record, kernel, record

MOTION_STATES = 4
GAIN, STIFFNESS, STATIC_GAIN, WAVES = range(MOTION_STATES, MOTION_STATES + 4)
"""b, κ + ν² and b ν². Then come the amplitudes of a sine and a cosine, for the shaking and for the push."""
STATES = WAVES + 4
SECOND_DAMPING = 0.5  # 1/s
SUBSTEP = 0.0025  # s
DELAYS = 15
"""One for each multiple of `SUBSTEP`."""
RULED_OUT = 100.0
"""A delay is dropped once its misfit, which is −2 log likelihood, is this far above the best."""
HISTORY = 40  # ticks; enough for the longest delay at 1,000 Hz
_SPREADS = (0.01, 0.003, 0.8, 15.0, 0.35, 400.0, 120.0, 500.0, 500.0, 150.0, 150.0)
_MEANS = (0.0, 0.0, 0.0, 0.0, 0.5, 250.0, 50.0, 0.0, 0.0, 0.0, 0.0)
"""Of each state, before any measurement."""
LEAST_GAIN, LEAST_STATIC_GAIN, PROJECTIONS = 0.08, 0.5, 4

ESTIMATE = record(
    beliefs=np.dtype((belief_type(STATES), (DELAYS,))),
    misfits=(DELAYS,),
    best=int,
    surprise=float,  # m from the best belief's forecast to the last reading
    time=float,
    forces=(HISTORY,),  # as sent, the latest first
)


@kernel
def estimate_plant(observations: Array, ids: Array, models: Array, memories: Array) -> None:
    """Bring each slot's `estimate` up to date."""
    model = models[0]
    for index in ids:
        estimate, variance = memories[index].estimate, (model.tuning.position_floor * ENCODER_STEP) ** 2
        for delay in range(DELAYS):
            belief = estimate.beliefs[delay]
            if estimate.misfits[delay] == math.inf:
                continue
            if memories[index].planned:
                _predict(model, delay * SUBSTEP, estimate, belief)
            else:
                for i in range(STATES):
                    forget(belief, i, _MEANS[i], _SPREADS[i] ** 2)
            spread = belief.covariance[0, 0] + variance
            error = observations[index, 0] - belief.mean[0]
            estimate.misfits[delay] += error**2 / spread + math.log(spread)
            estimate.surprise = error if delay == estimate.best else estimate.surprise
            observe(belief, 0, observations[index, 0], variance)
        for delay in range(DELAYS):
            estimate.best = delay if estimate.misfits[delay] < estimate.misfits[estimate.best] else estimate.best
        for delay in range(DELAYS):
            if estimate.misfits[delay] > estimate.misfits[estimate.best] + RULED_OUT:
                estimate.misfits[delay] = math.inf
        estimate.time += model.period if memories[index].planned else 0.0


@kernel
def force_at(estimate: Record, before: float, period: float) -> float:
    """The force that was sent so many seconds before the end of the last action's tick."""
    return estimate.forces[min(int(before / period), HISTORY - 1)]


@kernel
def fill_coefficients(mean: Array, damping: float, out: Array) -> None:
    """Rows are the model's four equations, and columns the factors on x and u."""
    out[0, 0], out[0, 1] = -damping * mean[GAIN] - SECOND_DAMPING, 0.0
    out[1, 0], out[1, 1] = -mean[STIFFNESS], mean[GAIN]
    out[2, 0] = -damping * mean[STATIC_GAIN] - SECOND_DAMPING * mean[STIFFNESS] / 2
    out[2, 1] = SECOND_DAMPING * mean[GAIN]
    out[3, 0], out[3, 1] = 0.0, mean[STATIC_GAIN]


@kernel
def make_plausible(belief: Record, mean: Array) -> None:
    """Fill the likeliest state whose masses and spring are positive, by moving the belief's onto each bound in turn."""
    for i in range(STATES):
        mean[i] = belief.mean[i]
    for _ in range(PROJECTIONS):
        _bound(belief.covariance, GAIN, GAIN, 0.0, LEAST_GAIN, mean)
        _bound(belief.covariance, STATIC_GAIN, GAIN, 0.0, LEAST_STATIC_GAIN, mean)
        _bound(belief.covariance, STIFFNESS, STATIC_GAIN, 1.0 / max(mean[GAIN], LEAST_GAIN), 0.0, mean)


@kernel
def _bound(covariance: Array, state: int, other: int, share: float, least: float, mean: Array) -> None:
    """Bring one state, less a share of another, up to `least`."""
    lack = least - mean[state] + share * mean[other]
    if lack > 0.0:
        spread = covariance[state, state] - 2.0 * share * covariance[state, other] + share**2 * covariance[other, other]
        for i in range(STATES):
            mean[i] += lack * (covariance[i, state] - share * covariance[i, other]) / spread


@kernel
def wave(tuning: Record, nth: int, time: float) -> float:
    """The value at a time of one of the four waves."""
    return math.sin(2.0 * math.pi * (tuning.frequencies[nth // 2] * time + nth % 2 / 4))


@kernel
def move_on(coefficients: Array, force: float, waves: float, duration: float, state: Array) -> None:
    """One leapfrog step of the four states of the motion."""
    for stage in range(7):
        i, share = abs(3 - stage), duration if stage == 3 else duration / 2
        state[i] += share * (coefficients[i, 0] * state[0] + coefficients[i, 1] * force)
        state[i] += share * (state[i + 1] if i < 3 else waves)


@kernel
def _predict(model: Record, delay: float, estimate: Record, belief: Record) -> None:
    mean, tuning, factors = belief.mean, model.tuning, model.coefficients
    fill_coefficients(mean, model.damping, factors)
    count = math.ceil(model.period / SUBSTEP - 1e-9)
    duration = model.period / count
    for substep in range(count):
        middle = (substep + 0.5) * duration
        force = force_at(estimate, model.period - middle + delay, model.period)
        for stage in range(7):  # as `move_on`, and the covariance with it
            i, share = abs(3 - stage), duration if stage == 3 else duration / 2
            for unknown in range(GAIN, STATES):
                if unknown < WAVES:
                    on_x, on_u = model.sensitivities[unknown - GAIN, i, 0], model.sensitivities[unknown - GAIN, i, 1]
                    effect = on_x * mean[0] + on_u * force
                else:
                    effect = wave(tuning, unknown - WAVES, estimate.time + middle) if i == 3 else 0.0
                if effect != 0.0:
                    add_multiple(belief, i, unknown, share * effect)
                mean[i] += share * effect * mean[unknown] if unknown >= WAVES else 0.0
            add_multiple(belief, i, 0, share * factors[i, 0])
            mean[i] += share * (factors[i, 0] * mean[0] + factors[i, 1] * force)
            if i < 3:
                add_multiple(belief, i, i + 1, share)
                mean[i] += share * mean[i + 1]
    for i in range(1, MOTION_STATES):
        belief.covariance[i, i] += tuning.drift[i - 1] ** 2 * model.period
    for i in range(WAVES, STATES):
        belief.covariance[i, i] += tuning.wave_drift**2 * model.period
