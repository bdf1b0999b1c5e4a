"""Trying an action on a copy of the backup's memory: first the moments for which it is held, then the plan after."""

import math

from surefoot.baselines.biped.mpc.body import (
    ALONG,
    PARENT,
    POSE,
    RATE,
    STANCE_SHIN,
    STANCE_THIGH,
    SWING_SHIN,
    TORSO,
    UP,
    inverse_dynamics,
    locate,
    take_angles,
    whirl,
)
from surefoot.baselines.biped.mpc.limits import STONE_REACH
from surefoot.baselines.biped.mpc.motion import MOTION, accelerate, land, move_on
from surefoot.baselines.biped.mpc.objective import usual_pitch
from surefoot.baselines.biped.mpc.plan import DURATION, INTERVALS
from surefoot.baselines.biped.mpc.propagation import MOTION_STATES
from surefoot.baselines.biped.mpc.touchdown import FLAT_STEPS
from surefoot.baselines.biped.shield.parameters import MARGINS
from surefoot.envs.biped.dynamics import joint_index
from surefoot.envs.biped.episode import CENTRE, HEIGHT, MAX_KNEE, WIDTH
from surefoot.envs.biped.observation import STONES
from surefoot.envs.core.jit import Array, Record, kernel, record

LIFT_OFF, LIFT_SPEED = 0.03, 0.15
"""s after a touchdown from which the other foot must rise, and the m/s at which it must."""
SHORTEST_STEP = 0.1  # s
LEAN_TIME = 0.15  # s for which a turning torso is taken to go on

JUDGE = record(margins=MARGINS, other=MOTION)  # `other` is scratch, for the robot on its other foot


@kernel
def hold_actions(
    observations: Array, ids: Array, models: Array, judges: Array, memories: Array, decisions: Array, trials: Array
) -> None:
    """Copy each memory to its trial, and move that on under the action. `passing` says whether it kept the rules."""
    for index in ids:
        trials[index] = memories[index]
        trial, decision = trials[index], decisions[index]
        warm = trial.estimate.ticks * models[0].period >= judges[0].margins.warm_up
        decision.passing = warm and _hold(observations[index], decision, models[0], judges[0], trial)


@kernel
def _hold(observation: Array, decision: Record, model: Record, judge: Record, trial: Record) -> bool:
    future, body, margins = model.future, trial.estimate.body, judge.margins
    for j in range(POSE):
        future.terms.pose[j] = trial.pose[j]
    if trial.ahead and trial.unsure:  # the touchdown is only foreseen, so the action may yet meet the last foot
        for j in range(POSE):
            judge.other.terms.pose[j] = trial.estimate.belief.mean[j] if j < MOTION_STATES else 0.0
        if not _ground_holds(body, decision.action, trial.estimate.stance, 1, margins, judge.other):
            return False
    step_time, landed = min(trial.switched, trial.estimate.ticks + trial.estimate.delay) * model.period, False
    for _ in range(decision.ticks):
        phase = 0 if step_time < margins.settling_time else 1
        if not _ground_holds(body, decision.action, trial.stance, phase, margins, future):
            return False
        move_on(body, model.period, step_time, future)
        step_time += model.period
        if not _joints_hold(future.terms.pose, body.links, margins):
            return False
        if not landed:
            stance = trial.stance
            if not _swing_holds(observation, decision.action, step_time, model, judge, trial):
                return False
            landed = trial.stance != stance
            step_time = 0.0 if landed else step_time

    for j in range(POSE):
        trial.pose[j] = future.terms.pose[j]
    for j in range(1, 5):
        trial.plan.torques[j] = body.torque_limit * decision.action[joint_index(trial.stance, j) - 3]
    trial.elapsed += decision.ticks * model.period
    trial.switched, trial.unsure = 0 if landed else trial.switched + decision.ticks, landed
    return True


@kernel
def _ground_holds(body: Record, action: Array, stance: int, phase: int, margins: Record, motion: Record) -> bool:
    """Fill the accelerations, and say whether the ground can give the force for them."""
    accelerate(body, action, stance, motion)
    inverse_dynamics(body, body.push, motion.terms)
    along, up = motion.terms.effort[ALONG], motion.terms.effort[UP]
    least = margins.support[phase] * body.links.mass * body.links.gravity
    least = max(least, margins.whirl_mass * whirl(body.links, motion.terms))
    return bool(up >= least and abs(along) <= margins.friction_ratio[phase] * up)


@kernel
def _joints_hold(pose: Array, links: Record, margins: Record) -> bool:
    """Only the robot's weight can slow a stance leg that is straightening, which the planner's few samples can miss."""
    for j in range(1, 5):
        if not abs(pose[RATE + j] - pose[RATE + PARENT[j]]) < margins.joint_speed:
            return False
    for shin in (STANCE_SHIN, SWING_SHIN):
        if not margins.knee_margin < pose[shin] - pose[PARENT[shin]] < MAX_KNEE - margins.knee_margin:
            return False
    leg, half = links.thigh + links.shin, (pose[STANCE_SHIN] - pose[STANCE_THIGH]) / 2
    rising = leg * math.sin(half) * max(pose[RATE + STANCE_THIGH] - pose[RATE + STANCE_SHIN], 0.0) / 2
    return bool(rising**2 <= 2.0 * margins.leg_braking * leg * (math.cos(margins.knee_margin / 2) - math.cos(half)))


@kernel
def _swing_holds(seen: Array, action: Array, step_time: float, model: Record, judge: Record, trial: Record) -> bool:
    """Whether the swing foot is clear of the ground, or comes down well. If it lands, the trial changes feet."""
    future, body, margins = model.future, trial.estimate.body, judge.margins
    at, ahead = STONES + 3 * trial.ahead, 1.0 if trial.ahead else 0.0
    width, ground = seen[at + WIDTH], seen[at + HEIGHT] - ahead * seen[STONES + HEIGHT] + model.tuning.sink
    take_angles(body.links, future.terms)
    x, z, vx, vz = locate(body.links.swing_foot, future.terms)
    inside = width / 2 - abs(x - seen[at + CENTRE] + ahead * trial.foot_x) if width > 0.0 else x - FLAT_STEPS[0]

    if inside > margins.edge and step_time > SHORTEST_STEP:
        if z < ground + model.tuning.ready_height:  # it may have landed already
            for j in range(POSE):
                judge.other.terms.pose[j] = future.terms.pose[j]
            land(body, judge.other)
            if not _ground_holds(body, action, 1 - trial.stance, 0, margins, judge.other):
                return False
        if z <= ground:
            land(body, future)
            trial.stance, trial.ahead, trial.foot_x, trial.foot_z = 1 - trial.stance, True, x, z
        slip = max(margins.touchdown_speed[0], -vz * margins.slip_ratio)
        return bool(z > ground or (abs(vx) < slip and -vz < margins.touchdown_speed[1]))

    rise, origin = min(margins.clearance, LIFT_SPEED * (step_time - LIFT_OFF)), trial.plan.origin
    if rise < 0.0 or width == 0.0:
        return bool(rise < 0.0 or z > rise)
    return not (
        (inside > -2.0 * margins.edge and z < ground + margins.clearance)
        or (abs(x) < STONE_REACH and z < margins.clearance)
        or (abs(x - origin[0]) < STONE_REACH and z < origin[1] + rise)
    )


@kernel
def adopt_good_plans(
    ids: Array, models: Array, judges: Array, memories: Array, decisions: Array, trials: Array
) -> None:
    """Where a trial's new plan is good, the backup takes it over. Elsewhere the action does not pass."""
    for index in ids:
        trial, decision = trials[index], decisions[index]
        decision.passing = trial.failures == memories[index].failures and _is_good(trial, models[0], judges[0].margins)
        if decision.passing:  # as on the last tick of the action, after which the backup counts one more
            trial.elapsed, trial.switched = -models[0].period, max(trial.switched - 1, 0)
            memories[index] = trials[index]


@kernel
def _is_good(trial: Record, model: Record, margins: Record) -> bool:
    """The planner forgives errors in a touchdown that is near, so its cost alone does not show that the foot lands."""
    plan, links, terms, tuning = trial.plan, trial.estimate.body.links, model.future.terms, model.tuning
    knot = plan.knots[INTERVALS]
    for j in range(5):
        terms.pose[j], terms.pose[RATE + j] = knot[j], knot[RATE + j] / knot[DURATION]
    take_angles(links, terms)
    x, z, vx, vz = locate(links.swing_foot, terms)
    lean = trial.pose[TORSO] + LEAN_TIME * trial.pose[RATE + TORSO] - usual_pitch(plan, links, tuning)
    return bool(
        trial.cost < margins.most_cost[plan.ground]
        and abs(lean) < margins.most_lean[plan.ground]
        and (plan.on_stone[0] or x < margins.longest_step)
        and plan.on_stone[0] * abs(x - plan.targets[0, 0]) < margins.landing_error[0]
        and abs(z - plan.targets[0, 1]) < margins.landing_error[1]
        and max(abs(vx - tuning.landing_slip), abs(vz + tuning.landing_speed)) < margins.landing_speed_error
    )
