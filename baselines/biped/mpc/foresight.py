"""Predicting the state at which an action will take effect, after the motors' delay.

If a touchdown lies on the way there, the controller changes feet before it has seen one.
"""

from surefoot.baselines.biped.mpc.body import POSE, locate, take_angles
from surefoot.baselines.biped.mpc.motion import accelerate, land, move_on
from surefoot.baselines.biped.mpc.propagation import MOTION_STATES
from surefoot.envs.biped.episode import HEIGHT
from surefoot.envs.biped.observation import STONES
from surefoot.envs.core.jit import Array, Record, kernel

LATE_PROGRESS = 0.7
"""A touchdown is not expected earlier in the step."""
LEAST_GAP = 5e-4  # m


@kernel
def foresee(observations: Array, ids: Array, models: Array, memories: Array) -> None:
    """Fill each slot's `pose`, and decide which foot its plan stands on."""
    model = models[0]
    for index in ids:
        memory, estimate = memories[index], memories[index].estimate
        if not memory.planned:
            memory.stance, memory.switched = estimate.stance, 2**30
        memory.switched += 1
        memory.elapsed += model.period
        memory.ahead = memory.ahead and memory.stance != estimate.stance
        surprised = memory.stance != estimate.stance and not memory.ahead
        watching = memory.ahead or (memory.plan.progress > LATE_PROGRESS and not surprised)
        ground = observations[index, STONES + HEIGHT] + model.tuning.sink
        expected = _run_ahead(ground, watching, model, memory) and not memory.ahead
        if surprised or expected:
            memory.stance, memory.switched, memory.ahead = 1 - memory.stance, 0, expected
        if memory.ahead:
            memory.unsure = memory.switched * model.period < model.tuning.overlap
        else:
            memory.unsure = watching and memory.foot_z < ground + model.tuning.ready_height


@kernel
def _run_ahead(ground: float, watching: bool, model: Record, memory: Record) -> bool:
    """Apply the actions that are on their way. Returns whether the swing foot comes down to `ground` meanwhile."""
    estimate, future, body = memory.estimate, model.future, memory.estimate.body
    for j in range(POSE):
        future.terms.pose[j] = estimate.belief.mean[j] if j < MOTION_STATES else 0.0
    stance, step_time = estimate.stance, estimate.step_time
    for age in range(estimate.delay - 1, -2, -1):
        if watching and stance == estimate.stance:
            take_angles(body.links, future.terms)
            memory.foot_x, memory.foot_z, _, _ = locate(body.links.swing_foot, future.terms)
            if age == estimate.delay - 1:  # the foot has not landed yet, wherever the estimate puts it
                ground = min(ground, memory.foot_z - LEAST_GAP)
            if memory.foot_z <= ground or (memory.ahead and age < memory.switched):
                land(body, future)
                stance, step_time = 1 - stance, 0.0
        if age >= 0:
            accelerate(body, estimate.actions[age], stance, future)
            move_on(body, model.period, step_time, future)
            step_time += model.period
    for j in range(POSE):
        memory.pose[j] = future.terms.pose[j]
    return stance != estimate.stance
