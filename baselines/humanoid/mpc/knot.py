"""What the planner's terms share: its workspace, and what is known of the knot that they are at."""

import numpy as np

from surefoot.baselines.humanoid.mpc.pendulum import MOTION
from surefoot.baselines.humanoid.mpc.plan import KNOT_SIZE, VARIABLES
from surefoot.baselines.mpc.least_squares import problem_type
from surefoot.envs.core.jit import record

KNOT = record(
    at=int,  # where its variables begin
    front=int,  # the row of the foothold that was reached last. The one before it is the rear
    is_now=bool,
    has_both_down=bool,
    share=float,  # of the weight on the rear foot
    is_share_free=bool,
    usual_share=float,
    yaw=float,  # of the torso
    span=float,  # 1 / √s for which it stands, by which the scales of running costs are multiplied
)

WORKSPACE: np.dtype = record(
    problem=problem_type(VARIABLES, VARIABLES, 640),
    motion=MOTION,
    knot=KNOT,
    gradient=(VARIABLES,),
    last_start=(KNOT_SIZE,),  # the first knot, before this call improved the plan
)
