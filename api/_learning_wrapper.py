"""What the shipped agents learn through, as a Gymnasium wrapper. Stored specs name this module, so it stays here."""

import contextlib
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from surefoot.baselines.core.wrappers import find_task
from surefoot.baselines.learned.adapter import NetworkAdapter, describe_residual
from surefoot.baselines.learned.layer import LearningLayer
from surefoot.envs.base import running_within, simulation_of
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array
from surefoot.envs.core.keywords import POSITIVE
from surefoot.envs.registry import SYSTEMS
from surefoot.evaluation.config.policy_spec import PolicySpec

_ONLY = np.ones(1, bool)


class LearningWrapper(gym.Wrapper[Array, Array, Array, Array], gym.utils.RecordConstructorArgs):
    """Gives a learner the shipped agents' scaled features, and on the biped their springs and dampers.

    The biped's features hide how many steps are left, so the end of the course is reported as `truncated`, and only
    a crash as `terminated`. Rewards and `info` stay as they are. See docs/rl.md.

    Args:
        env: One of Surefoot's tasks. A vector environment gets a vector wrapper.
        history: How many earlier steps to show. Each adds the action taken and the features before it, latest first.
        residual: A model-based baseline, as for `--policy`, to whose action the learner's is added.
        residual_scale: The share of the actuators' limit that an action of 1 then adds.

    Raises:
        InputError: For a bad argument, or an environment that is not a task with its own spaces.
    """

    def __new__(
        cls, env: Any = None, history: int = 0, *, residual: str | None = None, residual_scale: float = 0.2
    ) -> Any:
        if isinstance(env, gym.vector.VectorEnv):
            return _VectorLearningWrapper(env, _Parts(env, history, residual, residual_scale))
        return super().__new__(cls)

    def __init__(self, env: Any, history: int = 0, *, residual: str | None = None, residual_scale: float = 0.2):
        self._parts = _Parts(env, history, residual, residual_scale)
        gym.utils.RecordConstructorArgs.__init__(
            self, history=int(history), residual=residual and str(residual), residual_scale=float(residual_scale)
        )
        gym.Wrapper.__init__(self, env)
        self.observation_space, self.action_space = self._parts.layer.observation_space, self._parts.layer.action_space

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._parts.layer.begin(observation, _ONLY)[0], info

    def step(self, action: Array) -> tuple[Array, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self._parts.step(self, action)
        finished = bool(terminated and self._parts.finished(info))
        return self._parts.layer.advance(observation)[0], reward, terminated != finished, truncated or finished, info


class _Parts:
    """What the single and the vector wrapper share."""

    def __init__(self, env: Any, history: int, residual: str | None, residual_scale: float):
        if (task := find_task(env)) is None:
            raise InputError(f"LearningWrapper needs a Gymnasium environment of one of Surefoot's tasks, not {env!r}.")
        if task.alteration:
            task.alteration.check("LearningWrapper", task.context, "Put that wrapper outside it.")
        about, scale = None, POSITIVE("residual_scale", residual_scale)
        if residual is not None:
            if simulation_of(env) is None:
                raise InputError("A residual baseline cannot run inside a SyncVectorEnv or AsyncVectorEnv. Wrap each.")
            name, overrides = PolicySpec.of(residual).controller()
            about = describe_residual(name, task.context, overrides, scale)
        adapter = NetworkAdapter(task.context, about)
        self.layer = LearningLayer(adapter, task.context, getattr(env, "num_envs", 1), history)
        self._crash_term = SYSTEMS[task.context.system].crash_term if adapter.features.hides_the_end else None

    def step(self, wrapper: Any, outputs: object) -> Any:
        loops = self.layer.loops
        with running_within(wrapper, loops) if loops else contextlib.nullcontext():
            return wrapper.env.step(self.layer.actions(outputs, wrapper.action_space.shape))

    def finished(self, info: Mapping[str, Any]) -> Any:
        """Of episodes that have terminated: whether they reached an end that the features do not show."""
        return self._crash_term is not None and info[self._crash_term] == 0


class _VectorLearningWrapper(gym.vector.VectorWrapper):
    def __init__(self, env: gym.vector.VectorEnv, parts: _Parts):
        super().__init__(env)
        self._parts, self._mode = parts, env.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP)
        self._ended = np.zeros(env.num_envs, bool)
        self.single_observation_space = parts.layer.observation_space
        self.single_action_space = parts.layer.action_space
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self.action_space = batch_space(self.single_action_space, env.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        observations, infos = self.env.reset(seed=seed, options=options)
        self._ended &= ~mask
        return self._parts.layer.begin(observations, mask), infos

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        observations, rewards, terminated, truncated, infos = self._parts.step(self, actions)
        layer, ended, last_infos = self._parts.layer, terminated | truncated, infos
        if self._mode == AutoresetMode.SAME_STEP and ended.any():
            last, fresh, last_infos = observations.copy(), ended, infos["final_info"]
            last[ended] = np.stack(infos["final_obs"][ended])
            rows = layer.advance(last)
            for index in np.flatnonzero(ended):
                infos["final_obs"][index] = rows[index]
        else:
            rows, fresh = layer.advance(observations), self._ended
            self._ended = ended
        if fresh.any():
            rows = layer.begin(observations, fresh)
        finished = terminated & self._parts.finished(last_infos)
        return rows, rewards, terminated & ~finished, truncated | finished, infos
