"""A user's changed copy of `rabbit.xml`: what may differ, and what the closed-form dynamics rely on."""

import functools
import os
from pathlib import Path

import mujoco
import numpy as np

from surefoot.envs.biped.model import biped_model
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.text_files import read_text

_LINKS = ("torso", "left_femur", "left_tibia", "right_femur", "right_tibia")
_KEPT = {
    "bodies' places": ("body_pos", "body_quat", "body_parentid"),
    "joints": ("jnt_type", "jnt_axis", "jnt_pos", "jnt_bodyid", "qpos0"),
    "motors' joints and ranges": ("actuator_trnid", "actuator_ctrlrange"),
    "sensors": ("sensor_type", "sensor_dim"),
}


def checked_mjcf(name: str, value: object) -> str:
    """The file's content, so that results do not rest on a path."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be the path of a changed rabbit.xml, not {value!r}.")
    text = value if isinstance(value, str) and "<mujoco" in value else read_text("MJCF", Path(value))
    if fault := _fault(text):
        raise InputError(f"{name if text is value else value} cannot stand for RABBIT: {fault}")
    return text


@functools.lru_cache(16)
def _fault(text: str) -> str:
    stock = biped_model()
    try:
        model = biped_model(0, text)
        bodies = [model.body(name).id for name in _LINKS]
        feet = [
            [m.site(foot).pos, m.geom(foot).pos, m.geom(foot).size]
            for m in (model, stock)
            for foot in ("left_foot", "right_foot")
        ]
        model.geom("load"), model.joint("left_hip")
    except (ValueError, KeyError) as error:
        return " ".join(str(error).split())
    for part, fields in _KEPT.items():
        if not all(np.array_equal(getattr(model, field), getattr(stock, field)) for field in fields):
            return f"it must keep the {part} as they are. Masses, inertias, gears, damping and looks may change."
    if not np.array_equal(feet[:2], feet[2:]):
        return "it must keep the feet's places and size."
    if model.body_ipos[bodies, :2].any() or (model.body_iquat[bodies] != (1, 0, 0, 0)).any():
        return "each link's centre of mass must be on its axis, with a diaginertia."
    links = np.column_stack([model.body_mass, model.body_ipos[:, 2], model.body_inertia[:, 1]])
    if (
        (links[bodies[1:3]] != links[bodies[3:]]).any()
        or np.ptp(model.dof_armature[3:])
        or np.ptp(model.actuator_gear[:, 0])
    ):
        return "both legs must have the same links, and all four joints the same armature and gear."
    return _idle_contact_setting(model, stock)


def _idle_contact_setting(model: mujoco.MjModel, stock: mujoco.MjModel) -> str:
    """The ground has the higher priority, so MuJoCo takes a contact's settings from it, and not from the foot."""
    ground = model.geom(int(np.flatnonzero(model.geom_bodyid == 0)[0]))
    for name in ("left_foot", "right_foot"):
        foot, usual = model.geom(name), stock.geom(name)
        if foot.priority >= ground.priority:
            continue
        if foot.friction[0] != usual.friction[0]:
            return "a foot's friction would have no effect. Give the task the keyword `friction` instead."
        for setting in ("solref", "solimp", "condim"):
            own = getattr(foot, setting)
            if not any(np.array_equal(own, getattr(other, setting)) for other in (usual, ground)):
                return f"a foot's own {setting} would have no effect. Set it in the default of all geoms instead."
    return ""
