"""Constraints on the input: those that depend on the model, and saturation, which does not."""

from surefoot.baselines.qp.problem import CONTACT, SATURATION, add_row
from surefoot.baselines.terms.robust import add_robust_rows, bounds_now
from surefoot.envs.jit import Record, kernel


@kernel
def add_constraints(tick: Record, law: Record) -> None:
    """μ_c = A_c u − b_c ≤ 0."""
    for i in range(tick.constraints):
        additive, multiplicative = bounds_now(law.contact_bounds, tick, i)
        drift, gain = tick.constraint_drift[i], tick.constraint_gain[i]
        add_robust_rows(tick.problem, 0.0, drift, gain, additive, multiplicative, CONTACT, i)


@kernel
def add_saturation(tick: Record, law: Record) -> None:
    """|u_i| ≤ the actuator's limit."""
    for i in range(len(tick.output)):
        for side in (1.0, -1.0):
            room = law.input_limit - side * tick.feedforward[i]
            add_row(tick.problem, tick.input_map[i], side, room, SATURATION, i)
