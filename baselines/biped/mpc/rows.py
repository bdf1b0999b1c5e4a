"""Turning quantities at a place on the plan into rows of the planner's least-squares problem.

Each row is a quantity divided by the error that costs ½. The dynamics, the landings and the rules are rows too, with
errors so small that they give way only where nothing else can.
"""

from surefoot.baselines.biped.mpc.body import (
    POSE,
    TERMS,
    take_angles,
)
from surefoot.baselines.biped.mpc.plan import (
    INTERVALS,
    KNOT,
    KNOTS,
    SAMPLE,
    STEPS,
    spread_gradient,
    take_sample,
)
from surefoot.baselines.mpc.least_squares import add_row, problem_type
from surefoot.envs.core.jit import Array, Record, kernel, record

PLACE_ERROR = 0.002  # m, for the limits on where a part of the robot may be
FAR = 60.0
"""A one-sided row that has this many errors to spare is left out."""

WORKSPACE = record(
    problem=problem_type(STEPS * KNOTS * KNOT, 2 * KNOT, 90 * STEPS * INTERVALS),
    sample=SAMPLE,
    terms=TERMS,
    local=(POSE,),
    hip=(5,),  # the weights of the hip
    after=TERMS,
    jumps=(2, 5),
)


@kernel
def move_to(plan: Record, knot: int, share: float, links: Record, work: Record) -> None:
    """Take the sample at which the next rows stand."""
    take_sample(plan, knot, share, work.sample, work.terms.pose)
    take_angles(links, work.terms)


@kernel
def add_quantity(plan: Record, value: float, error: float, local: Array, one_sided: bool, work: Record) -> None:
    """A row at the sample, from a value and its gradient. With a negative error, a one-sided row is a lower bound."""
    if not one_sided or value / error > -FAR:
        row = add_row(work.problem, KNOT * work.sample.knot, value / error, one_sided)
        spread_gradient(plan, work.sample, work.terms.pose, 1.0 / error, local, row.gradient)


@kernel
def add_entry(plan: Record, at: int, less: int, goal: float, error: float, one_sided: bool, work: Record) -> None:
    """A row on one entry of the pose, less another unless that is −1."""
    value = work.terms.pose[at] - (work.terms.pose[less] if less >= 0 else 0.0) - goal
    if not one_sided or value / error > -FAR / 2:
        for i in range(POSE):
            work.local[i] = 1.0 if i == at else -1.0 if i == less else 0.0
        add_quantity(plan, value, error, work.local, one_sided, work)
