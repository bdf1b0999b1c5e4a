"""The lengths and masses of the planner's simple robot, from the skeleton."""

import numpy as np

from surefoot.baselines.humanoid.barriers import KNEE
from surefoot.baselines.humanoid.mpc.state import FIRST_ANKLE
from surefoot.envs.core.jit import Record, record
from surefoot.envs.humanoid.convention import LEG_JOINTS

SHAPE = record(
    hips=(3,),  # the point between them, in the base's frame
    hip_width=float,  # from there to either leg
    leg_length=float,  # from a hip to its ankle
    ankle=(3,),  # from the centre of its sole
    sole=(2,),  # half its length and its width
    bend_range=(2,),  # of the shank's forward lean over its sole
    most_roll=float,  # of its sideways lean
    knee_signs=(2,),  # of each knee's angle when it bends
    leg_mass=float,  # as much of a leg's as moves with its foot
    leg_moment=float,  # that mass times its depth below the hips
)


def fill_shape(skeleton: Record, shape: Record) -> None:
    """From the left leg, with every joint at zero."""
    origins = skeleton["offsets"][:LEG_JOINTS].cumsum(axis=0)
    hip, ankle = origins[0], origins[FIRST_ANKLE]
    shape["hips"] = hip[0], 0, hip[2]
    shape["hip_width"] = ankle[1]
    shape["leg_length"] = hip[2] - ankle[2]
    shape["ankle"] = ankle - origins[-1] - skeleton["sole_centres"][0]
    shape["sole"] = skeleton["sole_half_sizes"][0]
    shape["knee_signs"] = np.sign(skeleton["axes"][KNEE::LEG_JOINTS, 1])

    roll, pitch = FIRST_ANKLE + np.argsort(abs(skeleton["axes"][FIRST_ANKLE:LEG_JOINTS, 1]))
    shape["bend_range"] = np.sort(-np.sign(skeleton["axes"][pitch, 1]) * skeleton["ranges"][pitch])
    shape["most_roll"] = abs(skeleton["ranges"][roll]).min()

    links = slice(1, 1 + LEG_JOINTS)
    depths = hip[2] - origins[:, 2] - skeleton["centres"][links, 2]
    moving = skeleton["masses"][links] * np.clip(depths / shape["leg_length"], 0, 1)
    shape["leg_mass"] = moving.sum()
    shape["leg_moment"] = moving @ depths
