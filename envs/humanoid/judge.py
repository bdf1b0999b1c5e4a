"""The humanoid's judge. It sees every physics step of the true plant."""

import math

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
from surefoot.envs.core.spatial import length, row_of, vector_at
from surefoot.envs.humanoid import model, reward
from surefoot.envs.humanoid.convention import JOINTS
from surefoot.envs.humanoid.course import overhang
from surefoot.envs.humanoid.episode import (
    FALL,
    FINAL_HOLD,
    FORCE_WINDOW,
    LIFT_TIME,
    MAX_LEAN,
    MAX_STANDING_SPEED,
    MIN_PELVIS_HEIGHT,
    MISSED_STONE,
    TIMEOUT,
    stone_of,
)
from surefoot.envs.humanoid.feet import contact_count, read_foot
from surefoot.envs.humanoid.observation import observe
from surefoot.envs.humanoid.rules import STONE_EDGE, find_breach
from surefoot.envs.humanoid.skeleton import QPOS


@kernel
def begin(episodes: Array, index: int, robots: Array, courses: Array, observations: Array) -> None:
    """Start judging from the state in the record, as if the robot had been standing there for some time."""
    episode, skeleton = episodes[index], robots[0].skeleton
    episode.window = round(FORCE_WINDOW / episode.timestep)
    episode.lag_share = 1.0 - math.exp(-episode.timestep / model.MOTOR_LAG)
    episode.start_x = episode.state[0]
    episode.last_place[0], episode.last_place[1] = episode.state[0], episode.state[1]
    episode.min_normal_force = episode.min_joint_room = episode.height_to_spare = math.inf
    for leg in range(2):
        episode.feet[leg].touches = True
        episode.feet[leg].hardest_landing = math.inf  # its first stance began with no landing
        for moment in range(episode.window):
            episode.feet[leg].recent_forces[moment, 2] = skeleton.weight / 2
    observe(episode, robots[0], courses[index], observations[index])
    reward.choose_first_target(episode, skeleton, courses[index])


@kernel
def judge_control_step(
    episodes: Array,
    ids: Array,
    robots: Array,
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
                _read_inputs(episode, control[row, substep], push_column)
                _judge_step(episode, robots[0].skeleton, course, sensors[row, substep])
            else:
                _crash(episode, DIVERGED)
            if is_over(episode):
                break
        if closes or is_over(episode):
            end_control_step(episode)
        observe(episode, robots[0], course, observations[index])


@kernel
def _read_inputs(episode: Record, control: Array, push_column: int) -> None:
    episode.push[0], episode.push[1] = control[push_column], control[push_column + 1]
    squared_norm = 0.0
    for joint in range(JOINTS):
        episode.activations[joint] += episode.lag_share * (control[joint] - episode.activations[joint])
        torque = episode.torques[joint] = episode.activations[joint] * episode.actuator_limits[joint]
        squared_norm += torque**2
        episode.work += abs(torque * episode.state[QPOS + 6 + joint]) * episode.timestep
    note_input(episode, squared_norm)


@kernel
def _judge_step(episode: Record, skeleton: Record, course: Array, sensors: Array) -> None:
    other_contacts = int(sensors[model.ALL_CONTACTS])
    has_missed = False
    for leg in range(2):
        own_sensors = sensors[leg * model.FOOT_SIZE :]
        read_foot(episode, course, leg, own_sensors)
        other_contacts -= contact_count(own_sensors[model.CONTACTS :])
    for leg in range(2):
        has_missed |= not _follow_foot(episode, skeleton, course, leg)

    cause = find_breach(episode, skeleton, course, other_contacts)
    for leg in range(2):
        has_missed |= _settles_badly(episode, course, leg)
    if has_missed:
        episode.constraint_violation = 1
        _crash(episode, MISSED_STONE)
    if cause != RUNNING:
        breach(episode, cause)
    _measure_distance(episode, course)
    reward.pay_for_motion(episode, skeleton, course)
    if not has_missed and _has_fallen(episode, skeleton, course):
        _crash(episode, FALL)
    if not episode.terminated:
        _watch_the_end(episode)


@kernel
def _follow_foot(episode: Record, skeleton: Record, course: Array, leg: int) -> bool:
    """Begin its stances, and count its steps. Returns False if it has missed its stone."""
    foot = episode.feet[leg]
    is_put_down = foot.touches and foot.air_time >= LIFT_TIME - 1e-9
    if is_put_down:
        foot.hardest_landing = foot.step_pay = 0.0
    if foot.landing_speed > foot.hardest_landing:
        reward.charge_for_slap(episode, foot)
        episode.landing_speeds += foot.landing_speed - foot.hardest_landing
        foot.hardest_landing = foot.landing_speed
    foot.air_time = 0.0 if foot.touches else foot.air_time + episode.timestep
    if is_put_down or foot.is_on_the_next:
        foot.slide = 0.0
        foot.is_settling = is_put_down and not foot.is_on_the_next
    if not episode.on_stones:
        stance_is_lifted = episode.feet[episode.stance].air_time >= LIFT_TIME - 1e-9
        if leg != episode.stance and (is_put_down or (foot.touches and stance_is_lifted)):
            _count_step(episode, skeleton, course)
        return True

    own = stone_of(episode, leg)
    if foot.is_astray:
        note_constraint(episode, STONE_EDGE, 1e-9)
        return False
    if foot.is_on_the_next:
        if not _is_over_the_top(episode, course[own + 2], leg):
            return False
        _count_step(episode, skeleton, course)
    return True


@kernel
def _settles_badly(episode: Record, course: Array, leg: int) -> bool:
    """A foot that is put down again on its own stone must be over it too, once it is loaded. A scuff need not be."""
    foot = episode.feet[leg]
    if not (episode.on_stones and foot.is_settling and foot.is_loaded):
        return False
    foot.is_settling = False
    return not _is_over_the_top(episode, course[stone_of(episode, leg)], leg)


@kernel
def _is_over_the_top(episode: Record, stone: Record, leg: int) -> bool:
    beside = overhang(stone, row_of(episode.foot_positions, leg))
    note_constraint(episode, STONE_EDGE, beside)
    episode.min_margin = min(episode.min_margin, -beside)
    return beside <= 0.0


@kernel
def _count_step(episode: Record, skeleton: Record, course: Array) -> None:
    reward.pay_for_step(episode)
    episode.steps += 1
    episode.stance = 1 - episode.stance
    episode.touchdown_step = episode.physics_steps - 1
    episode.has_arrived |= episode.on_stones and episode.steps == episode.goal_steps
    reward.choose_target(episode, skeleton, course)


@kernel
def _measure_distance(episode: Record, course: Array) -> None:
    """The pelvis's, along the path."""
    heading = course[stone_of(episode, episode.stance) + (episode.on_stones and not episode.has_arrived)].yaw
    x, y = episode.state[0], episode.state[1]
    last_x, last_y = episode.last_place[0], episode.last_place[1]
    episode.distance += (x - last_x) * math.cos(heading) + (y - last_y) * math.sin(heading)
    episode.last_place[0], episode.last_place[1] = x, y


@kernel
def _has_fallen(episode: Record, skeleton: Record, course: Array) -> bool:
    """The height is above the stance sole or its stone, so that dropping upright into the void is a fall too."""
    ground = max(episode.foot_positions[episode.stance, 2], course[stone_of(episode, episode.stance)].centre[2])
    episode.height_to_spare = episode.state[2] - ground - MIN_PELVIS_HEIGHT * skeleton.size
    return episode.height_to_spare < 0.0 or reward.lean(episode) > MAX_LEAN


@kernel
def _watch_the_end(episode: Record) -> None:
    """On stones it must then stand, without a break. On flat ground it may walk on."""
    if episode.on_stones:
        is_still = length(vector_at(episode.state, QPOS)) < MAX_STANDING_SPEED
        holds = is_still and episode.feet[0].air_time < LIFT_TIME and episode.feet[1].air_time < LIFT_TIME
    else:
        episode.has_arrived |= episode.state[0] - episode.start_x >= episode.goal_distance
        holds = True
    episode.hold_time = episode.hold_time + episode.timestep if holds and episode.has_arrived else 0.0

    is_in_time = episode.physics_steps < episode.step_limit or (episode.has_arrived and not episode.on_stones)
    if episode.hold_time > FINAL_HOLD + 1e-9:
        conclude(episode, SUCCESS)
        episode.terminated = True
        reward.pay_for_finish(episode)
    elif not is_in_time:
        conclude(episode, TIMEOUT)
        episode.truncated = True


@kernel
def _crash(episode: Record, cause: int) -> None:
    crash(episode, cause)
    reward.charge_for_crash(episode)
