"""What acts on the carts: the motor through its converter, the shaking and the push."""

import math

from surefoot.envs.core.episode import delay_action
from surefoot.envs.core.jit import Array, Record, kernel

CONVERTER_LEVELS = 2**15 - 1  # each side of zero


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
