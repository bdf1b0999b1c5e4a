"""The controller's latest commands, some of which are still on their way to the motors."""

from surefoot.baselines.humanoid.estimator import through_lag
from surefoot.envs.core.jit import Array, Record, kernel, record
from surefoot.envs.humanoid.convention import JOINTS
from surefoot.envs.humanoid.skeleton import QVEL

TICKS = 48
LONGEST_DELAY = 0.06  # s
ACTIONS, ACCELERATIONS, SIZE = 0, JOINTS, JOINTS + QVEL
"""Where each part of a command begins. The accelerations are those that the actions were meant to give."""

HISTORY = record(
    newest=int,
    commands=(TICKS, SIZE),  # a ring of means over each tick, after the motors' lag
    lagging=(SIZE,),  # at the end of the newest
)


@kernel
def begin_history(history: Record, holding: Array) -> None:
    """Until the first action reaches them, the motors hold the robot still."""
    for joint in range(JOINTS):
        history.lagging[ACTIONS + joint] = holding[joint]
        for tick in range(TICKS):
            history.commands[tick, ACTIONS + joint] = holding[joint]


@kernel
def remember(history: Record, command: Array, period: float) -> None:
    """Add this tick's."""
    history.newest = (history.newest + 1) % TICKS
    mean_share, last_share = through_lag(period)
    for i in range(SIZE):
        behind = history.lagging[i] - command[i]
        history.commands[history.newest, i] = command[i] + mean_share * behind
        history.lagging[i] = command[i] + last_share * behind


@kernel
def amend(history: Record, changes: Array, period: float) -> None:
    """Change the newest command's actions by so much."""
    mean_share, last_share = through_lag(period)
    for joint in range(JOINTS):
        history.commands[history.newest, ACTIONS + joint] += (1.0 - mean_share) * changes[joint]
        history.lagging[ACTIONS + joint] += (1.0 - last_share) * changes[joint]


@kernel
def recall(history: Record, age: float, entry: int) -> float:
    """An entry of the command of that many ticks before the newest, which need not be a whole number."""
    age = min(max(age, 0.0), TICKS - 2.0)
    whole = int(age)
    later = history.commands[(history.newest - whole) % TICKS, entry]
    earlier = history.commands[(history.newest - whole - 1) % TICKS, entry]
    return later + (age - whole) * (earlier - later)
