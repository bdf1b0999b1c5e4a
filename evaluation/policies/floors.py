"""`zero` and `random` for someone else's environment."""

import copy
from typing import Any

import gymnasium as gym
import numpy as np

from surefoot.envs.errors import InputError


class Floor:
    def __init__(self, name: str, space: gym.Space):
        if name == "zero" and not isinstance(space, gym.spaces.Box):
            raise InputError(f"zero needs actions in a Box, not {space}.")
        self.__name__, self._space = name, copy.deepcopy(space)

    def reset(self, seed: int) -> None:
        # The spawn key keeps these draws apart from the environment's under the same seed.
        self._space.seed(int(np.random.SeedSequence(seed, spawn_key=(1,)).generate_state(1)[0]))

    def predict(self, observation: Any) -> tuple[Any, None]:
        return np.zeros(self._space.shape or ()) if self.__name__ == "zero" else self._space.sample(), None
