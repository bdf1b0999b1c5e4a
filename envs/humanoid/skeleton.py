"""A robot's links as numbers, and where they are in a pose.

Link 0 is the base, and link j + 1 is the one that joint j moves. A link's frame has its origin on its joint, and the
base's axes while every joint is at zero. Bodies that are welded together make one link.
"""

import functools

import mujoco
import numpy as np

from surefoot.envs.core.jit import Array, Record, kernel, record
from surefoot.envs.core.spatial import (
    matrix_of,
    plus,
    product,
    put_matrix,
    put_row,
    rotate,
    rotation_about,
    rotation_of,
    row_of,
    vector_at,
)
from surefoot.envs.humanoid.convention import JOINTS, LEG_JOINTS, SIDES, at_zero
from surefoot.envs.humanoid.model import humanoid_model, parts_of

LINKS = 1 + JOINTS
QPOS, QVEL = 7 + JOINTS, 6 + JOINTS
"""Their sizes."""
G1_HEIGHT = 0.791864  # m

SKELETON = record(
    axes=(JOINTS, 3),
    offsets=(JOINTS, 3),  # of each joint, in the frame of the link before it
    masses=(LINKS,),
    centres=(LINKS, 3),  # of mass
    inertias=(LINKS, 3, 3),  # about those
    armatures=(JOINTS,),
    dampings=(JOINTS,),
    ranges=(JOINTS, 2),
    torque_limits=(JOINTS,),
    speed_limits=(JOINTS,),
    sole_centres=(2, 3),  # in the frames of the legs' last links
    sole_axes=(2, 3, 3),
    sole_half_sizes=(2, 2),
    gravity=float,
    weight=float,
    size=float,  # the height of its base above its soles with every joint at zero, as a share of the G1's
)

POSE = record(origins=(LINKS, 3), rotations=(LINKS, 3, 3), sole_centres=(2, 3), sole_rotations=(2, 3, 3))
"""In the world's frame."""


@functools.lru_cache(16)
def skeleton_of(mjcf: str | None) -> Array:
    """An array of one `SKELETON`. It is shared, so do not change it."""
    model, parts = humanoid_model(0, mjcf), parts_of(mjcf)
    data = at_zero(model)
    skeletons = np.zeros(1, SKELETON)
    skeleton = skeletons[0]

    origins = data.xanchor
    parents = [joint if joint % LEG_JOINTS else 0 for joint in range(JOINTS)]
    skeleton["axes"] = data.xaxis[1:]
    skeleton["offsets"] = origins[1:] - origins[parents]
    bodies = Bodies(model)
    bodies.merge(model.body_mass, bodies.centres, model.body_inertia, skeleton)

    skeleton["armatures"] = model.dof_armature[6:]
    skeleton["dampings"] = model.dof_damping[6:]
    skeleton["ranges"] = model.jnt_range[1:]
    skeleton["torque_limits"] = parts.torque_limits
    skeleton["speed_limits"] = parts.speed_limits
    soles = [data.site(f"{side}_sole") for side in SIDES]
    skeleton["sole_centres"] = [sole.xpos for sole in soles] - origins[[LEG_JOINTS, JOINTS]]
    skeleton["sole_axes"] = [sole.xmat.reshape(3, 3) for sole in soles]
    skeleton["sole_half_sizes"] = [sole.half_size for sole in parts.soles]
    skeleton["gravity"] = -model.opt.gravity[2]
    skeleton["weight"] = skeleton["masses"].sum() * skeleton["gravity"]
    skeleton["size"] = round(-max(sole.xpos[2] for sole in soles) / G1_HEIGHT, 4)
    return skeletons


def links_of_bodies(model: mujoco.MjModel) -> Array:
    """The link of each body, or −1 for the world."""
    welds = model.body_weldid
    return np.where(welds > 0, model.body_jntadr[welds] + model.body_jntnum[welds] - 1, -1)


class Bodies:
    """A model's bodies as parts of its links.

    Attributes:
        centres: Of mass, each in its link's frame.
    """

    def __init__(self, model: mujoco.MjModel):
        data, links = at_zero(model), links_of_bodies(model)
        self.centres = data.xipos - data.xanchor[links]
        self._axes = data.ximat.reshape(-1, 3, 3).copy()
        self._links = links
        self._members = (np.arange(LINKS)[:, None] == links).astype(float)

    def merge(self, masses: Array, centres: Array, inertias: Array, skeleton: Record) -> None:
        """Fill each link's mass, centre and inertia from those of the bodies. A link may have no mass."""
        skeleton["masses"] = self._members @ masses
        skeleton["centres"] = self._members * masses @ centres / np.maximum(skeleton["masses"], 1e-300)[:, None]
        arms = centres - skeleton["centres"][self._links]
        apart = np.square(arms).sum(axis=1)[:, None, None] * np.eye(3) - arms[:, :, None] * arms[:, None]
        own = self._axes * inertias[:, None] @ self._axes.transpose(0, 2, 1)
        skeleton["inertias"] = (self._members @ (own + masses[:, None, None] * apart).reshape(-1, 9)).reshape(-1, 3, 3)


@kernel
def find_pose(skeleton: Record, qpos: Array, pose: Record) -> None:
    """Forward kinematics."""
    put_row(pose.origins, 0, vector_at(qpos, 0))
    put_matrix(pose.rotations[0], rotation_of(qpos[3], vector_at(qpos, 4)))
    for leg in range(2):
        origin = row_of(pose.origins, 0)
        rotation = matrix_of(pose.rotations[0])
        for joint in range(leg * LEG_JOINTS, (leg + 1) * LEG_JOINTS):
            origin = plus(origin, rotate(rotation, row_of(skeleton.offsets, joint)))
            rotation = product(rotation, rotation_about(row_of(skeleton.axes, joint), qpos[7 + joint]))
            put_row(pose.origins, joint + 1, origin)
            put_matrix(pose.rotations[joint + 1], rotation)
        put_row(pose.sole_centres, leg, plus(origin, rotate(rotation, row_of(skeleton.sole_centres, leg))))
        put_matrix(pose.sole_rotations[leg], product(rotation, matrix_of(skeleton.sole_axes[leg])))
