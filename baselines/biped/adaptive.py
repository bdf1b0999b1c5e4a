"""The adaptive controller's model of the biped: estimate, plan, then linearise as the others do."""

import numpy as np

from surefoot.baselines.biped import load_estimator, momentum
from surefoot.baselines.biped.gait import GAIT, phase_of
from surefoot.baselines.biped.linearisation import fill_torques, linearise_outputs, plan_step, read_state, safety_terms
from surefoot.baselines.biped.load_estimator import FORCE, LOAD, MOMENT, load_links
from surefoot.baselines.biped.model import BipedModel
from surefoot.baselines.biped.momentum import angular_momentum, improve_shift
from surefoot.baselines.biped.parameters import PLANNED, AdaptiveBipedParameters
from surefoot.baselines.biped.step_shape import STYLE, shape_step
from surefoot.baselines.core.context import EnvContext
from surefoot.envs.biped.dynamics import LINKS, joint_index, locate, stance_coordinates
from surefoot.envs.biped.episode import CENTRE, HEIGHT, IMPACT_ALLOWANCE, WIDTH
from surefoot.envs.biped.model import biped_model, nominal_links
from surefoot.envs.biped.observation import STANCE, STEP_TIME, STONES
from surefoot.envs.core.jit import Array, Record, kernel, record

REPLANNING_PERIOD = 0.02  # s
SHIFT_SPEED = 0.5  # m/s at the start of a step; it falls to zero at...
LAST_REPLANNING = 0.8  # ...this progress, after which the landing is left alone

MEMORY = record(
    planned=bool,
    stance=int,
    step_time=float,
    gait=GAIT,
    estimate=load_estimator.ESTIMATE,
    plan=momentum.PLAN,
    planned_at=float,
)
ADAPTATION = record(
    nominal=LINKS,
    torso_mass=float,
    gyration=float,
    input_limit=float,
    estimates=bool,
    plans=bool,
    shrinkage=float,
    feedback=(2,),
    style=STYLE,
    flat_step=float,
    reserve=float,
    flat_reserve=float,
    # The rest is scratch.
    torques=(5,),
    estimating=load_estimator.WORKSPACE,
    planning=momentum.WORKSPACE,
)


_DEFAULTS = {
    "epsilon": 0.04,
    "slack_weight": 1,
    "barrier": "zeroing",
    "barrier_gain": (50, 150),
    "barrier_rate": (100, 200),
    "barrier_margin": 0.002,
    "barrier_bounds": (10, 0.1),
    "contact_bounds": (30, 0.1),
    "blend": 1,
    "near_radius": 0.2,
    "near_span": 0.3,
    "min_normal_force": 70,
    "max_friction_ratio": 0.72,
}
"""They were set on training seeds."""


class AdaptiveBipedModel(BipedModel):
    """The nominal model with an estimated load and push, and a gait that is shaped for each step."""

    parameters_type, defaults, memory_type = AdaptiveBipedParameters, _DEFAULTS, MEMORY

    def __init__(self, context: EnvContext, parameters: AdaptiveBipedParameters):
        super().__init__(context, parameters)
        torso = biped_model(0, parameters.mjcf).body("torso")
        self._adaptation = adaptation = np.zeros(1, ADAPTATION)
        adaptation["nominal"] = nominal_links(parameters.mjcf)
        adaptation["input_limit"] = self.input_limit
        adaptation["torso_mass"], adaptation["gyration"] = torso.mass[0], torso.inertia[1] / torso.mass[0]
        adaptation["estimates"], adaptation["plans"] = parameters.estimator, parameters.gait == PLANNED
        adaptation["feedback"] = parameters.feedback
        for name in ("shrinkage", "flat_step", "reserve", "flat_reserve"):
            adaptation[name] = getattr(parameters, name)
        for name in STYLE.names or ():
            adaptation["style"][name] = getattr(parameters, name)

    @classmethod
    def default_preset(cls, context: EnvContext) -> None:
        return None

    def _linearise(self, observations: Array, ids: Array, memories: Array, qp_data: Array) -> None:
        _linearise(observations, ids, self._model, self._adaptation, self.gaits, memories, qp_data)

    def estimates(self, memories: Array) -> dict[str, Array]:
        load, moment, force = memories["estimate"]["belief"]["mean"][:, LOAD:].T
        return {"load": load.copy(), "load_offset": moment / np.maximum(load, 1.0), "force": force.copy()}


@kernel
def _linearise(
    observations: Array, ids: Array, models: Array, adaptations: Array, gaits: Array, memories: Array, qp_data: Array
) -> None:
    model, adaptation = models[0], adaptations[0]
    for index in ids:
        observation, memory, data = observations[index], memories[index], qp_data[index]
        stance = 0 if observation[STANCE] > 0.0 else 1
        landed = not memory.planned or stance != memory.stance or observation[STEP_TIME] < memory.step_time
        if adaptation.estimates:
            _estimate(observation, stance, landed, data.action, adaptation, memory, model)
            data.shrinkage = adaptation.shrinkage * load_estimator.confidence(memory.estimate)
        read_state(observation, stance, model)
        if adaptation.plans:
            _plan(observation, landed, adaptation, model, memory)
        elif landed:
            plan_step(observation, gaits, model, memory.gait)
        memory.planned, memory.stance, memory.step_time = True, stance, observation[STEP_TIME]

        _apply_force(memory.estimate.belief.mean[FORCE], model, adaptation.estimating.torso)
        linearise_outputs(memory.gait, model, data)
        _add_feedback(adaptation.feedback, model, data)
        fill_torques(model, stance, data)
        safety_terms(observation, model, data)


@kernel
def _estimate(
    observation: Array, stance: int, landed: bool, action: Array, adaptation: Record, memory: Record, model: Record
) -> None:
    """Update the estimate by the last tick, and leave its links in the model."""
    estimate, mean = memory.estimate, memory.estimate.belief.mean
    if not memory.planned:
        load_estimator.begin(estimate)
    load_links(adaptation.nominal, adaptation.torso_mass, mean[LOAD], mean[MOMENT], model.links)
    stance_coordinates(observation, stance, model.angles, model.rates)
    period = observation[STEP_TIME] - (0.0 if landed else memory.step_time)
    if landed or memory.step_time < IMPACT_ALLOWANCE:
        load_estimator.restart(estimate, model.angles, model.rates, period)
        return
    for j in range(1, 5):
        adaptation.torques[j] = adaptation.input_limit * action[joint_index(stance, j) - 3]
    state = model.angles, model.rates, adaptation.torques
    load_estimator.update(estimate, model.links, adaptation.gyration, *state, period, adaptation.estimating)
    load_links(adaptation.nominal, adaptation.torso_mass, mean[LOAD], mean[MOMENT], model.links)


@kernel
def _plan(observation: Array, landed: bool, adaptation: Record, model: Record, memory: Record) -> None:
    """Shape the step at touchdown, and go on correcting its end for the momentum that the robot really has."""
    plan, phase, now = memory.plan, phase_of(model.angles), observation[STEP_TIME]
    held, links, style = angular_momentum(model.dynamics, model.rates), model.links, adaptation.style
    if landed:
        _read_stones(observation[STONES:], adaptation.flat_step, plan)
        for j in range(5):
            plan.step.angles[j], plan.step.rates[j] = model.angles[j], model.rates[j]
        plan.least_shift = momentum.least_shift(plan.step, held, links, style)
        plan.shift, limit, rounds = 0.0, momentum.MAX_SHIFT / 2, 4
    else:
        start, end = memory.gait.phase_range[0], memory.gait.phase_range[1]
        freedom = 1.0 - (phase - start) / (end - start) / LAST_REPLANNING
        if now - memory.planned_at < REPLANNING_PERIOD - 1e-9 or freedom <= 0.0:
            return
        limit, rounds = SHIFT_SPEED * REPLANNING_PERIOD * min(freedom, 1.0), 1
    wanted = adaptation.reserve if observation[STONES + WIDTH] > 0.0 else adaptation.flat_reserve
    for _ in range(rounds):
        improve_shift(plan, phase, held, wanted, limit, links, style, adaptation.planning)
    shape_step(plan.step, plan.shift, style, links.thigh + links.shin, memory.gait)
    memory.planned_at = now


@kernel
def _read_stones(stones: Array, flat_step: float, plan: Record) -> None:
    first, second = stones[:3], stones[3:]
    plan.step.length, plan.step.height = first[CENTRE] if first[WIDTH] > 0.0 else flat_step, first[HEIGHT]
    plan.next_length = second[CENTRE] - first[CENTRE] if second[WIDTH] > 0.0 else flat_step
    plan.next_height = second[HEIGHT] - first[HEIGHT] if second[WIDTH] > 0.0 else 0.0


@kernel
def _apply_force(force: float, model: Record, torso: Record) -> None:
    """Put the outside force in the dynamics, and take it from what the ground has to give."""
    locate(model.links.torso, model.dynamics, torso)
    for j in range(5):
        model.dynamics.bias[j] -= torso.jacobian[0, j] * force
    model.dynamics.moment.drift[0] -= force


@kernel
def _add_feedback(feedback: Array, model: Record, data: Record) -> None:
    """Make μ the departure from ÿ = −Kη, so that the QP stays near that and not near ÿ = 0."""
    for i in range(4):
        data.output_drift[i] = -feedback[0] * data.output[i] - feedback[1] * data.output_rate[i]
        for k in range(5):
            model.drift[k] += model.gain[k, i] * data.output_drift[i]
