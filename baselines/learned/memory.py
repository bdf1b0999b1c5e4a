"""What a network is shown of an episode's past."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from surefoot.baselines.core.features import Recall
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array, kernel
from surefoot.envs.core.keywords import Keywords, flag, integer, keyword, number

MAX_HISTORY = 1000


def _spans(name: str, value: object) -> tuple[float, ...]:
    if not isinstance(value, list | tuple):
        raise InputError(f"{name} must be a list of spans in steps, such as (5, 50), not {value!r}.")
    return tuple(number(1)(f"A span in {name}", span) for span in value)


@dataclasses.dataclass(frozen=True)
class View(Keywords):
    """The arguments of `LearningWrapper` that decide a network's inputs. An agent's file stores them."""

    history: int = keyword(0, integer(0, MAX_HISTORY))
    averages: Sequence[float] = keyword((), _spans)
    extended: bool = keyword(False, flag)


class Memory:
    """Rows are slots. A row is the present inputs, and then a block for each step of history and each average.

    A block is a step's outputs, followed by the inputs before them. An average over a span of n steps moves 1/n of the
    way to the latest block at each step. At an episode's start, every block is the first inputs, with outputs of zero.
    A `recall` makes the blocks shorter, and mirrors them.
    """

    def __init__(self, view: View, inputs: int, outputs: int, recall: Recall | None = None):
        self._recall = recall or Recall(np.arange(outputs + inputs), np.ones(outputs + inputs, np.float32))
        self.width = inputs + (view.history + len(view.averages)) * len(self._recall.order)
        self._inputs = inputs
        self._history = view.history
        self._shares = 1 / np.array(view.averages, np.float32)

    def allocate(self, size: int) -> None:
        """Make `size` slots."""
        self._rows = np.zeros((size, self.width), np.float32)
        self._fresh = np.ones(size, bool)
        self._sides = np.zeros(size)
        self._spare = np.zeros(len(self._recall.order), np.float32)

    def begin(self, slots: int | Array) -> None:
        """The next inputs of these slots are an episode's first."""
        self._fresh[slots] = True

    def advance(self, inputs: Array, outputs: Array, sides: Array, ids: Array) -> Array:
        """Take in the outputs of a step, and the inputs after it, in the slots `ids`. Later calls change the result."""
        block = len(self._spare)
        _advance(inputs, outputs, ids, block, self._history, self._shares, self._fresh, self._rows)
        if self.width > self._inputs:
            _change_sides(sides, ids, *self._recall, self._inputs, self._fresh, self._sides, self._rows, self._spare)
        self._fresh[ids] = False
        return self._rows


@kernel
def _advance(
    inputs: Array, outputs: Array, ids: Array, block: int, history: int, shares: Array, fresh: Array, rows: Array
) -> None:
    size, acts = inputs.shape[1], outputs.shape[1]
    for index in ids:
        row = rows[index]
        for nth in range(history + len(shares) - 1, -1, -1):
            start = size + nth * block
            for j in range(block):
                latest = outputs[index, j] if j < acts else row[j - acts]
                if fresh[index]:
                    row[start + j] = 0.0 if j < acts else inputs[index, j - acts]
                elif nth >= history:
                    row[start + j] += shares[nth - history] * (latest - row[start + j])
                else:
                    row[start + j] = row[start + j - block] if nth else latest
        for j in range(size):
            row[j] = inputs[index, j]


@kernel
def _change_sides(
    sides: Array,
    ids: Array,
    order: Array,
    signs: Array,
    inputs: int,
    fresh: Array,
    last_sides: Array,
    rows: Array,
    spare: Array,
) -> None:
    """Mirror every block of the slots whose side has changed within an episode."""
    for index in ids:
        if sides[index] != last_sides[index] and not fresh[index]:
            for start in range(inputs, rows.shape[1], len(order)):
                for j in range(len(order)):
                    spare[j] = signs[j] * rows[index, start + order[j]]
                for j in range(len(order)):
                    rows[index, start + j] = spare[j]
        last_sides[index] = sides[index]
