"""RABBIT's MuJoCo model, and the same robot in the terms of the closed-form dynamics."""

import functools
import math

import mujoco
import numpy as np

from surefoot.assets import MODELS
from surefoot.envs.biped.dynamics import LINKS
from surefoot.envs.jit import Array, Record


@functools.cache
def biped_model(blocks: int = 0) -> mujoco.MjModel:
    """The nominal model, with geoms `stone0`, `stone1`, ... It is shared, so copy it before changing it."""
    spec = mujoco.MjSpec.from_file(str(MODELS / "rabbit_scene.xml"))
    for block in range(blocks):
        # A geom compiled at its body's origin is pinned there, so none starts at zero.
        spec.worldbody.add_geom(spec.find_default("stone"), name=f"stone{block}", pos=[block, 0, -1])
    if blocks:
        spec.geom("floor").pos[2] = -1
    return spec.compile()


@functools.cache
def nominal_links() -> Record:
    model = biped_model()
    return make_links(model.body_mass, model.body_ipos, model.body_inertia)


def make_links(body_mass: Array, body_ipos: Array, body_inertia: Array) -> Record:
    """Fill a `LINKS` record from fields of an `MjModel`. The left leg stands for both."""
    model = biped_model()
    torso, femur, tibia = (model.body(name).id for name in ("torso", "left_femur", "left_tibia"))
    bodies = [torso, femur, tibia, femur, tibia]
    thigh, shin = -model.body_pos[tibia, 2], -model.site("left_foot").pos[2]
    ahead, _, above = body_ipos[torso]
    femur_centre, tibia_centre = -body_ipos[[femur, tibia], 2]

    hip = np.array([0, -thigh, -shin, 0, 0])
    centres = hip + np.array(
        [
            [-math.hypot(ahead, above), 0, 0, 0, 0],
            [0, femur_centre, 0, 0, 0],
            [0, thigh, tibia_centre, 0, 0],
            [0, 0, 0, femur_centre, 0],
            [0, 0, 0, thigh, tibia_centre],
        ]
    )
    masses = body_mass[bodies]

    links = np.zeros(1, LINKS)[0]
    links["mass"] = masses.sum()
    links["gravity"] = -model.opt.gravity[2]
    links["thigh"], links["shin"] = thigh, shin
    links["foot_radius"] = model.geom("left_foot").size[0]
    links["armature"] = model.joint("left_hip").armature[0]
    links["torso_tilt"] = math.atan2(ahead, above)
    links["torso"] = centres[0]
    links["swing_foot"] = hip + np.array([0, 0, 0, thigh, shin])
    links["moment"] = masses @ centres
    links["coupling"] = centres.T @ (masses[:, None] * centres) + np.diag(body_inertia[bodies, 1])
    return links
