"""Pictures of an episode, off screen or in MuJoCo's viewer."""

import atexit
import importlib
import threading
import time
import warnings
import weakref
from typing import Any

import mujoco
import numpy as np

from surefoot.envs.biped.simulation import BipedSimulation
from surefoot.envs.errors import unknown
from surefoot.envs.jit import Array
from surefoot.envs.keywords import integer
from surefoot.envs.mirror import Mirror
from surefoot.envs.opengl import has_display, make_context
from surefoot.envs.simulation import Simulation

RENDER_MODES = ["human", "rgb_array"]
VIEWER_HZ = 60
PICTURE_HZ = 100
"""Faster control shares each picture among its steps, so that a recorder's memory does not grow with the rate."""

_RED, _GREEN, _YELLOW = (0.85, 0.1, 0.1, 1), (0.1, 0.7, 0.3, 1), (0.95, 0.75, 0.1, 0.9)
_GROUND_FORCE_SCALE = 0.001  # m of arrow per N
_PUSH_SCALE = 0.008


class Renderer:
    """Draws slots of a simulation. It opens nothing until the first frame, and can be pickled."""

    def __init__(self, mode: str | None, width: int, height: int):
        if mode not in (None, *RENDER_MODES):
            raise unknown("render_mode", mode, RENDER_MODES)
        self._size = integer(16, 8192)("width", width), integer(16, 8192)("height", height)
        self._open: dict[str, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_open": {}}

    def frame(self, simulation: Simulation, index: int, mirror: Mirror) -> Array:
        """An RGB picture of shape (height, width, 3)."""
        moment = simulation.scenarios[index], int(simulation.episodes["time"][index] * PICTURE_HZ + 1e-6)
        if simulation.settings.control_hz > PICTURE_HZ and not simulation.over()[index]:
            if (last := self._open.get(f"picture {index}")) and last[0] == moment:
                return last[1]
            self._open[f"picture {index}"] = moment, self._draw(simulation, index, mirror)
            self._open[f"picture {index}"][1].flags.writeable = False
            return self._open[f"picture {index}"][1]
        return self._draw(simulation, index, mirror)

    def _draw(self, simulation: Simulation, index: int, mirror: Mirror) -> Array:
        (width, height), model = self._size, mirror.model
        if "gl" not in self._open:
            self._keep("gl", make_context(width, height))
        self._open["gl"].make_current()
        if "context" not in self._open:
            model.vis.global_.offwidth, model.vis.global_.offheight = width, height
            self._open["context"] = mujoco.MjrContext(model, mujoco.mjtFontScale.mjFONTSCALE_100)
            self._open["scene"] = mujoco.MjvScene(model, maxgeom=200)
        context, scene, camera = self._open["context"], self._open["scene"], mujoco.MjvCamera()

        mujoco.mjv_defaultFreeCamera(model, camera)
        _follow(camera, simulation, index)
        everything = mujoco.mjtCatBit.mjCAT_ALL
        mujoco.mjv_updateScene(model, mirror.data, mujoco.MjvOption(), None, camera, everything, scene)
        _annotate(scene, simulation, index, mirror)
        viewport, pixels = mujoco.MjrRect(0, 0, width, height), np.empty((height, width, 3), np.uint8)
        mujoco.mjr_setBuffer(mujoco.mjtFramebuffer.mjFB_OFFSCREEN, context)
        mujoco.mjr_render(viewport, scene, context)
        mujoco.mjr_readPixels(pixels, None, viewport, context)
        return pixels[::-1].copy()

    def show(self, simulation: Simulation, index: int, mirror: Mirror) -> None:
        """Update the viewer's window, and hold the episode to real time."""
        if not has_display():
            message = 'render_mode="human" shows nothing, as there is no display. Use "rgb_array".'
            warnings.warn(message, RuntimeWarning, stacklevel=3)
            return
        if "viewer" not in self._open:
            launch = importlib.import_module("mujoco.viewer").launch_passive
            others = set(threading.enumerate())
            self._keep("viewer", launch(mirror.model, mirror.data, show_left_ui=False, show_right_ui=False))
            self._open["threads"] = set(threading.enumerate()) - others
        viewer, now = self._open["viewer"], float(simulation.episodes["time"][index])
        shown, at = self._open.get("last", (np.inf, 0.0))
        if not viewer.is_running() or 0 <= now - shown < 1 / VIEWER_HZ:
            return
        time.sleep(max(now - shown - (time.perf_counter() - at), 0))
        with viewer.lock():
            _follow(viewer.cam, simulation, index)
            viewer.user_scn.ngeom = 0
            _annotate(viewer.user_scn, simulation, index, mirror)
        viewer.sync()
        self._open["last"] = now, time.perf_counter()

    def window_closed(self) -> bool:
        return "viewer" in self._open and not self._open["viewer"].is_running()

    def close(self) -> None:
        _release(self._open)

    def _keep(self, name: str, resource: Any) -> None:
        """Release it with the renderer, or at exit ahead of MuJoCo's own clean-up of OpenGL."""
        self._open[name] = resource
        atexit.register(weakref.finalize(self, _release, self._open))


def _release(opened: dict[str, Any]) -> None:
    if "viewer" in opened:
        opened["viewer"].close()
        for thread in opened["threads"]:  # Python crashes if it exits while the window is still closing
            thread.join(timeout=10)
    if "context" in opened:
        opened["gl"].make_current()  # freeing acts on the current context, which may be another's
        opened["context"].free()
    if "gl" in opened:
        opened["gl"].free()
    opened.clear()


def _follow(camera: mujoco.MjvCamera, simulation: Simulation, index: int) -> None:
    if isinstance(simulation, BipedSimulation):
        state = simulation.episodes["state"][index]
        camera.lookat[0], camera.lookat[2] = state[0] + 0.15, state[1] - 0.2


def _annotate(scene: mujoco.MjvScene, simulation: Simulation, index: int, mirror: Mirror) -> None:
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
        size, position = np.array([width / 2 + 0.001, 0.151, 0.004]), np.array([centre, 0, height - 0.003])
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
