"""`zero` and `random`, the policies that any other should beat."""

import copy

import gymnasium as gym
import numpy as np

from surefoot.baselines.core.context import EXTERNAL, EnvContext
from surefoot.baselines.core.policy import BatchPolicy, Stream
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array


class ZeroPolicy(BatchPolicy):
    """Leaves the motors idle."""

    needs_its_rate = False

    def __init__(self, name: str, context: EnvContext, parameters: object):
        if not isinstance(context.action_space, gym.spaces.Box):
            raise InputError(f"{name} needs actions in a Box, not {context.action_space}.")
        super().__init__(name, context)

    def act(self, observations: Array, ids: Array) -> Array:
        return self.actions


class UniformPolicy(BatchPolicy):
    """Draws each of a task's actions from −1 to 1, with a generator for each slot."""

    needs_its_rate = False

    def allocate(self, size: int) -> None:
        super().allocate(size)
        self._generators = [np.random.default_rng() for _ in range(size)]

    def begin(self, index: int, stream: Stream) -> None:
        if stream:
            self._generators[index] = np.random.default_rng(stream)

    def act(self, observations: Array, ids: Array) -> Array:
        for index in ids.tolist():
            self.actions[index] = self._generators[index].uniform(-1, 1, self.actions.shape[1])
        return self.actions


class SamplingPolicy(BatchPolicy):
    """Lets an action space of any kind draw the actions, which is slower."""

    def allocate(self, size: int) -> None:
        self._spaces = [copy.deepcopy(self.context.action_space) for _ in range(size)]
        self.actions = np.empty(size, object)

    def begin(self, index: int, stream: Stream) -> None:
        self._spaces[index].seed(int(stream.generate_state(1)[0]) if stream else None)

    def act(self, observations: Array, ids: Array) -> Array:
        for index in ids.tolist():
            self.actions[index] = self._spaces[index].sample()
        return np.stack(list(self.actions)) if isinstance(self.context.action_space, gym.spaces.Box) else self.actions


def make_random(name: str, context: EnvContext, parameters: object) -> BatchPolicy:
    """The factory of `random`."""
    return (SamplingPolicy if context.system == EXTERNAL else UniformPolicy)(name, context)
