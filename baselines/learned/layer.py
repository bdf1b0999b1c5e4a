"""The workings of `LearningWrapper`: the shipped agents' adapter and memory, over a task's environments."""

import contextlib
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from surefoot.baselines.core.context import EXTERNAL, EnvContext
from surefoot.baselines.core.storage import JsonObject
from surefoot.baselines.learned.adapter import FEATURE_LIMIT, NetworkAdapter
from surefoot.baselines.learned.memory import Memory, View
from surefoot.envs.base import chain_within
from surefoot.envs.core.jit import Array
from surefoot.envs.core.simulation import checked_action
from surefoot.envs.interop import VectorWrapper

CORRECTION = "shield_correction"


class LearningLayer:
    """What the single and the vector wrapper share with training. Rows are slots.

    Args:
        residual: As for `NetworkAdapter`.

    Attributes:
        inner_loops: The residual baseline, if there is one. It must be in the chain of each step.
        hides_the_end: As for `Features`.
    """

    def __init__(self, context: EnvContext, size: int, view: View, residual: JsonObject | None = None):
        self._adapter = adapter = NetworkAdapter(context, residual, view.extended)
        self._memory = Memory(view, adapter.inputs, adapter.outputs, adapter.features.recall)
        self._ids = np.arange(size)
        limit = FEATURE_LIMIT if adapter.features.scaled else np.inf
        self.observation_space = gym.spaces.Box(-limit, limit, (self._memory.width,), np.float32)
        self.action_space = gym.spaces.Box(-1.0, 1.0, (adapter.outputs,), np.float32)
        self.inner_loops = [adapter.residual] if adapter.residual else []
        self.hides_the_end = adapter.features.hides_the_end
        self._outputs = np.zeros((size, adapter.outputs), np.float32)
        self._precision = None if context.system == EXTERNAL else float
        self._observations = np.zeros(0)
        adapter.allocate(size)
        self._memory.allocate(size)

    def begin(self, observations: Array, mask: Array) -> Array:
        """Start episodes in the slots of a mask. Returns the rows of all slots."""
        for index in (ids := mask.nonzero()[0]).tolist():
            self._adapter.begin(index)
        self._memory.begin(ids)
        return self.advance(observations, ids)

    def actions(self, outputs: Array) -> Array:
        """The actions that a learner's outputs stand for, at the last observations."""
        self._outputs[:] = outputs.clip(-1, 1)
        return self._adapter.actions(self._observations, self._ids, self._outputs)

    def step(self, wrapper: Any, outputs: object) -> Any:
        """Step the environment beneath a wrapper, with those actions."""
        shape = wrapper.action_space.shape
        actions = self.actions(checked_action(outputs, shape)).reshape(shape)
        with chain_within(wrapper).joined_by(self.inner_loops) if self.inner_loops else contextlib.nullcontext():
            *values, info = wrapper.env.step(actions)
        return *values, self.with_own_corrections(info)

    def outputs(self, actions: Array) -> Array:
        """The outputs that come nearest to those actions, at the last observations."""
        rows = np.asarray(actions, float).reshape(len(self._ids), -1)
        return self._adapter.features.outputs(self._observations, self._ids, rows).clip(-1, 1).astype(np.float32)

    def with_own_corrections(self, info: dict[str, Any]) -> dict[str, Any]:
        """The info of a shield beneath, with its corrections as outputs. Call it before `advance`."""
        if "final_info" in info:
            info = info | {"final_info": self.with_own_corrections(info["final_info"])}
        if CORRECTION not in info:
            return info
        if self.inner_loops:
            return {key: value for key, value in info.items() if key.lstrip("_") != CORRECTION}
        return info | {CORRECTION: self.outputs(info[CORRECTION]).reshape(np.shape(info[CORRECTION]))}

    def advance(self, observations: Array, ids: Array | None = None) -> Array:
        """The rows after a step of the slots `ids`, or of all."""
        ids = self._ids if ids is None else ids
        self._observations = np.array(observations, self._precision)
        inputs = self._adapter.observe(self._observations, ids)
        sides = self._adapter.features.sides(self._observations)
        return self._memory.advance(inputs, self._outputs, sides, ids).copy()

    def finished(self, info: Mapping[str, Any]) -> Any:
        """Of episodes that have terminated: whether they reached an end that the features do not show."""
        return self.hides_the_end and np.logical_not(info["crashed"])


class VectorLearningWrapper(VectorWrapper):
    """What `LearningWrapper` makes of a vector environment."""

    def __init__(self, env: gym.vector.VectorEnv, layer: LearningLayer):
        super().__init__(env)
        self._layer = layer
        self._ended = np.zeros(env.num_envs, bool)
        self.single_observation_space = layer.observation_space
        self.single_action_space = layer.action_space
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self.action_space = batch_space(self.single_action_space, env.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        observations, infos = self.env.reset(seed=seed, options=options)
        self._ended &= ~mask
        return self._layer.begin(observations, mask), self._layer.with_own_corrections(infos)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        observations, rewards, terminated, truncated, infos = self._layer.step(self, actions)
        layer, ended, last_infos = self._layer, terminated | truncated, infos
        if self.autoreset_mode == AutoresetMode.SAME_STEP and ended.any():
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
        finished = terminated & self._layer.finished(last_infos)
        return rows, rewards, terminated & ~finished, truncated | finished, infos
