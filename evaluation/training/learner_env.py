"""A task as a learner meets it: through a view, and with a price on the cost."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnvWrapper

from surefoot.baselines.filter import Filter
from surefoot.baselines.learned.features import FEATURE_LIMIT
from surefoot.baselines.learned.view import View
from surefoot.envs.jit import Array
from surefoot.envs.simulation import InnerLoop
from surefoot.envs.vector import BatchEnv
from surefoot.evaluation.training.vec_env import BatchVecEnv


class LearnerEnv(VecEnvWrapper):
    """The learner is paid `reward_scale` · (reward − `multiplier` · cost). `finished` has the task's own figures."""

    _observations: Any

    def __init__(self, view: View, keywords: Mapping[str, Any], size: int, reward_scale: float, filtered: bool):
        envs = BatchEnv(view.system, size, autoreset_mode=gym.vector.AutoresetMode.DISABLED, **keywords)
        features = gym.spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, (view.inputs,), np.float32)
        super().__init__(BatchVecEnv(envs), observation_space=features)
        self.multiplier = 0.0
        self.finished: list[dict[str, float]] = []
        self.total_cost = 0.0
        self._view = view
        self._reward_scale = reward_scale
        self._all = np.arange(size)

        view.allocate(size)
        loops: Sequence[InnerLoop] = view.inner_loops
        if filtered:
            guard = Filter(view.system, envs._simulation.settings, {})
            guard._allocate(size)
            loops = [*loops, guard]
        envs._simulation.inner_loops = loops

    def reset(self) -> Array:
        self._observations = self.venv.reset()
        for index in range(self.num_envs):
            self._view.begin(index)
        return self._view.features(np.asarray(self._observations), self._all)

    def step_async(self, actions: Array) -> None:
        self.venv.step_async(self._view.actions(self._observations, self._all, actions))

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        self._observations, rewards, ended, infos = self.venv.step_wait()
        costs = np.array([info["cost"] for info in infos])
        self.total_cost += float(costs.sum())
        for index in np.flatnonzero(ended).tolist():
            self._close_episode(index, infos[index])
        paid = self._reward_scale * (rewards - self.multiplier * costs)
        return self._view.features(self._observations, self._all), paid.astype(np.float32), ended, infos

    def _close_episode(self, index: int, info: dict[str, Any]) -> None:
        last = np.zeros_like(self._observations)
        last[index] = info["terminal_observation"]
        info["terminal_observation"] = self._view.features(last, self._all[[index]])[index]
        # The view hides how many steps are left, so to the learner the end of a course is a time limit.
        if info.get("reward_crash") == 0:
            info["TimeLimit.truncated"] = True
        totals = info["episode"]
        self.finished.append(
            {"success": info["is_success"], "return": totals["r"], "cost": totals["cost"], "duration": totals["t"]}
        )
        self._view.begin(index)
