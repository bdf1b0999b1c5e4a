"""All of a system's challenge tasks side by side, each a vector environment behind `LearningWrapper`."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.storage import JsonObject
from surefoot.baselines.learned.layer import LearningLayer, VectorLearningWrapper
from surefoot.baselines.learned.memory import View
from surefoot.envs.core.jit import Array
from surefoot.envs.registry import NAMESPACE, TASKS
from surefoot.training.coach import Coach

FORESIGHT = 1.0
"""The critic is told how soon the hidden numbers change, up to this many seconds ahead."""


class Ending(NamedTuple):
    """A finished episode."""

    outcome: str
    cost: float


class Rollout(NamedTuple):
    """Arrays of shape (steps, slots, ...). `inputs` and `truths` have one step more, for the state at the end."""

    inputs: Array
    truths: Array
    outputs: Array
    info: dict[str, Array]
    crashed: Array
    ended: Array
    restarted: Array
    """Steps that only began the next episode, and teach nothing."""


class Arena:
    """Slots are in the order of the tasks, `size` for each.

    Attributes:
        sizes: As `Learner` takes them.
        finished: How many episodes have.
    """

    def __init__(self, keywords: Mapping[str, JsonObject], size: int, view: View, coach: Coach, seed: int):
        self._tasks, self._size, self._coach = list(keywords), size, coach
        self._envs: list[Any] = []
        for task, own in keywords.items():
            layer = LearningLayer(EnvContext.of_system(TASKS[task].system), size, view)
            self._envs.append(VectorLearningWrapper(gym.make_vec(NAMESPACE + task, size, **own), layer))
        self._inputs = np.vstack([envs.reset(seed=seed + nth * size)[0] for nth, envs in enumerate(self._envs)])
        slots = len(self._inputs)
        self._ended, self._costs, self._until = np.zeros(slots, bool), np.zeros(slots), np.zeros(slots)
        self._hidden = np.zeros((slots, len(coach.truth(self._envs[0].unwrapped.scenarios[0], 0)[0])))
        self._truths = self._reveal(np.zeros(slots))
        self.sizes = self._inputs.shape[1], self._truths.shape[1], int(self._envs[0].single_action_space.shape[0])
        self.finished = 0
        self._latest: dict[str, dict[int, Ending]] = {task: {} for task in keywords}

    def latest(self, task: str) -> list[Ending]:
        """Each slot's last finished episode. There are none until all have one, because failures finish first."""
        return list(self._latest[task].values()) if len(self._latest[task]) == self._size else []

    def set_keywords(self, keywords: Mapping[str, JsonObject]) -> None:
        """For each task, from the next episodes on."""
        for envs, own in zip(self._envs, keywords.values(), strict=True):
            envs.unwrapped.set_keywords(**own)

    def run(self, act: Callable[[Array], Array], steps: int) -> Rollout:
        """Go on for some steps in every slot."""
        keys = (*self._coach.info_keys, "constraint_violation", "cost", "time")
        inputs, truths, rows, infos = [self._inputs], [self._truths], [], []
        for _ in range(steps):
            outputs, restarted = act(self._inputs), self._ended
            parts = (envs.step(own) for envs, own in zip(self._envs, np.split(outputs, len(self._envs)), strict=True))
            seen, _, terminated, truncated, each_info = zip(*parts, strict=True)
            info = {key: np.concatenate([each[key] for each in each_info]) for key in keys}
            self._inputs, crashed = np.vstack(seen), np.concatenate(terminated)
            self._ended = crashed | np.concatenate(truncated)
            self._costs = np.where(restarted, 0, self._costs + info["cost"])
            for slot in self._ended.nonzero()[0].tolist():
                nth, index = divmod(slot, self._size)
                self._latest[self._tasks[nth]][index] = Ending(each_info[nth]["outcome"][index], self._costs[slot])
                self.finished += 1
            self._until[restarted] = 0
            self._truths = self._reveal(info["time"])
            inputs.append(self._inputs)
            truths.append(self._truths)
            infos.append(info)
            rows.append((outputs, crashed, self._ended, restarted))
        outputs, *flags = map(np.stack, zip(*rows, strict=True))
        info = {key: np.stack([each[key] for each in infos]) for key in keys}
        return Rollout(np.stack(inputs), np.stack(truths), outputs, info, *flags)

    def _reveal(self, times: Array) -> Array:
        scenarios: dict[int, Any] = {}
        for slot in (self._until <= times).nonzero()[0].tolist():
            nth, index = divmod(slot, self._size)
            if nth not in scenarios:
                scenarios[nth] = self._envs[nth].unwrapped.scenarios
            self._hidden[slot], self._until[slot] = self._coach.truth(scenarios[nth][index], times[slot])
        soon = 1 - np.minimum(self._until - times, FORESIGHT) / FORESIGHT
        return np.column_stack([self._hidden, 2 * soon]).astype(np.float32)

    def close(self) -> None:
        """Close the environments."""
        for envs in self._envs:
            envs.close()
