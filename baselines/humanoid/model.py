"""The nominal model of the humanoid."""

from typing import ClassVar

import mujoco
import numpy as np

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.humanoid import barriers, contact, linearisation
from surefoot.baselines.humanoid.barriers import KINDS
from surefoot.baselines.humanoid.estimator import overdrive
from surefoot.baselines.humanoid.mechanics import cones_at, mechanics_at
from surefoot.baselines.humanoid.parameters import CLF_OF, CLFS, AdaptiveHumanoidParameters, HumanoidParameters
from surefoot.baselines.humanoid.plan import OUTPUTS
from surefoot.baselines.qp.model import NominalModel
from surefoot.baselines.qp.table import Mechanics
from surefoot.envs.core.jit import Array
from surefoot.envs.humanoid.model import humanoid_model
from surefoot.envs.humanoid.settings import PHYSICS_HZ
from surefoot.envs.humanoid.skeleton import skeleton_of
from surefoot.envs.humanoid.start import START_STONE, stand_of

_POWERS_OF_SIZE = {
    **dict.fromkeys(("first_shift", "double_support", "swing_time", "landing_speed"), 0.5),
    **dict.fromkeys(("clearance", "roll", "inset"), 1),
    **dict.fromkeys(("arrival", "pitch", "freedom"), 0),
    "dip": -1,
}
"""How the plan's parameters scale. A robot twice as tall takes √2 times as long to fall."""


class HumanoidModel(NominalModel):
    """The robot with no load, with its stance feet held, tracking a plan over the stones in view."""

    parameters_type: ClassVar[type[HumanoidParameters]] = HumanoidParameters
    control_hz = PHYSICS_HZ
    input_limit = 1.0  # each motor's torque is in units of its own limit
    outputs, barriers, constraints, forces = OUTPUTS, barriers.BARRIERS, 2 * contact.ROWS, 12
    clfs, clf_of = len(CLFS), CLF_OF
    barrier_groups = KINDS
    has_ground = True
    memory_type = linearisation.MEMORY
    own_fields = linearisation.OWN_FIELDS
    parameters: HumanoidParameters

    def __init__(self, context: EnvContext, parameters: HumanoidParameters):
        super().__init__(context, parameters)
        self.input_weights = np.broadcast_to(parameters.input_weight, self.clfs)[list(CLF_OF)].tolist()
        self._models = np.zeros(1, linearisation.MODEL)
        model, skeleton = self._models[0], skeleton_of(parameters.mjcf)[0]
        model["nominal"] = model["skeleton"] = skeleton
        model["min_normal_force"] = parameters.min_normal_force * skeleton["weight"] / skeleton_of(None)["weight"][0]
        model["max_friction_ratio"] = parameters.max_friction_ratio
        model["pressure_margin"] = parameters.pressure_margin * skeleton["size"]
        self._set_style()
        self._shape_barriers()

    def _set_style(self) -> None:
        parameters, model = self.parameters, self._models[0]
        style, size = model["style"], model["nominal"]["size"]
        for name, power in _POWERS_OF_SIZE.items():
            style[name] = np.multiply(getattr(parameters, name), size**power)
        style["flat_step"] = parameters.flat_step * max(size, size**0.5)  # a small robot has the same 12 s for its 3 m
        style["stance_width"] = parameters.stance_width * self._breadth()
        style["gravity"] = model["nominal"]["gravity"]

        robot = humanoid_model(0, parameters.mjcf)
        standing = mujoco.MjData(robot)
        standing.qpos = stand_of(parameters.mjcf).qpos
        mujoco.mj_forward(robot, standing)
        style["height"] = standing.subtree_com[1, 2] - parameters.crouch * size
        model["load_height"] = standing.body("carried_load").xpos[2] - standing.subtree_com[1, 2]

    def _breadth(self) -> float:
        """The distance between its hips, as a share of the G1's."""
        own, stock = (np.ptp(stand_of(mjcf).soles[:, 1]) for mjcf in (self.parameters.mjcf, None))
        return float(own / stock)

    def _shape_barriers(self) -> None:
        parameters, model = self.parameters, self._models[0]
        shape, size = model["shape"], model["nominal"]["size"]
        of_joints, of_legs, of_stone = np.broadcast_to(parameters.barrier_margin, 3)
        shape["ranges"] = model["nominal"]["ranges"] + [of_joints, -of_joints]
        for knee in shape["ranges"][barriers.KNEE :: 6]:
            if knee.sum() > 0:
                knee[0] = max(knee[0], parameters.min_knee)
            else:
                knee[1] = min(knee[1], -parameters.min_knee)
        shape["leg_gap"] = of_legs * self._breadth()
        shape["edge_margin"] = of_stone * size
        shape["arch"] = parameters.arch * size
        shape["flat_stone"] = START_STONE * size

    @classmethod
    def default_preset(cls, context: EnvContext) -> str | None:
        return "humanoid"

    def linearise(self, observations: Array, ids: Array, memories: Array, qp_data: Array) -> None:
        linearisation.linearise(observations, ids, self._models, memories, qp_data)

    def row_names(self) -> dict[str, tuple[str, ...]]:
        robot = humanoid_model(0, self.parameters.mjcf)
        joints = [robot.joint(joint).name for joint in range(1, robot.njnt)]
        groups = ("centre", "xyz"), ("torso", _ANGLES), ("swing", "xyz"), ("swing", _ANGLES)
        wrench = [f"{kind} {axis}" for kind in ("force", "torque") for axis in "xyz"]
        return {
            "output": tuple(f"{group} {axis}" for group, axes in groups for axis in axes),
            "distance": (
                *(f"{joint} {end}" for joint in joints for end in ("low", "high")),
                "knees apart",
                *barriers.SWING_NAMES,
            ),
            "constraints": tuple(f"{foot} {name}" for foot in _FEET for name in contact.NAMES),
            "contact_force": tuple(f"{foot} {name}" for foot in _FEET for name in wrench),
        }

    def mechanics(self, observations: Array, times: Array, phases: Array) -> Mechanics:
        return mechanics_at(observations, self._models, phases > 0)

    def constraints_by_force(self, observations: Array) -> Array:
        return cones_at(observations, self._models)


_ANGLES = ("roll", "pitch", "yaw")
_FEET = ("stance", "trailing")


class AdaptiveHumanoidModel(HumanoidModel):
    """The nominal model with an estimated load and push."""

    parameters_type = AdaptiveHumanoidParameters

    def __init__(self, context: EnvContext, parameters: AdaptiveHumanoidParameters):
        super().__init__(context, parameters)
        model = self._models[0]
        model["estimates"] = parameters.estimator
        for order, gains in enumerate(parameters.feedback):
            model["feedback"][order] = parameters.feedback_share * np.broadcast_to(gains, self.clfs)[list(CLF_OF)]
        model["shrinkage"] = parameters.shrinkage
        self._cancels_lag = parameters.cancel_lag
        model["estimator"] = (
            1 / self.control_hz,
            parameters.load_time,
            parameters.push_time,
            stand_of(parameters.mjcf).actions,
        )

    @classmethod
    def default_preset(cls, context: EnvContext) -> str | None:
        return "humanoid-adaptive"

    def set_rate(self, control_hz: float) -> None:
        self._models["estimator"]["period"] = 1 / control_hz

    def command(self, ids: Array, memories: Array, qp_data: Array, actions: Array) -> Array:
        if self._cancels_lag:
            overdrive(ids, float(self._models["estimator"]["period"][0]), memories, qp_data, actions)
        return actions

    def estimates(self, memories: Array) -> dict[str, Array]:
        estimate = memories["estimate"]
        offset = estimate["moment"] / np.maximum(abs(estimate["load"]), 0.5)[:, None]
        return {"load": estimate["load"].copy(), "load_offset": offset, "force": estimate["push"].copy()}
