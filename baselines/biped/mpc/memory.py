"""What the controller keeps for each slot, from one stage of a tick to the next and from tick to tick."""

from surefoot.baselines.biped.mpc.body import POSE
from surefoot.baselines.biped.mpc.estimator import ESTIMATE
from surefoot.baselines.biped.mpc.plan import PLAN
from surefoot.envs.core.jit import record

MEMORY = record(
    estimate=ESTIMATE,
    pose=(POSE,),  # as predicted for when this tick's action takes effect
    stance=int,  # the foot that the plan stands on
    ahead=bool,  # whether the robot has yet to be seen on that foot
    foot_x=float,  # where it is then expected, from the foot before
    foot_z=float,
    switched=int,  # ticks since the change of feet
    unsure=bool,  # whether the robot could be on either foot when the action takes effect
    planned=bool,
    plan=PLAN,
    elapsed=float,  # s since the plan was made
    cost=float,
    failures=int,
)
