"""The humanoid's model-predictive controller as a policy."""

from typing import cast

import numpy as np

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.uses import CALLED
from surefoot.baselines.humanoid.estimator import MEAN_LAG
from surefoot.baselines.humanoid.inverse_dynamics import WORK, invert_legs
from surefoot.baselines.humanoid.mpc import history, knot, limits, plant, state, swing
from surefoot.baselines.humanoid.mpc.ground import GROUND
from surefoot.baselines.humanoid.mpc.parameters import TUNING, HumanoidMpcParameters
from surefoot.baselines.humanoid.mpc.pendulum import PENDULUM
from surefoot.baselines.humanoid.mpc.plan import KNOT_SIZE, PLAN
from surefoot.baselines.humanoid.mpc.planner import plan_ahead
from surefoot.baselines.humanoid.mpc.shape import SHAPE, fill_shape
from surefoot.baselines.humanoid.mpc.tracking import drive
from surefoot.baselines.humanoid.plan import OUTPUTS
from surefoot.baselines.mpc.policy import PredictivePolicy
from surefoot.envs.core.jit import Array, kernel, record
from surefoot.envs.core.keywords import Keywords
from surefoot.envs.core.vectors import copy_into
from surefoot.envs.humanoid import observation as seen
from surefoot.envs.humanoid.convention import JOINTS
from surefoot.envs.humanoid.dynamics import find_dynamics
from surefoot.envs.humanoid.settings import PHYSICS_HZ, HumanoidSettings
from surefoot.envs.humanoid.skeleton import SKELETON, skeleton_of
from surefoot.envs.humanoid.start import stand_of

MODEL = record(
    nominal=SKELETON,
    shape=SHAPE,
    holding=(JOINTS,),  # the actions before the first
    tuning=TUNING,
    period=float,
    # The rest is scratch, which one stage leaves for the next.
    skeleton=SKELETON,  # as it is believed to be
    foreseen=(seen.SIZE,),
    work=WORK,
    ground=GROUND,
    pendulum=PENDULUM,
    planned=(KNOT_SIZE,),  # for now
    identifying=plant.WORKSPACE,
    planning=knot.WORKSPACE,
    swinging=swing.WORKSPACE,
    tracking=limits.WORKSPACE,
)
MEMORY = record(
    stance=float,  # as in the last observation, or 0 before the first
    filter=state.FILTER,
    plant=plant.PLANT,
    history=history.HISTORY,
    plan=PLAN,
    swing=swing.SWING,
    tracked=(OUTPUTS,),  # the tracker's last variables
    was_double=bool,
    footing=(2,),  # for each leg, from 0 to 1: how surely its sole has settled on the ground
    command=(history.SIZE,),
    failures=int,
)


class HumanoidMpc(PredictivePolicy):
    """A task's changed robot is its nominal model too."""

    control_hz = PHYSICS_HZ
    preset = "mpc-humanoid"
    parameters_type, model_type, memory_type = HumanoidMpcParameters, MODEL, MEMORY

    def __init__(self, name: str, context: EnvContext, parameters: Keywords):
        super().__init__(name, context, parameters)
        mjcf, model = cast(HumanoidSettings, context.nominal).mjcf, self.model[0]
        model["nominal"] = model["skeleton"] = skeleton_of(mjcf)[0]
        model["holding"] = stand_of(mjcf).actions
        model["tracking"]["problem"]["damping"] = 1e-9
        fill_shape(model["nominal"], model["shape"])

    def act(self, observations: Array, ids: Array) -> Array:
        CALLED.add(self.part)
        _estimate(observations, ids, self.model, self.memories)
        _act(observations, ids, self.model, self.memories, self.actions)
        return self.actions

    def overrule(self, actions: Array, ids: Array) -> None:
        """Tell it that these actions were applied in place of its last, which would else look like a disturbance."""
        _amend(actions - self.actions, ids, self.model, self.memories)

    def estimates(self) -> dict[str, Array]:
        believed = self.memories["plant"]["belief"]["mean"].copy()
        load = believed[:, plant.LOAD]
        return {
            "load": load,
            "load_offset": believed[:, plant.MOMENT : plant.MOMENT + 2] / np.maximum(load, 0.5)[:, None],
            "force": believed[:, plant.PUSH : plant.PUSH + 2],
            "mass_scale": believed[:, plant.MASS_SCALE],
            "motor_strength": believed[:, plant.STRENGTH],
            "joint_friction": believed[:, plant.FRICTION],
            "action_delay": believed[:, plant.DELAY],
            "velocity_noise": np.sqrt(self.memories["filter"]["rate_variance"]),
        }


@kernel
def _estimate(observations: Array, ids: Array, models: Array, memories: Array) -> None:
    """The plant, and then the state."""
    model = models[0]
    for index in ids:
        observation, memory = observations[index], memories[index]
        believed = memory.plant.belief.mean
        if memory.stance == 0.0:
            state.begin_filter(memory.filter, observation)
            plant.begin_plant(memory.plant)
            history.begin_history(memory.history, model.holding)
        else:
            plant.build_skeleton(model.nominal, believed, model.skeleton)
            state.measure_noise(memory.filter, observation, model.period)
            plant.identify(observation, memory, model)
            state.correct(memory.filter, observation, memory.history, believed[plant.DELAY], model.tuning, model.period)


@kernel
def _act(observations: Array, ids: Array, models: Array, memories: Array, actions: Array) -> None:
    """Predict, plan and track."""
    model = models[0]
    for index in ids:
        observation, memory = observations[index], memories[index]
        believed = memory.plant.belief.mean
        plant.build_skeleton(model.nominal, believed, model.skeleton)
        state.foresee(memory.filter, observation, memory.history, believed[plant.DELAY], model)
        find_dynamics(model.skeleton, model.foreseen, model.work.dynamics)
        invert_legs(model.work)
        memory.swing.lead = believed[plant.DELAY] + MEAN_LAG

        plan_ahead(memory, model)
        drive(memory, model)
        history.remember(memory.history, memory.command, model.period)
        copy_into(actions[index], memory.command)


@kernel
def _amend(changes: Array, ids: Array, models: Array, memories: Array) -> None:
    for index in ids:
        history.amend(memories[index].history, changes[index], models[0].period)
