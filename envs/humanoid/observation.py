"""What a policy sees of the humanoid. Positions are from the centre of the stance sole, along the world's axes."""

from surefoot.envs.core.episode import measure
from surefoot.envs.core.jit import Array, Record, kernel, record
from surefoot.envs.core.spatial import (
    ZERO,
    inner,
    minus,
    plus,
    put_at,
    put_row,
    quaternion_product,
    row_of,
    times,
    vector_at,
    wrapped,
)
from surefoot.envs.humanoid.course import START_BLOCKS, STONES_AHEAD
from surefoot.envs.humanoid.skeleton import POSE, QPOS, QVEL, SKELETON, find_pose
from surefoot.envs.walker.episode import step_time

# Entries 0 to 36 are qpos and qvel.
STANCE = 37  # +1 if the left foot landed last, and −1 if the right did
STEP_TIME = 38
TOUCHES = 39  # for the left foot and then the right: 1 if it touches the ground, or else 0
SWING_FOOT = 41  # x, y and z of the other sole's centre
STONES = 44  # the swing foot's last stone, the stance foot's, and the next three; zeros for none
REMAINING = 79  # steps, or on flat ground metres
SIZE = 80

# Within a stone's entries.
CENTRE, WIDTH, YAW, NORMAL, STONE_SIZE = 0, 3, 4, 5, 7
"""NORMAL is the x and y of the top's unit normal."""
STONES_SHOWN = START_BLOCKS + STONES_AHEAD
MOST_STEPS_SHOWN, MOST_METRES_SHOWN = 12, 3.0
"""A longer course looks like the usual one until its end, so agents carry over to it."""

ROBOT = record(skeleton=SKELETON, pose=POSE)
"""With a pose to work in."""


@kernel
def observe(episode: Record, robot: Record, course: Array, out: Array) -> None:
    """Fill an observation. The pelvis and the swing foot are placed by the noisy angles, so they leak nothing."""
    pose = robot.pose
    find_pose(robot.skeleton, episode.state, pose)
    for leg in range(2):
        put_row(episode.foot_positions, leg, row_of(pose.sole_centres, leg))
        out[TOUCHES + leg] = episode.feet[leg].touches

    _measure_attitude(episode, out)
    put_at(out, 0, ZERO)
    for i in range(7, QPOS):
        out[i] = measure(episode, episode.state[i], episode.position_noise)
    for i in range(QPOS, QPOS + QVEL):
        out[i] = measure(episode, episode.state[i], episode.velocity_noise)
    find_pose(robot.skeleton, out, pose)
    stance_sole = row_of(pose.sole_centres, episode.stance)
    put_at(out, 0, minus(ZERO, stance_sole))
    put_at(out, SWING_FOOT, minus(row_of(pose.sole_centres, 1 - episode.stance), stance_sole))
    out[STANCE] = 1.0 - 2.0 * episode.stance
    out[STEP_TIME] = step_time(episode)

    if episode.on_stones:
        out[REMAINING] = min(episode.goal_steps - episode.steps, MOST_STEPS_SHOWN)
        for nth in range(STONES_SHOWN):
            _show_stone(episode, course[episode.steps + nth], out[STONES + nth * STONE_SIZE :])
    else:
        out[REMAINING] = min(max(episode.start_x + episode.goal_distance - episode.state[0], 0.0), MOST_METRES_SHOWN)


@kernel
def _measure_attitude(episode: Record, out: Array) -> None:
    """The noise is a small turn about each of the pelvis's axes."""
    noise = episode.position_noise
    turn = times(0.5, (measure(episode, 0.0, noise), measure(episode, 0.0, noise), measure(episode, 0.0, noise)))
    w, axis = quaternion_product(episode.state[3], vector_at(episode.state, 4), 1.0, turn)
    scale = (1.0 + inner(turn, turn)) ** -0.5
    out[3] = scale * w
    put_at(out, 4, times(scale, axis))


@kernel
def _show_stone(episode: Record, stone: Record, out: Array) -> None:
    seen = plus(vector_at(stone.centre, 0), (stone.seen_error[0], stone.seen_error[1], 0.0))
    put_at(out, CENTRE, minus(seen, row_of(episode.foot_positions, episode.stance)) if stone.width else ZERO)
    out[WIDTH] = stone.width
    out[YAW] = wrapped(stone.yaw)
    out[NORMAL], out[NORMAL + 1] = stone.axes[0, 2], stone.axes[1, 2]
