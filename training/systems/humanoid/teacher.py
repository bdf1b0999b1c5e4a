"""`mpc` as the teacher of the humanoid's generalists."""

import numpy as np

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.humanoid.features import HumanoidFeatures
from surefoot.baselines.humanoid.mpc.policy import HumanoidMpc
from surefoot.envs.core.jit import Array
from surefoot.training.coach import Teacher

PARAMETERS = {
    "joint_room": 0.08,
    "joint_rate": 28,
    "rolling_room": (0.1, 0.07),
    "ankle_room": (0.22, 0.13),
    "double_support": 0.11,
}
"""It keeps farther from the joints' stops, and loads a foot more gently, to leave room for a learner's errors."""


class HumanoidTeacher(Teacher):
    """It runs at the learner's rate, and sees only observations."""

    def __init__(self, slots: int, control_hz: float):
        context = EnvContext.of_system("humanoid")
        self._features = HumanoidFeatures(context)
        self._mpc = HumanoidMpc.load("mpc", context, PARAMETERS)
        self._mpc.set_rate(control_hz)
        self._mpc.allocate(slots)

    def begin(self, index: int) -> None:
        self._mpc.begin(index, None)

    def advise(self, observations: Array, ids: Array) -> Array:
        return self._features.outputs(observations, ids, self._mpc.act(observations, ids)).clip(-1, 1)

    def witness(self, observations: Array, ids: Array, outputs: Array) -> None:
        self._mpc.overrule(self._features.actions(observations, ids, np.clip(outputs, -1, 1), False), ids)
