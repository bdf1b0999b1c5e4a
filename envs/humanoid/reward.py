"""The humanoid's reward. Nothing is paid for staying alive, and standing still is charged for."""

import math

from surefoot.envs.core.jit import Array, Record, kernel
from surefoot.envs.core.spatial import length, minus, put_at, rotation_of, row_of, vector_at
from surefoot.envs.humanoid.episode import FINAL_HOLD, REWARD_TERMS, stone_of
from surefoot.envs.walker.episode import step_time

_PROGRESS, _REACH, _STEP, _POSTURE, _EFFORT, _BREACH, _CRASH, _FINISH = range(len(REWARD_TERMS))

PROGRESS = 1.0  # per metre that the pelvis advances along the path
WALKING_SPEED = 1.0  # m/s
HASTE = 7.0  # per metre beyond that speed. All the terms pay about 6 a metre, so running does not pay.
REACH = 1.0  # per metre that the swing foot nears its target
FLAT_STEP, FLAT_STANCE = 0.3, 0.23  # m ahead and aside, of the G1's target where there are no stones
STEP = 1.0  # per touchdown on its target
STEP_TOLERANCE = 0.05  # m from the target at which a touchdown earns half
SOFT_LANDING = 0.5  # m/s. A touchdown at twice that earns half, so that a learner can tell which way the rule lies.
POSTURE = 1.0  # per second and rad² of lean
EFFORT = 0.25  # per second and motor at full torque
DELAY, PATIENCE = 1.0, 1.5  # per second, once that many have passed since the last touchdown
BREACH = 0.5  # per second, for each constraint that has lately been breached
CRASH = 1.0
FINISH, CLEAN_FINISH = 2.0, 5.0
"""A breach forfeits the second, so a near miss does not out-earn a success. If that were charged at the first breach,
as on the other systems, or if a crash cost more, a learner would never risk a step."""


@kernel
def start_measuring(episode: Record, skeleton: Record, course: Array) -> None:
    """Measure progress from here."""
    episode.last_place[0], episode.last_place[1] = episode.state[0], episode.state[1]
    episode.target[0] = -math.inf
    choose_target(episode, skeleton, course)


@kernel
def choose_target(episode: Record, skeleton: Record, course: Array) -> None:
    """On flat ground the target never moves back, so that marching to and fro does not pay."""
    if episode.on_stones:
        put_at(episode.target, 0, vector_at(course[episode.steps + 2].centre, 0))
    else:
        x, y, _ = row_of(episode.foot_positions, episode.stance)
        ahead = max(episode.target[0], x + FLAT_STEP * skeleton.size)
        aside = y + FLAT_STANCE * skeleton.size * (1.0 if episode.stance else -1.0)
        put_at(episode.target, 0, (ahead, aside, 0.0))
    episode.reach = _distance_to_target(episode)


@kernel
def _distance_to_target(episode: Record) -> float:
    return length(minus(row_of(episode.foot_positions, 1 - episode.stance), vector_at(episode.target, 0)))


@kernel
def lean(episode: Record) -> float:
    """The angle between the pelvis's own z and the vertical."""
    upright = rotation_of(episode.state[3], vector_at(episode.state, 4))[2][2]
    return math.acos(min(max(upright, -1.0), 1.0))


@kernel
def pay_for_motion(episode: Record, course: Array) -> None:
    """For one physics step."""
    terms, timestep = episode.reward_terms, episode.timestep
    heading = course[stone_of(episode, episode.stance) + (episode.on_stones and not episode.has_arrived)].yaw
    x, y = episode.state[0], episode.state[1]
    advance = (x - episode.last_place[0]) * math.cos(heading) + (y - episode.last_place[1]) * math.sin(heading)
    episode.last_place[0], episode.last_place[1] = x, y
    episode.distance += advance

    if not episode.has_arrived:
        terms[_PROGRESS] += PROGRESS * advance - HASTE * max(advance - WALKING_SPEED * timestep, 0.0)
        reach = _distance_to_target(episode)
        terms[_REACH] += REACH * (episode.reach - reach)
        episode.reach = reach
        if step_time(episode) > PATIENCE:
            terms[_PROGRESS] -= DELAY * timestep
    terms[_POSTURE] -= POSTURE * lean(episode) ** 2 * timestep
    for share in episode.activations:
        terms[_EFFORT] -= EFFORT * share**2 * timestep
    for until in episode.breached_until:
        if episode.time < until:
            terms[_BREACH] -= BREACH * timestep


@kernel
def pay_for_step(episode: Record) -> None:
    """By how near its target the swing foot has landed, and how softly."""
    if not episode.has_arrived:
        foot = episode.feet[1 - episode.stance]
        foot.step_pay = STEP / (1.0 + (_distance_to_target(episode) / STEP_TOLERANCE) ** 2)
        episode.reward_terms[_STEP] += foot.step_pay * _softness(foot.hardest_landing)


@kernel
def charge_for_slap(episode: Record, foot: Record) -> None:
    """A sole that touched softly and then comes down harder is paid as if it had landed so."""
    episode.reward_terms[_STEP] -= foot.step_pay * (_softness(foot.hardest_landing) - _softness(foot.landing_speed))


@kernel
def _softness(landing_speed: float) -> float:
    return SOFT_LANDING / max(landing_speed, SOFT_LANDING)


@kernel
def pay_for_holding(episode: Record) -> None:
    """For the last half second, as it is reached. Breaking off and beginning again earns nothing twice."""
    held = min(episode.hold_time, FINAL_HOLD)
    episode.reward_terms[_FINISH] += FINISH * max(held - episode.longest_hold, 0.0) / FINAL_HOLD
    episode.longest_hold = max(episode.longest_hold, held)


@kernel
def pay_for_finish(episode: Record) -> None:
    """At the end of that half second."""
    if not episode.breached:
        episode.reward_terms[_FINISH] += CLEAN_FINISH


@kernel
def charge_for_crash(episode: Record) -> None:
    """For an early end."""
    episode.reward_terms[_CRASH] -= CRASH
