"""The estimator's prediction: its mean, its covariance and each delay's departure, carried over one tick."""

import math

from surefoot.baselines.biped.mpc.body import (
    ACCELERATION,
    BODY,
    PARENT,
    PUSH,
    RATE,
    STRENGTH,
    TERMS,
    UNKNOWNS,
    fit_body,
    inverse_dynamics,
    solve_mass,
    take_angles,
)
from surefoot.baselines.biped.mpc.motion import MOTION, accelerate, change_feet, land, move_on
from surefoot.envs.biped.dynamics import joint_index
from surefoot.envs.core.jit import Array, Record, kernel, record

MOTION_STATES = 10
STATES = MOTION_STATES + UNKNOWNS
DELAYS = 52
"""Room for the actions of that long, at 1,000 Hz."""
_PROBES = (0.01, 0.01, 0.1, 1e-3, 1e-3, 0.01)
"""The step in each unknown, for a finite difference."""

WORKSPACE = record(
    motion=MOTION,
    probe=TERMS,
    body=BODY,
    unknowns=(UNKNOWNS,),
    effects=(STATES, 5),  # ∂φ̈ by each state
    motors=(5, 5),  # ∂φ̈ by each joint's action
    rows=(5, DELAYS),
    errors=(DELAYS,),
)


@kernel
def predict(model: Record, delays: int, estimate: Record, work: Record) -> bool:
    """Carry the belief and the first `delays` departures over a tick. Returns whether the last foot bore weight."""
    belief, pose, period = estimate.belief, work.motion.terms.pose, model.period
    for j in range(MOTION_STATES):
        pose[j] = belief.mean[j]
    for j in range(5):  # the dynamics are taken at the tick's middle
        pose[j], pose[ACCELERATION + j] = pose[j] + period / 2 * pose[RATE + j], 0.0
    accelerate(estimate.body, estimate.actions[estimate.delay], estimate.stance, work.motion)
    _linearise(model.robot, estimate, work)
    for j in range(5):
        pose[j] = belief.mean[j]
    pressed = move_on(estimate.body, period, estimate.step_time, work.motion)
    for j in range(5):
        change = pose[RATE + j] - belief.mean[RATE + j]
        estimate.foretold[j] = change - (pose[RATE + PARENT[j]] - belief.mean[RATE + PARENT[j]] if j else 0.0)
    for j in range(MOTION_STATES):
        belief.mean[j] = pose[j]

    kept, covariance = math.exp(-period / model.tuning.push_time), belief.covariance
    belief.mean[MOTION_STATES + PUSH] *= kept
    _carry(covariance, STATES, period, kept, work)
    for i in range(STATES):
        for j in range(i):
            covariance[i, j], covariance[j, i] = covariance[j, i], covariance[i, j]
    _carry(covariance, STATES, period, kept, work)
    for i in range(STATES):  # the fall is unstable, so any lopsidedness from rounding would grow
        for j in range(i):
            covariance[i, j] = covariance[j, i] = (covariance[i, j] + covariance[j, i]) / 2
    _carry(estimate.departures, delays, period, kept, work)
    for k in range(delays):
        # Each delay has a strength of its own. Without it, strong motors could explain motion under no action at all.
        stronger = 1.0 + estimate.departures[MOTION_STATES + STRENGTH, k] / belief.mean[MOTION_STATES + STRENGTH]
        for motor in range(1, 5):
            at = joint_index(estimate.stance, motor) - 3
            other = stronger * period * (estimate.actions[k, at] - estimate.actions[estimate.delay, at])
            for j in range(5):
                estimate.departures[RATE + j, k] += other * work.motors[motor, j]
    return pressed


@kernel
def _linearise(robot: Record, estimate: Record, work: Record) -> None:
    """Fill the effects on φ̈: of the motion from the gradients, and of the unknowns by finite differences."""
    terms, probe, body, effects = work.motion.terms, work.probe, estimate.body, work.effects
    inverse_dynamics(body, body.push, terms)
    for i in range(MOTION_STATES):
        for j in range(5):
            effects[i, j] = -terms.gradient[j, i]
    for i in range(len(probe.pose)):
        probe.pose[i] = terms.pose[i]
    for i in range(UNKNOWNS):
        for k in range(UNKNOWNS):
            work.unknowns[k] = estimate.belief.mean[MOTION_STATES + k] + (_PROBES[i] if k == i else 0.0)
        fit_body(robot, work.unknowns, work.body)
        take_angles(work.body.links, probe)
        inverse_dynamics(work.body, work.body.push, probe)
        for j in range(5):
            needed = terms.effort[j] * work.body.torque_limit / body.torque_limit
            effects[MOTION_STATES + i, j] = (needed - probe.effort[j]) / _PROBES[i]
    for i in range(STATES):
        solve_mass(terms, effects[i])
    for motor in range(1, 5):
        for j in range(5):
            work.motors[motor, j] = body.torque_limit if j == motor else 0.0
        solve_mass(terms, work.motors[motor])


@kernel
def _carry(columns: Array, count: int, period: float, kept: float, work: Record) -> None:
    """Multiply the first columns of a matrix by the linearised step."""
    for j in range(5):
        change = work.rows[j]
        for k in range(count):
            change[k] = 0.0
        for i in range(STATES):
            effect, row = period * work.effects[i, j], columns[i]
            for k in range(count):
                change[k] += effect * row[k]
    for k in range(count):
        columns[MOTION_STATES + PUSH, k] *= kept
        for j in range(5):
            columns[j, k] += period * (columns[RATE + j, k] + work.rows[j, k] / 2)
            columns[RATE + j, k] += work.rows[j, k]


@kernel
def change_stance(delays: int, spread: float, estimate: Record, work: Record) -> None:
    """The mean takes the rigid impact. The real one is softer, so the rates become less sure."""
    belief = estimate.belief
    land(estimate.body, work.motion)
    for j in range(MOTION_STATES):
        belief.mean[j] = work.motion.terms.pose[j]
    for k in range(delays):
        change_feet(estimate.departures[:, k])
    for i in range(STATES):
        change_feet(belief.covariance[:, i])
    for i in range(STATES):
        change_feet(belief.covariance[i, :])
    for j in range(5):
        belief.covariance[RATE + j, RATE + j] += spread**2
