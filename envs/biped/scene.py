"""What a picture of the biped shows beyond its model."""

import mujoco
import numpy as np

from surefoot.envs.core.jit import Array, Record
from surefoot.envs.rendering.shapes import GREEN, RED, YELLOW, add_arrow, add_box

_GROUND_FORCE_SCALE = 0.001  # m of arrow per N
_PUSH_SCALE = 0.008


def draw_forces_and_target(scene: mujoco.MjvScene, data: mujoco.MjData, episode: Record, course: Array) -> None:
    """Add arrows for the ground forces and the push, and a cap on the next stone."""
    for side, (along, normal) in zip(("left", "right"), episode["foot_forces"].clip(-900, 900), strict=True):
        vector = _GROUND_FORCE_SCALE * np.array([along, 0, normal])
        add_arrow(scene, data.site(f"{side}_foot").xpos - [0, 0.05, 0], vector, 0.008, YELLOW)
    push = np.array([_PUSH_SCALE * episode["push"], 0, 0])
    add_arrow(scene, data.body("torso").xipos - push - 0.1 * np.sign(push), push, 0.015, RED)
    centre, height, width = course[episode["steps"] + 1]
    if width:
        add_box(scene, np.array([centre, 0, height - 0.003]), np.array([width / 2 + 0.001, 0.151, 0.004]), GREEN)
