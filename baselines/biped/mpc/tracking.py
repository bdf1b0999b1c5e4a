"""The torques of one tick: those nearest to the plan's accelerations that the motors and the ground can give.

Around a touchdown, whose moment is uncertain, they must keep the ground's limits whichever foot the robot is on.
"""

from surefoot.baselines.biped.mpc.body import (
    ACCELERATION,
    ALONG,
    ANKLE,
    OTHER_FOOT,
    PARENT,
    POSE,
    RATE,
    TERMS,
    factor_mass,
    inverse_dynamics,
    solve_mass,
    take_angles,
    whirl,
)
from surefoot.baselines.biped.mpc.estimator import note_action
from surefoot.baselines.biped.mpc.motion import change_feet
from surefoot.baselines.biped.mpc.plan import DURATION, INTERVALS, SAMPLE, progress_at, take_sample
from surefoot.baselines.mpc.least_squares import add_row, begin_problem, problem_type, solved
from surefoot.envs.biped.dynamics import joint_index
from surefoot.envs.core.jit import Array, Record, kernel, record

NEWTON_STEPS = 40
LIMIT_ERROR = 0.02  # N m or N beyond a limit that costs as much as 1 rad/s² of departure from the plan

WORKSPACE = record(
    problem=problem_type(5, 5, 20),  # in the change of φ̈ from the wanted one
    sample=SAMPLE,
    wanted=(POSE,),
    terms=TERMS,
    other=TERMS,
    response=(5,),
    force=(2, 6),  # the ground's, along and up: its gradient over the change, and then its value
)


@kernel
def drive(ids: Array, models: Array, memories: Array, actions: Array) -> None:
    """Fill each slot's action. Where the solver fails, it is the last one again."""
    model = models[0]
    work, terms = model.tracking, model.tracking.terms
    for index in ids:
        memory, estimate, action = memories[index], memories[index].estimate, actions[index]
        _want(memory, memory.elapsed + model.period / 2, model.tuning.tracking_rate, work)
        _build(estimate.body, memory.unsure, model.tuning, work)
        found = solved(work.problem, NEWTON_STEPS)
        memory.failures += 0 if found else 1
        for j in range(1, 5):
            at = joint_index(memory.stance, j) - 3
            action[at] = estimate.actions[0, at]
            if found:
                torque = terms.effort[j]
                for k in range(5):
                    torque += terms.gradient[j, ACCELERATION + k] * work.problem.step[k]
                memory.plan.torques[j], action[at] = torque, min(max(torque / estimate.body.torque_limit, -1.0), 1.0)
        note_action(action, estimate)


@kernel
def _want(memory: Record, elapsed: float, feedback: float, work: Record) -> None:
    """Fill the pose: the predicted state, and the plan's accelerations with feedback on its rates."""
    plan, knot, pose = memory.plan, memory.plan.first, work.terms.pose
    progress = plan.progress + elapsed / plan.knots[knot, DURATION]
    while knot < INTERVALS - 1 and progress > progress_at(plan, knot + 1):
        knot += 1
    share = (progress - progress_at(plan, knot)) / (progress_at(plan, knot + 1) - progress_at(plan, knot))
    take_sample(plan, knot, min(share, 1.0), work.sample, work.wanted)
    for j in range(5):
        pose[j], pose[RATE + j] = memory.pose[j], memory.pose[RATE + j]
        pose[ACCELERATION + j] = work.wanted[ACCELERATION + j] + feedback * (work.wanted[RATE + j] - pose[RATE + j])


@kernel
def _build(body: Record, unsure: bool, tuning: Record, work: Record) -> None:
    problem, terms, weight = work.problem, work.terms, body.links.mass * body.links.gravity
    take_angles(body.links, terms)
    inverse_dynamics(body, body.push, terms)
    begin_problem(problem, 0, 5)
    _limit(problem, terms, ANKLE, 0.0, 0.1 * LIMIT_ERROR, False)
    for j in range(1, 5):
        row = add_row(problem, 0, 0.0, False)
        row.gradient[j], row.gradient[PARENT[j]] = 1.0, -1.0
        _limit(problem, terms, j, body.torque_limit, 0.3 * LIMIT_ERROR, True)
        _limit(problem, terms, j, -body.torque_limit, -0.3 * LIMIT_ERROR, True)
    for axis in range(2):
        work.force[axis, 5] = terms.effort[ALONG + axis]
        for k in range(5):
            work.force[axis, k] = terms.gradient[ALONG + axis, ACCELERATION + k]
    least = max(tuning.guard_support * weight, tuning.guard_whirl_mass * whirl(body.links, terms))
    _ground_limits(problem, work.force, least, tuning.guard_ratio)
    if unsure:
        _force_on_other_foot(body, work)
        _ground_limits(problem, work.force, tuning.spare_support * weight, tuning.spare_ratio)


@kernel
def _force_on_other_foot(body: Record, work: Record) -> None:
    """Fill `force` as the same torques would make it, if the robot stood on its other foot alone."""
    terms, other = work.terms, work.other
    for j in range(POSE):
        other.pose[j] = terms.pose[j] if j < ACCELERATION else 0.0
    change_feet(other.pose)
    take_angles(body.links, other)
    inverse_dynamics(body, body.push, other)
    factor_mass(other)
    for axis in range(2):
        for k in range(6):
            work.force[axis, k] = other.effort[ALONG + axis] if k == 5 else 0.0
    for j in range(5):
        for k in range(5):
            work.response[k] = 1.0 if k == j else 0.0
        solve_mass(other, work.response)
        for axis in range(2):
            effect = 0.0  # of this joint's torque on the force
            for k in range(5):
                effect += other.gradient[ALONG + axis, ACCELERATION + k] * work.response[k]
            work.force[axis, 5] += effect * (terms.effort[OTHER_FOOT[j]] - other.effort[j])
            for k in range(5):
                work.force[axis, k] += effect * terms.gradient[OTHER_FOOT[j], ACCELERATION + k]


@kernel
def _ground_limits(problem: Record, force: Array, least: float, ratio: float) -> None:
    for along, up, bound in ((0.0, -1.0, least), (1.0, -ratio, 0.0), (-1.0, -ratio, 0.0)):
        row = add_row(problem, 0, (along * force[0, 5] + up * force[1, 5] + bound) / LIMIT_ERROR, True)
        for k in range(5):
            row.gradient[k] = (along * force[0, k] + up * force[1, k]) / LIMIT_ERROR


@kernel
def _limit(problem: Record, terms: Record, effort: int, bound: float, error: float, one_sided: bool) -> None:
    row = add_row(problem, 0, (terms.effort[effort] - bound) / error, one_sided)
    for k in range(5):
        row.gradient[k] = terms.gradient[effort, ACCELERATION + k] / error
