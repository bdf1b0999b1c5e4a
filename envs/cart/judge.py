"""The spring-cart's rules: its drive and disturbances, success, reward and observation."""

import math

from surefoot.envs.episode import (
    CROSSED_LIMIT,
    DIVERGED,
    NOT_SETTLED,
    SHARED_FIELDS,
    SUCCESS,
    accept_state,
    breach,
    close_tick,
    conclude,
    crash,
    delay_action,
    is_over,
    measure,
    note_constraint,
    note_input,
    open_tick,
)
from surefoot.envs.jit import Array, Record, kernel, record

TARGET = 0.02  # m
LIMIT = 0.01  # m
SETTLED = 0.007  # m, the least mean position over the settling window
DURATION = 5.0  # s
SETTLING_WINDOW = 2.0  # s
ENCODER_STEP = 0.01 / 1604  # m
CONVERTER_LEVELS = 2**15 - 1  # each side of zero

REWARD_TERMS = ("reward_tracking", "reward_breach", "reward_effort")
_TRACKING, _BREACH, _EFFORT = range(len(REWARD_TERMS))
CROSSING_PENALTY = 1.0  # each time; without it, a brief overshoot pays, though it forfeits success
BREACH_PENALTY = 2.0  # per second, beside the slope below
OVERSHOOT_PENALTY = 2.0  # per second and per LIMIT of overshoot
EFFORT_PENALTY = 0.1  # per second at full force
DIVERGENCE_PENALTY = 30.0

_WAVE = record(amplitude=float, hertz=float, phase=float)
EPISODE = record(
    **SHARED_FIELDS,
    state=(4,),
    reward_terms=(len(REWARD_TERMS),),
    constraint_values=(1,),
    masses=(2,),
    shake=_WAVE,
    push=_WAVE,
    position=float,
    velocity=float,
    force=float,
    beyond=bool,
    last_reading=float,
    settling_sum=float,
    settling_steps=int,
)


@kernel
def drive(episodes: Array, ids: Array, actions: Array, lines: Array, control: Array, first: int, second: int) -> None:
    """Fill in a tick's controls. `first` and `second` are the columns of the forces on the carts.

    The model is in the table's frame, where shaking it at a(t) is a force −m a(t) on each cart.
    """
    for row, index in enumerate(ids):
        episode = episodes[index]
        delay_action(episode, lines[index], actions[index], control[row])
        for substep in range(control.shape[1]):
            time = (episode.physics_steps + substep) * episode.timestep
            shake = _wave(episode.shake, time)
            control[row, substep, 0] = round(control[row, substep, 0] * CONVERTER_LEVELS) / CONVERTER_LEVELS
            control[row, substep, first] = -episode.masses[0] * shake
            control[row, substep, second] = -episode.masses[1] * shake + _wave(episode.push, time)


@kernel
def _wave(wave: Record, time: float) -> float:
    return wave.amplitude * math.sin(2.0 * math.pi * wave.hertz * time + wave.phase)


@kernel
def judge_tick(
    episodes: Array, ids: Array, control: Array, states: Array, observations: Array, opens: bool, closes: bool
) -> None:
    """Judge each physics step of a tick or a part of one, then observe."""
    for row, index in enumerate(ids):
        episode = episodes[index]
        if opens:
            open_tick(episode)
        for substep in range(states.shape[1]):
            if accept_state(episode, states[row, substep]):
                _judge_step(episode, control[row, substep, 0])
            else:
                crash(episode, DIVERGED)
                episode.reward_terms[_BREACH] -= DIVERGENCE_PENALTY
            if is_over(episode):
                break
        if closes or is_over(episode):
            close_tick(episode)
        _observe(episode, (substep + 1) * episode.timestep, observations[index])


@kernel
def _judge_step(episode: Record, command: float) -> None:
    timestep, position = episode.timestep, episode.state[0]
    episode.force = command * episode.actuator_limit
    note_input(episode, episode.force**2)
    episode.min_margin = min(episode.min_margin, LIMIT - position)
    note_constraint(episode, 0, position - LIMIT)

    episode.reward_terms[_TRACKING] += min(position, LIMIT) / LIMIT * timestep
    episode.reward_terms[_EFFORT] -= EFFORT_PENALTY * command**2 * timestep
    if position > LIMIT:
        breach(episode, CROSSED_LIMIT)
        overshoot = (position - LIMIT) / LIMIT
        episode.reward_terms[_BREACH] -= (BREACH_PENALTY + OVERSHOOT_PENALTY * overshoot) * timestep
        if not episode.beyond:
            episode.reward_terms[_BREACH] -= CROSSING_PENALTY
    episode.beyond = position > LIMIT

    if episode.time > DURATION - SETTLING_WINDOW + timestep / 2:
        episode.settling_sum += position
        episode.settling_steps += 1
    if episode.physics_steps >= episode.step_limit:
        episode.truncated = True
        settled = episode.settling_sum >= SETTLED * episode.settling_steps
        conclude(episode, SUCCESS if settled else NOT_SETTLED)


@kernel
def begin(episodes: Array, index: int, observations: Array) -> None:
    """Give the first observation. The cart is at rest, so the speed is the noise alone."""
    episode = episodes[index]
    episode.constraint_values[0] = episode.state[0] - LIMIT
    _observe(episode, math.inf, observations[index])


@kernel
def _observe(episode: Record, period: float, observation: Array) -> None:
    """The encoder's reading, and its difference over the tick: there is no speed sensor."""
    episode.position, episode.velocity = episode.state[0], episode.state[2]
    reading = ENCODER_STEP * round(measure(episode, episode.position, episode.position_noise) / ENCODER_STEP)
    observation[0] = reading
    observation[1] = measure(episode, (reading - episode.last_reading) / period, episode.velocity_noise)
    episode.last_reading = reading
