"""All that stands between an environment and a network. Training, agents and `LearningWrapper` share it."""

from collections.abc import Mapping

import numpy as np

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.storage import JsonObject
from surefoot.baselines.qp.policy import QPPolicy
from surefoot.baselines.registry import SYSTEMS, make_controller
from surefoot.envs.core.chain import Stage
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array

FEATURE_LIMIT = 10.0
"""A network's inputs are clipped to this size."""


class ResidualLoop:
    """An inner loop that runs a baseline at its own rate, and adds the agent's action times `scale` to its own."""

    stage = Stage.RESIDUAL

    def __init__(self, baseline: QPPolicy, scale: float, low: Array, high: Array):
        self.baseline, self.control_hz, self._scale, self._range = baseline, baseline.control_hz, scale, (low, high)

    def set_rate(self, control_hz: float) -> None:
        self.baseline.set_rate(control_hz)

    def adjust(self, observations: Array, actions: Array, ids: Array) -> Array:
        return (self.baseline.act(observations, ids) + self._scale * actions).clip(*self._range)


def describe_residual(name: str, context: EnvContext, overrides: Mapping[str, object], scale: float) -> JsonObject:
    """What `NetworkAdapter` takes as `residual`. A baseline that is not a QP controller raises `InputError`."""
    if not isinstance(baseline := make_controller(name, context, overrides), QPPolicy):
        raise InputError(f"A residual agent corrects one of the QP controllers, which {name} is not.")
    return {"baseline": name, "parameters": baseline.parameters, "scale": scale}


class NetworkAdapter:
    """Turns observations into a network's inputs, and its outputs into actions. Rows are slots.

    Args:
        context: It picks the system's `Features`.
        residual: For a residual agent, its `baseline`, its `scale`, and the baseline's `parameters` in full, so that
            a later preset cannot change the agent.
        extended: Whether to add the system's further features.
    """

    def __init__(self, context: EnvContext, residual: JsonObject | None, extended: bool = False):
        self.features = features = SYSTEMS[context.system].features(context, extended)
        self.outputs = features.low.size
        self.inputs = features.size + (2 * self.outputs if residual else 0)
        self.residual = None
        if residual:
            baseline = make_controller(residual["baseline"], context, residual["parameters"] | {"preset": None})
            assert isinstance(baseline, QPPolicy)
            self.residual = ResidualLoop(baseline, residual["scale"], features.low, features.high)

    def allocate(self, size: int) -> None:
        """Make `size` slots."""
        self._inputs = np.zeros((size, self.inputs), np.float32)
        if self.residual:
            self.residual.baseline.allocate(size)

    def begin(self, index: int) -> None:
        """Forget a slot's last episode."""
        if self.residual:
            self.residual.baseline.begin(index, None)

    def observe(self, observations: Array, ids: Array) -> Array:
        """A fresh (slots, inputs) array, of which the rows `ids` are current.

        A residual agent also sees its baseline's last y and ẏ, which tell it of the model's error.
        """
        features = self.features
        features.fill(observations, ids, self._inputs)
        if self.residual:
            for offset, (field, scale) in enumerate(
                zip(("output", "output_rate"), features.tracking_scales, strict=True)
            ):
                self._inputs[:, features.size + offset :: 2] = self.residual.baseline.qp_data[field] * scale
        return self._inputs.clip(-FEATURE_LIMIT, FEATURE_LIMIT) if features.scaled else self._inputs.copy()

    def actions(self, observations: Array, ids: Array, outputs: Array) -> Array:
        """The actions for outputs within ±1."""
        return self.features.actions(observations, ids, outputs, self.residual is not None)
