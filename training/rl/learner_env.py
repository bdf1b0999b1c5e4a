"""An environment as a learner meets it: through the network's adapter, and with a price on the cost."""

from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from surefoot.baselines.core.filter import FilterLoop
from surefoot.baselines.learned.adapter import FEATURE_LIMIT, NetworkAdapter
from surefoot.envs.core.jit import Array
from surefoot.evaluation.records import Row
from surefoot.evaluation.rollout.batch import EnvBatch


class LearnerEnv(VecEnv):
    """The learner is paid `reward_scale` · (reward − `multiplier` · cost).

    Attributes:
        finished: The row of each episode that has ended, with the environment's own return and cost.
        total_cost: Of all steps, those of unfinished episodes included.
    """

    render_mode = None

    def __init__(self, batch: EnvBatch, adapter: NetworkAdapter, safety_filter: FilterLoop | None, reward_scale: float):
        size, limit = len(batch.episodes), FEATURE_LIMIT if adapter.features.scaled else np.inf
        super().__init__(
            size, gym.spaces.Box(-limit, limit, (adapter.inputs,)), gym.spaces.Box(-1, 1, (adapter.outputs,))
        )
        self._batch, self._adapter, self._reward_scale, self._all = batch, adapter, reward_scale, np.arange(size)
        self.multiplier, self.total_cost = 0.0, 0.0
        self.finished: list[Row] = []
        self._filter = safety_filter
        adapter.allocate(size)
        if safety_filter:
            safety_filter.allocate(size)
        batch.set_inner_loops([loop for loop in (adapter.residual, safety_filter) if loop])

    def reset(self) -> Array:
        for index, seed in enumerate(self._seeds):
            self._begin(index, seed)
        self._reset_seeds()
        return self._adapter.observe(self._batch.observations, self._all)

    def _begin(self, index: int, seed: int | None) -> None:
        with self._batch.explaining_errors():
            self._batch.reset(index, seed)
        self._adapter.begin(index)
        if self._filter:
            self._filter.begin(index, None)

    def step_async(self, actions: Array) -> None:
        self._outputs = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        batch, adapter, episodes = self._batch, self._adapter, self._batch.episodes
        with batch.explaining_errors():
            batch.step(adapter.actions(batch.observations, self._all, self._outputs), self._all)
        self.total_cost += float(episodes["cost"].sum())
        paid = self._reward_scale * (episodes["reward"].astype(np.float32) - self.multiplier * episodes["cost"])
        ended, inputs = episodes["terminated"] | episodes["truncated"], adapter.observe(batch.observations, self._all)
        infos: list[dict[str, Any]] = [{} for _ in self._all]
        for index in np.flatnonzero(ended).tolist():
            final = episodes["crashed" if adapter.features.hides_the_end else "terminated"][index]
            infos[index] = {"terminal_observation": inputs[index], "TimeLimit.truncated": not final}
            self.finished.append(batch.row(index))
            self._begin(index, None)
        return (
            adapter.observe(batch.observations, self._all) if ended.any() else inputs,
            paid.astype(np.float32),
            ended,
            infos,
        )

    def close(self) -> None:
        self._batch.close()

    def get_attr(self, attr_name: str, indices: object = None) -> list[object]:
        return [getattr(self, attr_name)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: object = None) -> list[bool]:
        return [False] * self.num_envs

    set_attr = env_method = None  # type: ignore[assignment]  # abstract in VecEnv, but training never calls them
