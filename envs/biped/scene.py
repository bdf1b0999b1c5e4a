"""What a picture of the biped shows beyond its model."""

import mujoco
import numpy as np

from surefoot.envs.core.jit import Array, Record
from surefoot.envs.rendering.shapes import DARK, GREEN, RED, YELLOW, add_arrow, add_box, add_rod

_GROUND_FORCE_SCALE = 0.001  # m of arrow per N
_PUSH_SCALE, _LONGEST_PUSH = 0.008, 0.7  # the same, and m
_LOAD_HEIGHT = 0.241  # m up the torso


def annotate_biped(scene: mujoco.MjvScene, data: mujoco.MjData, episode: Record, course: Array) -> None:
    """Add arrows for the ground forces and the push, a cap on the next stone, and an arm to an offset load."""
    for side, (along, normal) in zip(("left", "right"), episode["foot_forces"].clip(-900, 900), strict=True):
        vector = _GROUND_FORCE_SCALE * np.array([along, 0, normal])
        add_arrow(scene, data.site(f"{side}_foot").xpos - [0, 0.05, 0], vector, 0.008, YELLOW)
    push = np.array([_PUSH_SCALE * episode["push"], 0, 0]).clip(-_LONGEST_PUSH, _LONGEST_PUSH)
    add_arrow(scene, data.body("torso").xipos - push - 0.1 * np.sign(push), push, 0.015, RED)
    centre, height, width, error = course[episode["steps"] + 1]
    if width:
        add_box(scene, np.array([centre, 0, height - 0.003]), np.array([width / 2 + 0.001, 0.151, 0.004]), GREEN)
    if error:  # where the policy sees it
        add_box(scene, np.array([centre + error, -0.153, height - 0.02]), np.array([width / 2, 0.001, 0.01]), YELLOW)
    if episode["load"]:
        mount = data.body("torso").xpos + data.body("torso").xmat.reshape(3, 3)[:, 2] * _LOAD_HEIGHT
        add_rod(scene, mount, data.geom("load").xpos, 0.012, DARK)
