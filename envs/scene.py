"""What a picture shows beyond the model: where the camera looks, the forces and the next stone."""

from typing import Any

import mujoco
import numpy as np

from surefoot.envs.biped.simulation import BipedSimulation
from surefoot.envs.jit import Array
from surefoot.envs.mirror import Mirror
from surefoot.envs.simulation import Simulation

_RED, _GREEN, _YELLOW = (0.85, 0.1, 0.1, 1), (0.1, 0.7, 0.3, 1), (0.95, 0.75, 0.1, 0.9)
_GROUND_FORCE_SCALE = 0.001  # m of arrow per N
_PUSH_SCALE = 0.008


def follow(camera: mujoco.MjvCamera, simulation: Simulation, index: int) -> None:
    if isinstance(simulation, BipedSimulation):
        state = simulation.episodes["state"][index]
        camera.lookat[0], camera.lookat[2] = state[0] + 0.15, state[1] - 0.2


def annotate(scene: mujoco.MjvScene, simulation: Simulation, index: int, mirror: Mirror) -> None:
    """Arrows for the biped's ground forces and pushes, and a cap on its next stone."""
    if not isinstance(simulation, BipedSimulation):
        return
    episode = simulation.episodes[index]
    for side, (along, normal) in zip(("left", "right"), episode["foot_forces"].clip(-900, 900), strict=True):
        vector = _GROUND_FORCE_SCALE * np.array([along, 0, normal])
        _add_arrow(scene, mirror.data.site(f"{side}_foot").xpos - [0, 0.05, 0], vector, 0.008, _YELLOW)
    push = np.array([_PUSH_SCALE * episode["push"], 0, 0])
    _add_arrow(scene, mirror.data.body("torso").xipos - push - 0.1 * np.sign(push), push, 0.015, _RED)
    centre, height, width = simulation.terrain.courses[index, episode["steps"] + 1]
    if width:
        size = np.array([width / 2 + 0.001, 0.151, 0.004])
        position = np.array([centre, 0, height - 0.003])
        _add_geom(scene, mujoco.mjtGeom.mjGEOM_BOX, size, position, _GREEN)


def _add_geom(scene: mujoco.MjvScene, kind: Any, size: Array, position: Array, colour: Any) -> Any:
    geom = scene.geoms[scene.ngeom]
    mujoco.mjv_initGeom(geom, kind, size, position, np.eye(3).ravel(), np.float32(colour))
    scene.ngeom += 1
    return geom


def _add_arrow(scene: mujoco.MjvScene, start: Array, vector: Array, width: float, colour: Any) -> None:
    if vector.any():
        kind = mujoco.mjtGeom.mjGEOM_ARROW
        geom = _add_geom(scene, kind, np.zeros(3), start, colour)
        mujoco.mjv_connector(geom, kind, width, start, start + 2 * vector)  # MuJoCo draws an arrow half as long
