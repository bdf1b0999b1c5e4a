"""An extended Kalman filter for the biped's state and for all that is unknown of it.

Its state is φ, φ̇ and the unknowns of `body.py`. It also finds how noisy the sensors are, and how late the motors act.
For the delay, it follows what its own mean would be under each other whole number of ticks, and how well that would
have foretold the measurements. That is a bank of filters which share one covariance.
"""

import math

from surefoot.baselines.biped.mpc.body import (
    BODY,
    FRICTION,
    LOAD,
    MOMENT,
    PARENT,
    PUSH,
    RATE,
    SCALE,
    STRENGTH,
    UNKNOWNS,
    fit_body,
)
from surefoot.baselines.biped.mpc.propagation import DELAYS, MOTION_STATES, STATES, change_stance, predict
from surefoot.baselines.core.kalman import belief_type, forget
from surefoot.envs.biped.dynamics import joint_index
from surefoot.envs.biped.observation import STANCE, STEP_TIME
from surefoot.envs.core.jit import Array, Record, kernel, record

LONGEST_DELAY = 0.05  # s
DELAY_SEARCH = 1.0  # s, after which the delay stays as it was found
NOISE_MEMORY = 500  # ticks
_PRIORS = ((14.0, 12.0), (0.0, 3.0), (0.0, 10.0), (1.0, 0.1), (1.0, 0.12), (2.0, 4.0))
"""Each unknown's mean and standard deviation, before any measurement."""
_RANGES = ((-3.0, 100.0), (-30.0, 30.0), (-600.0, 600.0), (0.6, 1.5), (0.4, 1.5), (0.0, 30.0))

ESTIMATE = record(
    belief=belief_type(STATES),
    body=BODY,
    ticks=int,
    stance=int,
    step_time=float,
    actions=(DELAYS, 4),  # the latest first
    delay=int,  # in ticks
    departures=(STATES, DELAYS),  # of each delay's mean from the belief's
    misfits=(DELAYS,),
    seen=(MOTION_STATES,),  # the last measurement: the pitch and the joints, and their rates
    foretold=(5,),  # the change in those rates that the model gave for the last tick
    surprise=(5,),  # how far the measured change was from that
    angle_variance=float,
    rate_variance=float,
    samples=int,
    drift=(3,),  # recent errors in the rates of the torso and the stance leg, in standard deviations
)


@kernel
def estimate_plant(observations: Array, ids: Array, models: Array, memories: Array) -> None:
    """Bring each slot's `estimate` up to date."""
    model = models[0]
    for index in ids:
        if memories[index].planned:
            update_estimate(observations[index], model, memories[index].estimate, model.estimating)
        else:
            begin_estimate(observations[index], model, memories[index].estimate)


@kernel
def begin_estimate(observation: Array, model: Record, estimate: Record) -> None:
    """Start from an episode's first observation."""
    belief = estimate.belief
    estimate.stance = 0 if observation[STANCE] > 0.0 else 1
    estimate.step_time = observation[STEP_TIME]
    _read(observation, estimate.stance, estimate.seen)
    for j in range(5):
        forget(belief, j, estimate.seen[j] + (belief.mean[PARENT[j]] if j else 0.0), 1e-4)
        forget(belief, RATE + j, estimate.seen[RATE + j] + (belief.mean[RATE + PARENT[j]] if j else 0.0), 0.04)
    for j in range(UNKNOWNS):
        forget(belief, MOTION_STATES + j, _PRIORS[j][0], _PRIORS[j][1] ** 2)
    fit_body(model.robot, belief.mean[MOTION_STATES:], estimate.body)
    estimate.rate_variance = _first_variance(observation, estimate)


@kernel
def _first_variance(observation: Array, estimate: Record) -> float:
    """A first idea of the noise, from how well the hip's measured velocity agrees with a stance foot at rest."""
    mean, links = estimate.belief.mean, estimate.body.links
    vx, vz = observation[7], observation[8]
    for j in range(1, 3):
        vx += links.swing_foot[j] * math.cos(mean[j]) * mean[RATE + j]
        vz -= links.swing_foot[j] * math.sin(mean[j]) * mean[RATE + j]
    return vx**2 + vz**2


@kernel
def note_action(action: Array, estimate: Record) -> None:
    """Remember the action that is about to be sent."""
    for k in range(DELAYS - 1, -1, -1):
        for j in range(4):
            estimate.actions[k, j] = estimate.actions[k - 1, j] if k else action[j]


@kernel
def update_estimate(observation: Array, model: Record, estimate: Record, work: Record) -> None:
    """Take in the observation that ends a tick."""
    belief, tuning, stance = estimate.belief, model.tuning, 0 if observation[STANCE] > 0.0 else 1
    estimate.ticks += 1
    delays = min(round(LONGEST_DELAY / model.period) + 1, DELAYS) if estimate.ticks * model.period < DELAY_SEARCH else 0
    pressed = predict(model, delays, estimate, work)
    landed = stance != estimate.stance
    if landed:
        change_stance(delays, tuning.impact_spread, estimate, work)
    estimate.stance, estimate.step_time = stance, observation[STEP_TIME]
    unsettled = estimate.step_time < tuning.settling_time and estimate.ticks * model.period > tuning.settling_time
    drift = tuning.contact_drift if unsettled or pressed else tuning.rate_drift
    for j in range(5):
        belief.covariance[RATE + j, RATE + j] += drift**2 * model.period
    _measure_noise(observation, unsettled or landed, model.period, estimate, work.rows[0])
    _correct(tuning, model.period, delays, unsettled, estimate, work)

    _choose_delay(delays, estimate)
    for j in range(UNKNOWNS):
        belief.mean[MOTION_STATES + j] = min(max(belief.mean[MOTION_STATES + j], _RANGES[j][0]), _RANGES[j][1])
    _loosen_unknowns(tuning, model.period, estimate)
    fit_body(model.robot, belief.mean[MOTION_STATES:], estimate.body)


@kernel
def _read(observation: Array, stance: int, seen: Array) -> None:
    for j in range(5):
        seen[j], seen[RATE + j] = observation[joint_index(stance, j)], observation[7 + joint_index(stance, j)]


@kernel
def _measure_noise(observation: Array, unsettled: bool, period: float, estimate: Record, now: Array) -> None:
    """Noise makes an angle disagree with its rate, and makes successive errors in a rate's change alternate."""
    _read(observation, estimate.stance, now)
    seen, of_angles, of_rates = estimate.seen, 0.0, 0.0
    for j in range(5):
        of_angles += (now[j] - seen[j] - period * (now[RATE + j] + seen[RATE + j]) / 2) ** 2 / 10
        surprise = now[RATE + j] - seen[RATE + j] - estimate.foretold[j]
        of_rates += (surprise - estimate.surprise[j]) ** 2 / 30
        estimate.surprise[j], seen[j], seen[RATE + j] = surprise, now[j], now[RATE + j]
    if not unsettled:
        estimate.samples = min(estimate.samples + 1, NOISE_MEMORY)
        estimate.angle_variance += (of_angles - estimate.angle_variance) / estimate.samples
        estimate.rate_variance += (of_rates - estimate.rate_variance) / estimate.samples


@kernel
def _correct(tuning: Record, period: float, delays: int, unsettled: bool, estimate: Record, work: Record) -> None:
    """Take in each measured angle and rate. A joint's is the difference of two states.

    The errors of a contact that is still `unsettled` stay out of `drift`, where they would pass for a new load.
    """
    belief, covariance, gain, departures = (
        estimate.belief,
        estimate.belief.covariance,
        estimate.belief.gain,
        estimate.departures,
    )
    for i in range(MOTION_STATES):
        link = i % 5
        parent, share = i - link + PARENT[link], 1.0 if link else 0.0
        for k in range(STATES):
            gain[k] = covariance[i, k] - share * covariance[parent, k]
        spread = gain[i] - share * gain[parent]
        spread += (
            estimate.angle_variance + tuning.angle_floor**2
            if i < RATE
            else estimate.rate_variance + tuning.rate_floor**2
        )
        error = estimate.seen[i] - belief.mean[i] + share * belief.mean[parent]
        if RATE <= i < RATE + len(estimate.drift):
            fading = math.exp(-period / tuning.change_time)
            news = 0.0 if unsettled else math.sqrt((1.0 - fading**2) / spread) * error
            estimate.drift[link] = fading * estimate.drift[link] + news
        for k in range(delays):
            work.errors[k] = departures[i, k] - share * departures[parent, k]
            estimate.misfits[k] += (error - work.errors[k]) ** 2 / spread
        for j in range(STATES):
            weight, row, other = gain[j] / spread, covariance[j], departures[j]
            belief.mean[j] += weight * error
            for k in range(STATES):
                row[k] -= weight * gain[k]
            for k in range(delays):
                other[k] -= weight * work.errors[k]


@kernel
def _loosen_unknowns(tuning: Record, period: float, estimate: Record) -> None:
    """A push or a new load comes at a stroke. So when errors keep one sign, those become open to doubt again."""
    covariance = estimate.belief.covariance
    alarm = estimate.drift[0] ** 2 + estimate.drift[1] ** 2 + estimate.drift[2] ** 2 > tuning.change_level**2
    share = period * (1.0 / tuning.change_time if alarm else tuning.change_rate)
    for unknown, jump in ((LOAD, tuning.load_jump), (MOMENT, tuning.moment_jump), (PUSH, tuning.push_jump)):
        covariance[MOTION_STATES + unknown, MOTION_STATES + unknown] += share * jump**2
    for unknown in (SCALE, STRENGTH, FRICTION):
        covariance[MOTION_STATES + unknown, MOTION_STATES + unknown] += period * (0.02 * _PRIORS[unknown][1]) ** 2


@kernel
def _choose_delay(delays: int, estimate: Record) -> None:
    best = estimate.delay
    for k in range(delays):
        best = k if estimate.misfits[k] < estimate.misfits[best] else best
    if best != estimate.delay:
        estimate.delay = best
        for j in range(STATES):
            departure = estimate.departures[j, best]
            estimate.belief.mean[j] += departure
            for k in range(delays):
                estimate.departures[j, k] -= departure
