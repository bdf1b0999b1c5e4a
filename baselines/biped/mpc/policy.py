"""The biped's model-predictive controller as a policy."""

from typing import cast

import numpy as np

from surefoot.baselines.biped.mpc import estimator, propagation, rows, tracking
from surefoot.baselines.biped.mpc.body import LIGHTEST, ROBOT
from surefoot.baselines.biped.mpc.foresight import foresee
from surefoot.baselines.biped.mpc.memory import MEMORY
from surefoot.baselines.biped.mpc.motion import MOTION
from surefoot.baselines.biped.mpc.parameters import TUNING, MpcParameters
from surefoot.baselines.biped.mpc.plan import PLAN, STEPS
from surefoot.baselines.biped.mpc.planner import plan_ahead
from surefoot.baselines.biped.mpc.propagation import MOTION_STATES
from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.uses import CALLED
from surefoot.baselines.mpc.policy import PredictivePolicy
from surefoot.envs.biped.model import biped_model, nominal_links
from surefoot.envs.biped.settings import BipedSettings
from surefoot.envs.core.jit import Array, record
from surefoot.envs.core.keywords import Keywords

_LINKS = ("torso", "left_femur", "left_tibia", "right_femur", "right_tibia")
MODEL = record(
    robot=ROBOT,
    tuning=TUNING,
    period=float,
    # The rest is scratch.
    estimating=propagation.WORKSPACE,
    planning=rows.WORKSPACE,
    tracking=tracking.WORKSPACE,
    future=MOTION,
    other_plan=PLAN,
    goals=(STEPS, 2),
)


class BipedMpc(PredictivePolicy):
    """A task's changed robot is its nominal model too."""

    control_hz, preset = 500, "mpc-biped"
    parameters_type, model_type, memory_type = MpcParameters, MODEL, MEMORY

    def __init__(self, name: str, context: EnvContext, parameters: Keywords):
        super().__init__(name, context, parameters)
        mjcf, robot = cast(BipedSettings, context.nominal).mjcf, self.model["robot"]
        nominal = biped_model(0, mjcf)
        for body in (robot, self.model["estimating"]["body"], self._fresh["estimate"]["body"]):
            body["links"] = nominal_links(mjcf)
        robot["inertias"] = [nominal.body(link).inertia[1] for link in _LINKS]
        robot["torso_mass"], robot["input_limit"] = nominal.body("torso").mass[0], nominal.actuator_gear[0, 0]

    def act(self, observations: Array, ids: Array) -> Array:
        CALLED.add(self.part)
        for stage in (estimator.estimate_plant, foresee, plan_ahead):
            stage(observations, ids, self.model, self.memories)
        tracking.drive(ids, self.model, self.memories, self.actions)
        return self.actions

    def estimates(self) -> dict[str, Array]:
        estimate = self.memories["estimate"]
        load, moment, force, scale, strength, friction = estimate["belief"]["mean"][:, MOTION_STATES:].T.copy()
        return {
            "load": load,
            "load_offset": moment / np.maximum(load, LIGHTEST),
            "force": force,
            "mass_scale": scale,
            "motor_strength": strength,
            "joint_friction": friction,
            "action_delay": estimate["delay"] * self.model["period"],
            "velocity_noise": np.sqrt(estimate["rate_variance"]),
        }
