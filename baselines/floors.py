"""`zero` and `random` on Surefoot's tasks."""

import numpy as np

from surefoot.baselines.policy import Baseline
from surefoot.envs.jit import Array


class Zero(Baseline):
    def _act(self, observations: Array, ids: Array) -> Array:
        return self._actions


class Random(Baseline):
    def _allocate(self, size: int) -> None:
        super()._allocate(size)
        self._generators = [np.random.default_rng() for _ in range(size)]

    def _begin(self, index: int, seed: int | None) -> None:
        if seed is not None:
            # The spawn key keeps these draws apart from the environment's under the same seed.
            self._generators[index] = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(1,)))

    def _act(self, observations: Array, ids: Array) -> Array:
        for index in ids.tolist():
            self._actions[index] = self._generators[index].uniform(-1, 1, self._action_size)
        return self._actions
