"""The biped's judge. It sees every physics step of the true plant."""

import math

from surefoot.envs.biped.dynamics import leg_vector
from surefoot.envs.biped.episode import (
    CONSTRAINTS,
    FALL,
    FINAL_HOLD,
    FOOT_SLIP,
    FRICTION_CONE,
    HEIGHT,
    IMPACT_ALLOWANCE,
    IMPACT_TIME,
    MAX_FRICTION_RATIO,
    MAX_PITCH,
    MAX_SINK,
    MAX_SLIDE,
    MIN_HIP_HEIGHT,
    MIN_NORMAL_FORCE,
    MIN_STEP,
    MISSED_STONE,
    NORMAL_FORCE,
    TIMEOUT,
    stone_overhang,
)
from surefoot.envs.biped.observation import observe
from surefoot.envs.biped.reward import BREACH_TERM, reward_crash, reward_motion, reward_touchdown, take_aim
from surefoot.envs.biped.strict import check_legs
from surefoot.envs.core.episode import (
    DIVERGED,
    RUNNING,
    SUCCESS,
    accept_state,
    begin_control_step,
    breach,
    conclude,
    crash,
    end_control_step,
    is_over,
    note_constraint,
    note_input,
)
from surefoot.envs.core.jit import Array, Record, kernel
from surefoot.envs.walker.episode import step_time

_NORMAL, _FRICTION, _SLIDE, _STONE = range(len(CONSTRAINTS))
_FORCE_FLOOR = 1.0  # N; keeps |F/N| finite where the normal force vanishes


@kernel
def begin(episodes: Array, index: int, courses: Array, observations: Array) -> None:
    """Start judging from the state in the record, on the left foot."""
    episode = episodes[index]
    _locate_feet(episode)
    episode.start_x = episode.last_x = episode.state[0]
    episode.touchdown_x = episode.foot_positions[0, 0]
    episode.min_normal_force = math.inf
    take_aim(episode, courses[index])
    observe(episode, courses[index], observations[index])


@kernel
def judge_control_step(
    episodes: Array,
    ids: Array,
    courses: Array,
    control: Array,
    push_column: int,
    states: Array,
    sensors: Array,
    observations: Array,
    opens: bool,
    closes: bool,
) -> None:
    """Judge each physics step of a control step or a part of one, up to the episode's end, then observe."""
    for row, index in enumerate(ids):
        episode, course = episodes[index], courses[index]
        if opens:
            begin_control_step(episode)
        for substep in range(states.shape[1]):
            if accept_state(episode, states[row, substep]):
                _read_plant(episode, control[row, substep], push_column, sensors[row, substep])
                _judge_step(episode, course)
            else:
                _crash(episode, DIVERGED)
            if is_over(episode):
                break
        if closes or is_over(episode):
            end_control_step(episode)
        observe(episode, course, observations[index])


@kernel
def _locate_feet(episode: Record) -> None:
    """From qpos, because after a step MuJoCo's own site positions are a step old."""
    for leg in range(2):
        x, z, _, _ = leg_vector(episode.links, episode.state, leg)
        episode.foot_positions[leg, 0] = episode.state[0] + x
        episode.foot_positions[leg, 1] = episode.state[1] + z


@kernel
def _read_plant(episode: Record, control: Array, push_column: int, sensors: Array) -> None:
    swing = 1 - episode.stance
    last_x, last_z = episode.foot_positions[swing, 0], episode.foot_positions[swing, 1]
    _locate_feet(episode)
    for leg in range(2):
        episode.foot_forces[leg, 0], episode.foot_forces[leg, 1] = sensors[3 * leg], sensors[3 * leg + 2]
    if episode.foot_forces[swing, 0] == 0.0 and episode.foot_forces[swing, 1] == 0.0:
        moved = math.hypot(episode.foot_positions[swing, 0] - last_x, episode.foot_positions[swing, 1] - last_z)
        episode.approach_speed = moved / episode.timestep
    episode.push = control[push_column]
    squared_norm = 0.0
    for joint in range(4):
        torque = episode.torques[joint] = control[joint] * episode.actuator_limits[joint]
        squared_norm += torque**2
        episode.work += abs(torque * episode.state[10 + joint]) * episode.timestep
    note_input(episode, squared_norm)


@kernel
def _judge_step(episode: Record, course: Array) -> None:
    finished = episode.steps == episode.goal_steps  # only strict rules go on from here
    landing = not finished and _touches_down(episode, course)
    if landing:  # the impact is within this step, so the allowance begins with it
        episode.touchdown_step = episode.physics_steps - 1
    cause = _check_stance(episode, landing)
    if episode.strict:
        of_legs = check_legs(episode, course)
        cause = of_legs if cause == RUNNING else cause
    if cause != RUNNING:
        episode.reward_terms[BREACH_TERM] -= breach(episode, cause)
    reward_motion(episode, course, cause != RUNNING)

    if _has_fallen(episode, course):
        _crash(episode, FALL)
    elif landing:
        _land(episode, course)
    elif _swing_foot_sank(episode, course):
        if episode.on_stones and not finished:
            _miss(episode, course)
        else:
            _crash(episode, FALL)
    if episode.terminated:
        return
    if episode.steps == episode.goal_steps:
        if not episode.strict or step_time(episode) > FINAL_HOLD - 1e-9:
            conclude(episode, SUCCESS)
            episode.terminated = True
    elif episode.physics_steps >= episode.step_limit:
        conclude(episode, TIMEOUT)
        episode.truncated = True


@kernel
def _check_stance(episode: Record, landing: bool) -> int:
    """The limit that the stance foot breaches, or RUNNING."""
    cause = RUNNING
    slide = abs(episode.foot_positions[episode.stance, 0] - episode.touchdown_x)
    episode.max_slide = max(episode.max_slide, slide)
    note_constraint(episode, _SLIDE, slide - MAX_SLIDE)
    if slide > MAX_SLIDE:
        cause = FOOT_SLIP

    normal = episode.normal_force = episode.foot_forces[episode.stance, 1]
    ratio = abs(episode.foot_forces[episode.stance, 0]) / max(abs(normal), _FORCE_FLOOR)
    episode.friction_ratio = ratio
    settled = episode.rigid or step_time(episode) > IMPACT_ALLOWANCE + 1e-9
    shared = episode.strict and not settled and step_time(episode) > IMPACT_TIME + 1e-9
    if shared:  # the weight is passing from one foot to the other
        normal = episode.foot_forces[0, 1] + episode.foot_forces[1, 1]
        ratio = abs(episode.foot_forces[0, 0] + episode.foot_forces[1, 0]) / max(abs(normal), _FORCE_FLOOR)
    if episode.strict and episode.rigid and landing and episode.foot_forces[1 - episode.stance, 1] < 0.0:
        normal = episode.foot_forces[1 - episode.stance, 1]  # the pin would catch a foot by pulling it down
    if settled or shared:
        episode.min_normal_force = min(episode.min_normal_force, normal)
        episode.max_friction_ratio = max(episode.max_friction_ratio, ratio)
        note_constraint(episode, _NORMAL, MIN_NORMAL_FORCE - normal)
        note_constraint(episode, _FRICTION, ratio - MAX_FRICTION_RATIO)
        if normal < MIN_NORMAL_FORCE:
            cause = NORMAL_FORCE
        elif ratio > MAX_FRICTION_RATIO:
            cause = FRICTION_CONE
    return cause


@kernel
def _has_fallen(episode: Record, course: Array) -> bool:
    state, ground = episode.state, course[episode.steps, HEIGHT]
    knee = state[1] - episode.links.thigh * max(math.cos(state[2] + state[3]), math.cos(state[2] + state[5]))
    return (
        state[1] < ground + MIN_HIP_HEIGHT
        or abs(state[2]) > MAX_PITCH
        or knee < ground
        or episode.foot_positions[episode.stance, 1] < ground - MAX_SINK
    )


@kernel
def _touches_down(episode: Record, course: Array) -> bool:
    """Whether the swing foot, having left the ground, now meets it ahead of the stance foot."""
    swing = 1 - episode.stance
    if episode.foot_forces[swing, 0] == 0.0 and episode.foot_forces[swing, 1] == 0.0:
        episode.swing_lifted = True
        return False
    x = episode.foot_positions[swing, 0]
    ahead = x - episode.foot_positions[episode.stance, 0] >= MIN_STEP
    on_target = episode.on_stones and stone_overhang(course, episode.steps + 1, x) <= 0.0
    return episode.rigid or (episode.swing_lifted and (ahead or on_target))


@kernel
def _swing_foot_sank(episode: Record, course: Array) -> bool:
    """Whether it hangs below both of the stones that it is between."""
    swing, steps = 1 - episode.stance, episode.steps
    ahead = episode.foot_positions[swing, 0] > episode.foot_positions[episode.stance, 0]
    other = min(steps + 1, episode.goal_steps) if ahead else max(steps - 1, 0)
    ground = min(course[steps, HEIGHT], course[other, HEIGHT])
    return episode.foot_positions[swing, 1] < ground - MAX_SINK


@kernel
def _land(episode: Record, course: Array) -> None:
    x = episode.foot_positions[1 - episode.stance, 0]
    if episode.on_stones:
        overhang = stone_overhang(course, episode.steps + 1, x)
        if overhang > 0.0:
            _miss(episode, course)
            return
        _note_overhang(episode, overhang)
    episode.landing_speeds += episode.approach_speed
    episode.steps += 1
    episode.stance = 1 - episode.stance
    episode.swing_lifted = False
    episode.touchdown_x = x
    reward_touchdown(episode, course)


@kernel
def _miss(episode: Record, course: Array) -> None:
    x = episode.foot_positions[1 - episode.stance, 0]
    _note_overhang(episode, max(stone_overhang(course, episode.steps + 1, x), 1e-9))
    episode.constraint_violation = 1
    _crash(episode, MISSED_STONE)


@kernel
def _note_overhang(episode: Record, overhang: float) -> None:
    note_constraint(episode, _STONE, overhang)
    episode.min_margin = min(episode.min_margin, -overhang)


@kernel
def _crash(episode: Record, cause: int) -> None:
    crash(episode, cause)
    reward_crash(episode)
