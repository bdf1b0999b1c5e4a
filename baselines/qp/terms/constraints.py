"""Constraints on the input: those that depend on the model, and saturation, which does not."""

import math

from surefoot.baselines.qp.problem import CONTACT, SATURATION, add_row
from surefoot.baselines.qp.terms.robust import add_robust_rows, bounds_now
from surefoot.envs.core.jit import Record, kernel


@kernel
def add_constraints(data: Record, config: Record) -> None:
    """μ_c = A_c u − b_c ≤ 0."""
    for i in range(data.constraints):
        additive, multiplicative = bounds_now(config.contact_bounds, data, i)
        drift, gain = data.constraint_drift[i], data.constraint_gain[i]
        add_robust_rows(data.problem, 0.0, drift, gain, additive, multiplicative, CONTACT, i)


@kernel
def add_saturation(data: Record, config: Record) -> None:
    """|u_i| ≤ the actuator's limit."""
    for i in range(len(data.output)):
        for nth, side in enumerate((1.0, -1.0)):
            if data.widening[nth, i] < math.inf:
                room = config.input_limit * (1.0 + data.widening[nth, i]) - side * data.feedforward[i]
                add_row(data.problem, data.input_map[i], side, room, SATURATION, i)
