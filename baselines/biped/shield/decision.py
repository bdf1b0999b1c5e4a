"""When the biped's shield judges an action, and for how long its decision stands."""

from surefoot.baselines.biped.mpc.estimator import note_action
from surefoot.envs.core.jit import Array, Record, kernel, record

WINDOW = 0.01
"""The most seconds for which one decision stands. Once the backup has taken over, it keeps control for this long."""

OFFERED_AFTER_BACKUP = 0
"""The backup's window has run out, or the episode has just begun. The policy's action is tried on this tick."""
OFFERED_AFTER_PASS = 1
"""The last action passed, and has run out or changed. The policy's action is tried on this tick."""
HOLDING = 2
"""An action has passed, and is still being applied."""
BACKING_UP = 3
"""An action was refused, and the backup's window is still open."""

DECISION = record(
    state=int,  # one of the above, for this tick
    passing=bool,  # whether the policy's action is being applied, and not the backup's
    ticks_left=int,  # for which that still stands
    ticks=int,  # for which the policy holds an action
    action=(4,),  # the policy's, within the motors' range
)


@kernel
def open_ticks(actions: Array, ids: Array, hold: float, models: Array, memories: Array, decisions: Array) -> None:
    """Note each slot's action, and set its state for this tick. The policy holds an action for `hold` seconds."""
    period = models[0].period
    for index in ids:
        decision = decisions[index]
        if decision.ticks == 0:
            decision.ticks = _ticks_in(min(hold, WINDOW), period)
        changed = _note(actions[index], decision)
        if changed and decision.passing and decision.ticks_left > 0:
            _cut_short(decision, memories[index], period)

        if decision.ticks_left > 0:
            decision.state = HOLDING if decision.passing else BACKING_UP
        else:
            decision.state = OFFERED_AFTER_PASS if decision.passing else OFFERED_AFTER_BACKUP


@kernel
def close_ticks(ids: Array, models: Array, memories: Array, decisions: Array) -> None:
    """Count this tick off each decision, and tell the backup's estimator of the policy's actions that were applied."""
    for index in ids:
        decision = decisions[index]
        just_decided = decision.ticks_left == 0
        if just_decided:
            decision.ticks_left = decision.ticks if decision.passing else _ticks_in(WINDOW, models[0].period)
        decision.ticks_left -= 1
        if decision.passing:
            note_action(decision.action, memories[index].estimate)


@kernel
def _ticks_in(seconds: float, period: float) -> int:
    return max(round(seconds / period), 1)


@kernel
def _note(action: Array, decision: Record) -> bool:
    """Returns whether it differs from the last one."""
    changed = False
    for joint in range(len(decision.action)):
        clipped = min(max(action[joint], -1.0), 1.0)
        changed |= clipped != decision.action[joint]
        decision.action[joint] = clipped
    return changed


@kernel
def _cut_short(decision: Record, memory: Record, period: float) -> None:
    """An action has changed before its time, so a faster loop stands before the shield. From now on, judge each tick.

    The trial moved the backup's clocks on to the end of the action, so they are turned back.
    """
    memory.elapsed -= decision.ticks_left * period
    memory.switched = max(memory.switched - decision.ticks_left, 0)
    decision.ticks = 1
    decision.ticks_left = 0
