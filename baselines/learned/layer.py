"""The arithmetic of `LearningWrapper`: the shipped agents' adapter, and a history."""

import gymnasium as gym
import numpy as np

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.learned.adapter import FEATURE_LIMIT, NetworkAdapter
from surefoot.envs.core.jit import Array
from surefoot.envs.core.keywords import integer
from surefoot.envs.core.simulation import checked_action

MAX_HISTORY = 1000


class LearningLayer:
    """Rows are slots. A row is the present inputs, and then each earlier step's output and inputs, the latest first.

    Attributes:
        loops: What must run within the task's steps: a residual learner's baseline.
    """

    def __init__(self, adapter: NetworkAdapter, context: EnvContext, size: int, history: int):
        self._adapter, self._ids, self._history = adapter, np.arange(size), integer(0, MAX_HISTORY)("history", history)
        width = adapter.inputs + self._history * (adapter.outputs + adapter.inputs)
        limit = FEATURE_LIMIT if adapter.features.scaled else np.inf
        self.observation_space = gym.spaces.Box(-limit, limit, (width,), np.float32)
        self.action_space = gym.spaces.Box(-1.0, 1.0, (adapter.outputs,), np.float32)
        self.loops = [adapter.residual] if adapter.residual else []
        self._rows, self._outputs = np.zeros((size, width), np.float32), np.zeros((size, adapter.outputs), np.float32)
        self._observations = np.zeros((size, *(context.shapes[0] or ())))
        adapter.allocate(size)

    def begin(self, observations: Array, mask: Array) -> Array:
        """Start episodes in the slots of a mask. Their history is the first inputs, with outputs of zero."""
        for index in mask.nonzero()[0].tolist():
            self._adapter.begin(index)
        inputs = self._observe(observations)[mask]
        earlier = np.hstack([np.zeros((len(inputs), self._adapter.outputs)), inputs])
        self._rows[mask] = np.hstack([inputs, np.tile(earlier, self._history)])
        return self._rows.copy()

    def actions(self, outputs: object, shape: tuple[int, ...]) -> Array:
        """The task's actions, for a learner's outputs. Both have that shape."""
        self._outputs[:] = checked_action(outputs, shape).clip(-1, 1)
        return self._adapter.actions(self._observations, self._ids, self._outputs).reshape(shape)

    def advance(self, observations: Array) -> Array:
        """The rows after a step."""
        inputs = self._observe(observations)
        if self._history:
            kept = self._rows[:, : -(self._adapter.outputs + self._adapter.inputs)]
            inputs = np.hstack([inputs, self._outputs, kept])
        self._rows = inputs
        return inputs.copy()

    def _observe(self, observations: Array) -> Array:
        self._observations[:] = observations
        return self._adapter.observe(self._observations, self._ids)
