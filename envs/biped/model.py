"""RABBIT's MuJoCo model, and the same robot in the terms of the closed-form dynamics."""

import functools
import math

import mujoco
import numpy as np

from surefoot.assets import MODELS
from surefoot.envs.biped.dynamics import LINKS
from surefoot.envs.core.jit import Array, Record, kernel


def biped_model(blocks: int = 0, robot: str | None = None) -> mujoco.MjModel:
    """The nominal model, with geoms `stone0`, `stone1`, ... It is shared, so copy it before changing it."""
    return _compiled(blocks, robot)


@functools.cache
def _compiled(blocks: int, robot: str | None) -> mujoco.MjModel:
    included = {"rabbit.xml": (robot or (MODELS / "rabbit.xml").read_text("utf-8")).encode()}
    spec = mujoco.MjSpec.from_string((MODELS / "rabbit_scene.xml").read_text("utf-8"), included)
    for block in range(blocks):
        # A geom compiled at its body's origin is pinned there, so none starts at zero.
        spec.worldbody.add_geom(spec.find_default("stone"), name=f"stone{block}", pos=[block, 0, -1])
    if blocks:
        spec.geom("floor").pos[2] = -1
    return spec.compile()


def nominal_links(robot: str | None = None) -> Record:
    """The `LINKS` of the stock robot, or of a changed one's MJCF text. It is shared, so do not change it."""
    return _nominal_links(robot)


@functools.cache
def _nominal_links(robot: str | None) -> Record:
    model = biped_model(0, robot)
    return make_links(model.body_mass, model.body_ipos, model.body_inertia, robot)


def make_links(body_mass: Array, body_ipos: Array, body_inertia: Array, robot: str | None = None) -> Record:
    """Fill a `LINKS` record from fields of an `MjModel`. The left leg stands for both."""
    geometry, bodies = _geometry(robot)
    links = np.frombuffer(bytearray(geometry), LINKS)
    _add_masses(bodies, body_mass, body_ipos, body_inertia, np.zeros(5), links)
    return links[0]


@functools.cache
def _geometry(robot: str | None) -> tuple[bytes, Array]:
    """The part of `LINKS` that no keyword changes, and each link's body."""
    model, links = biped_model(0, robot), np.zeros(1, LINKS)
    torso, femur, tibia = (model.body(name).id for name in ("torso", "left_femur", "left_tibia"))
    links["thigh"], links["shin"] = thigh, shin = -model.body_pos[tibia, 2], -model.site("left_foot").pos[2]
    links["gravity"] = -model.opt.gravity[2]
    links["foot_radius"] = model.geom("left_foot").size[0]
    links["armature"] = model.joint("left_hip").armature[0]
    links["swing_foot"] = 0, -thigh, -shin, thigh, shin
    return links.tobytes(), np.array([torso, femur, tibia, femur, tibia])


@kernel
def _add_masses(
    bodies: Array, body_mass: Array, body_ipos: Array, body_inertia: Array, centre: Array, out: Array
) -> None:
    """Add each link's mass and inertia to `out[0]`. `centre` is scratch."""
    links = out[0]
    ahead, above = body_ipos[bodies[0], 0], body_ipos[bodies[0], 2]
    links.torso_tilt = math.atan2(ahead, above)
    for link, body in enumerate(bodies):
        # The weights of its centre of mass: up the stance leg to the hip, and down to the link.
        for j in range(5):
            centre[j] = links.swing_foot[j] if 1 <= j <= 2 else 0.0
        centre[link] += -body_ipos[body, 2] if link else -math.hypot(ahead, above)
        if link == 2 or link == 4:
            centre[link - 1] += links.thigh
        links.mass += body_mass[body]
        links.coupling[link, link] += body_inertia[body, 1]
        for j in range(5):
            links.torso[j] = centre[j] if link == 0 else links.torso[j]
            links.moment[j] += body_mass[body] * centre[j]
            for k in range(5):
                links.coupling[j, k] += body_mass[body] * centre[j] * centre[k]
