"""The humanoid's reward. Nothing is paid for staying alive, and standing still is charged for."""

import math

from surefoot.envs.core.jit import Array, Record, kernel
from surefoot.envs.core.spatial import length, minus, put_at, rotation_of, row_of, vector_at
from surefoot.envs.humanoid.course import in_stone, overhang
from surefoot.envs.humanoid.episode import LINGERING, REWARD_TERMS, stone_of
from surefoot.envs.humanoid.skeleton import QPOS
from surefoot.envs.walker.episode import step_time

_PROGRESS, _REACH, _STEP, _POSTURE, _EFFORT, _BREACH, _CRASH, _FINISH = range(len(REWARD_TERMS))

PROGRESS = 1.0  # per metre that the pelvis advances along the path
WALKING_SPEED = 1.0  # m/s
HASTE = 14.0  # per metre beyond that speed. All the terms pay about 13 a metre, so running does not pay.
REACH = 1.0  # per metre that the swing foot nears its target
FLAT_STEP, FLAT_STANCE = 0.3, 0.23  # m ahead and aside, of the G1's target where there are no stones
STEP = 3.0  # per touchdown on its target
FLAWED_STEP = 0.6  # the share of that for a step in which a rule was broken
STEP_TOLERANCE = 0.05  # m from the target at which a touchdown earns half
SOFT_LANDING = 0.5  # m/s, beyond which a touchdown earns less, so that a learner can tell which way the rule lies
POSTURE = 1.0  # per second and rad² of lean
EFFORT = 0.25  # per second and motor at full torque
DELAY, PATIENCE = 1.0, 1.5  # per second, once that many have passed since the last touchdown
BREACH = 0.5  # per second, for each constraint that has lately been breached
CRASH = 1.0
FINISH = 8.0  # in all, for coming to rest
STANDING = 15.0  # per second at rest, until that is used up
STANDING_TOLERANCE = 0.3  # m/s of the pelvis, at which it earns half
CLEAN_FINISH = 5.0
"""A breach forfeits this, so a near miss does not out-earn a success. If that were charged at the first breach,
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

    if episode.has_arrived and episode.on_stones:
        _pay_for_standing(episode, course)
    elif not episode.has_arrived:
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
    """By how near its target the swing foot has landed, how softly, and whether the step kept the rules."""
    if not episode.has_arrived:
        foot = episode.feet[1 - episode.stance]
        foot.step_pay = STEP / (1.0 + (_distance_to_target(episode) / STEP_TOLERANCE) ** 2)
        if _last_breach(episode) > episode.time - step_time(episode):
            foot.step_pay *= FLAWED_STEP
        episode.reward_terms[_STEP] += foot.step_pay * _softness(foot.hardest_landing)


@kernel
def _last_breach(episode: Record) -> float:
    """Its time, which is negative if there was none."""
    latest = 0.0
    for until in episode.breached_until:
        latest = max(latest, until)
    return latest - LINGERING


@kernel
def charge_for_slap(episode: Record, foot: Record) -> None:
    """A sole that touched softly and then comes down harder is paid as if it had landed so."""
    episode.reward_terms[_STEP] -= foot.step_pay * (_softness(foot.hardest_landing) - _softness(foot.landing_speed))


@kernel
def _softness(landing_speed: float) -> float:
    """From 1 down to ½. A learner's first steps are hard ones, and must still pay."""
    return (1.0 + SOFT_LANDING / max(landing_speed, SOFT_LANDING)) / 2


@kernel
def _pay_for_standing(episode: Record, course: Array) -> None:
    """For one physics step after the last touchdown. It is graded, so that a learner finds out how to stop."""
    stone = course[stone_of(episode, 1 - episode.stance)]
    foot = row_of(episode.foot_positions, 1 - episode.stance)
    astray = length((max(overhang(stone, foot), 0.0), 0.0, in_stone(stone, foot)[2]))
    speed = length(vector_at(episode.state, QPOS))
    stillness = 1.0 / (1.0 + speed / STANDING_TOLERANCE + astray / STEP_TOLERANCE)
    pay = min(STANDING * stillness * episode.timestep, FINISH - episode.standing_pay)
    episode.standing_pay += pay
    episode.reward_terms[_FINISH] += pay


@kernel
def pay_for_finish(episode: Record) -> None:
    """What standing has not yet earned is paid now, so that putting off the end gains nothing."""
    episode.reward_terms[_FINISH] += FINISH - episode.standing_pay
    if not episode.breached:
        episode.reward_terms[_FINISH] += CLEAN_FINISH


@kernel
def charge_for_crash(episode: Record) -> None:
    """An early end also takes back the last touchdown's pay. Otherwise a learner settles for one step and a dive."""
    foot = episode.feet[episode.stance]
    episode.reward_terms[_CRASH] -= CRASH + foot.step_pay * _softness(foot.hardest_landing)
