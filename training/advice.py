"""The latest advice that a learner has had, from a teacher or from the shield."""

import torch

from surefoot.envs.core.jit import Array


class Advice:
    """Pairs of a network's inputs and the outputs that it should have given. The newest replace the oldest.

    Attributes:
        count: How many pairs it has been given in all.
    """

    def __init__(self, capacity: int, inputs: int, outputs: int):
        self._inputs = torch.empty(capacity, inputs, dtype=torch.float16)
        self._outputs = torch.empty(capacity, outputs)
        self.count = 0

    def add(self, inputs: Array, outputs: Array) -> None:
        """A pair for each row."""
        rows = torch.arange(self.count, self.count + len(inputs)) % len(self._inputs)
        self._inputs[rows] = torch.from_numpy(inputs).half()
        self._outputs[rows] = torch.from_numpy(outputs).float()
        self.count += len(inputs)

    def sample(self, size: int) -> tuple[torch.Tensor, torch.Tensor]:
        """That many pairs, drawn with replacement."""
        rows = torch.randint(min(self.count, len(self._inputs)), (size,))
        return self._inputs[rows].float(), self._outputs[rows]

    def kept(self) -> tuple[Array, Array]:
        """All the pairs that it holds, the oldest first."""
        rows = torch.arange(max(self.count - len(self._inputs), 0), self.count) % len(self._inputs)
        return self._inputs[rows].numpy(), self._outputs[rows].numpy()
