"""What a network is shown of an episode's past."""

import dataclasses
from collections.abc import Sequence

import numpy as np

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
    """

    def __init__(self, view: View, inputs: int, outputs: int):
        self.width = inputs + (view.history + len(view.averages)) * (outputs + inputs)
        self._history, self._shares = view.history, 1 / np.array(view.averages, np.float32)

    def allocate(self, size: int) -> None:
        """Make `size` slots."""
        self._rows, self._fresh = np.zeros((size, self.width), np.float32), np.ones(size, bool)

    def begin(self, slots: int | Array) -> None:
        """The next inputs of these slots are an episode's first."""
        self._fresh[slots] = True

    def advance(self, inputs: Array, outputs: Array, ids: Array) -> Array:
        """Take in the outputs of a step, and the inputs after it, in the slots `ids`. Later calls change the result."""
        _advance(inputs, outputs, ids, self._history, self._shares, self._fresh, self._rows)
        return self._rows


@kernel
def _advance(inputs: Array, outputs: Array, ids: Array, history: int, shares: Array, fresh: Array, rows: Array) -> None:
    size, acts = inputs.shape[1], outputs.shape[1]
    block = acts + size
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
        fresh[index] = False
