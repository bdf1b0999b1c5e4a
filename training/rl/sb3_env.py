"""A `LearnerEnv` as a stable-baselines3 `VecEnv`, with a price on the cost."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from surefoot.envs.core.jit import Array
from surefoot.training.learner_env import LearnerEnv


class PricedVecEnv(VecEnv):
    """The learner is paid `reward_scale` · (reward − `multiplier` · cost − `charge` if the shield intervened).

    Attributes:
        costs: Those of the last step.
    """

    render_mode = None

    def __init__(self, env: LearnerEnv, reward_scale: float, charge: float = 0.0):
        super().__init__(env.size, env.layer.observation_space, env.layer.action_space)
        self.env = env
        self.multiplier = 0.0
        self._reward_scale = reward_scale
        self._charge = charge

    def reset(self) -> Array:
        self.env.restart(np.ones(self.num_envs, bool), self._seeds)
        self._reset_seeds()
        return self.env.inputs

    def step_async(self, actions: Array) -> None:
        self._outputs = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        env = self.env
        finished = env.step(self._outputs)
        episodes = env.batch.episodes
        self.costs = episodes["cost"].copy()
        price = self.multiplier * self.costs + self._charge * env.intervened
        paid = self._reward_scale * (episodes["reward"].astype(np.float32) - price)

        ended = env.ended
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if len(finished):
            is_limit = ~env.has_no_future
            for index in finished.tolist():
                infos[index] = {"terminal_observation": env.inputs[index], "TimeLimit.truncated": is_limit[index]}
            env.restart(ended)
        return env.inputs, paid.astype(np.float32), ended, infos

    def close(self) -> None:
        self.env.batch.close()

    def get_attr(self, attr_name: str, indices: object = None) -> list[object]:
        return [getattr(self, attr_name)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: object = None) -> list[bool]:
        return [False] * self.num_envs

    set_attr = env_method = None  # type: ignore[assignment]  # abstract in VecEnv, but training never calls them
