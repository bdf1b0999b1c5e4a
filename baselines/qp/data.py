"""The record of one slot's QP at one control step.

A system enters the controllers only by filling the first half of it. With u = feedforward + input_map μ, the
nominal model gives ÿ = μ, and all else that the QP needs is affine in μ.
"""

import numpy as np

from surefoot.baselines.qp.problem import problem_type
from surefoot.envs.core.jit import record

MAX_SLACKS = 2
PHASES = 4
"""Equal parts of a step's range of θ."""


def data_type(outputs: int, barriers: int, constraints: int, reported: int = 0) -> np.dtype:
    """The record, for a system with that many of each."""
    rows = 2 * (outputs + constraints + barriers + 1)
    return record(
        output=(outputs,),  # y
        output_rate=(outputs,),
        output_drift=(outputs,),  # ÿ at μ = 0, which is zero but in the adaptive controller
        reported=(max(reported, 1),),  # what a user is shown as y, where `output` holds something else
        shrinkage=float,  # the share of the bounds that an estimator has made needless
        phase=int,  # which part of a step this is, for bounds that differ between them
        feedforward=(outputs,),  # u_ff
        input_map=(outputs, outputs),  # the inverse of the decoupling matrix L_g L_f y
        widening=(2, outputs),  # how much higher and lower than ±1 each action may be; it may be infinite
        barriers=int,  # how many apply now
        weak_barriers=int,  # how many of those, the last, are left out of a QP that is infeasible
        broken=bool,  # whether a barrier could not be computed, and so is not held
        distance=(barriers,),  # g, with g̈ = distance_drift + distance_gain μ
        distance_rate=(barriers,),
        distance_drift=(barriers,),
        distance_gain=(barriers, outputs),
        constraints=int,
        constraint_drift=(constraints,),  # constraint_drift + constraint_gain μ ≤ 0
        constraint_gain=(constraints, outputs),
        force_drift=(2,),  # the ground's (F, N) = force_drift + force_gain μ, where there is ground
        force_gain=(2, outputs),
        max_friction_ratio=float,
        # The terms and the solver fill the rest.
        lyapunov=float,  # V
        lyapunov_drift=float,  # L_f V
        lyapunov_gain=(outputs,),  # L_g V
        barrier=(barriers,),  # h
        virtual_gain=(outputs,),  # scratch
        problem=problem_type(outputs + max(MAX_SLACKS, barriers, constraints), rows),
        status=int,
        action=(outputs,),  # it stays until the next tick's is chosen
        totals=TOTALS,
    )


TOTALS = record(ticks=int, infeasible=int, failed=int, squared_error=float, min_distance=float)
"""Since the slot's last reset."""
