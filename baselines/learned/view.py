"""All that stands between an environment and a network. Training and trained agents share it."""

import numpy as np

from surefoot.baselines.controller import Controller
from surefoot.baselines.learned import features
from surefoot.envs.biped.model import nominal_links
from surefoot.envs.jit import Array
from surefoot.envs.systems import SYSTEMS

_TRACKING_SCALES = {"biped": (15.0, 2.0), "cart": (100.0, 20.0)}


class Residual:
    """An inner loop that runs a baseline at its own rate, and adds the agent's action times `scale` to its own."""

    def __init__(self, baseline: Controller, scale: float):
        self.baseline, self.scale, self.control_hz = baseline, scale, baseline.control_hz

    def _set_rate(self, control_hz: float) -> None:
        self.baseline._set_rate(control_hz)

    def adjust(self, observations: Array, actions: Array, ids: Array) -> Array:
        return (self.baseline._act(observations, ids) + self.scale * actions).clip(-1, 1)


class View:
    """Turns observations into features, and a network's outputs into actions. Rows are slots."""

    def __init__(self, system: str, residual: Residual | None = None):
        self.system, self.residual = system, residual
        self.outputs: int = SYSTEMS[system].action_size
        self._own = features.BIPED_FEATURES if system == "biped" else features.CART_FEATURES
        self.inputs = self._own + (2 * self.outputs if residual else 0)
        self.inner_loops = [residual] if residual else []

    def allocate(self, size: int) -> None:
        self._features = np.zeros((size, self.inputs), np.float32)
        self._actions = np.zeros((size, self.outputs))
        if self.residual:
            self.residual.baseline._allocate(size)

    def begin(self, index: int) -> None:
        if self.residual:
            self.residual.baseline._ticks[index] = 0
            self.residual.baseline._begin(index, None)

    def features(self, observations: Array, ids: Array) -> Array:
        """A fresh array, of which the rows `ids` are current."""
        if self.system == "biped":
            features.biped_features(observations, ids, nominal_links(), self._features)
        else:
            features.cart_features(observations, ids, self._features)
        if self.residual:
            ticks, scales = self.residual.baseline._ticks, _TRACKING_SCALES[self.system]
            features.tracking_features(ticks, ids, *scales, self._own, self._features)
        return self._features.clip(-features.FEATURE_LIMIT, features.FEATURE_LIMIT)

    def actions(self, observations: Array, ids: Array, outputs: Array) -> Array:
        """For outputs within ±1."""
        if self.system != "biped":
            return outputs
        features.biped_actions(observations, ids, outputs, self.residual is None, self._actions)
        return self._actions
