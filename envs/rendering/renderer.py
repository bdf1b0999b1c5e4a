"""Drawing the slots of a simulation."""

import atexit
import importlib
import threading
import time
import warnings
import weakref
from typing import Any

import mujoco
import numpy as np

from surefoot.envs.core.errors import unknown
from surefoot.envs.core.jit import Array
from surefoot.envs.core.keywords import integer
from surefoot.envs.core.mujoco_view import MujocoView
from surefoot.envs.core.simulation import Simulation
from surefoot.envs.rendering.opengl import has_display, make_context

RENDER_MODES = ["human", "rgb_array"]
VIEWER_HZ = 60
PICTURE_HZ = 100
"""Faster control shares each picture among its steps, so that a recorder's memory does not grow with the rate."""


class Renderer:
    """Draws slots of a simulation. It opens nothing until the first frame, and can be pickled."""

    def __init__(self, simulation: Simulation, mode: str | None, width: int = 640, height: int = 480):
        if mode not in (None, *RENDER_MODES):
            raise unknown("render_mode", mode, RENDER_MODES)
        self.simulation = simulation
        self._size = integer(16, 8192)("width", width), integer(16, 8192)("height", height)
        self._open: dict[str, Any] = {}
        self.views: dict[int, MujocoView] = {}

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_open": {}}

    def view(self, index: int) -> MujocoView:
        """A slot as an `MjModel` and `MjData`. It is made at the first request, and is current as of `refresh`."""
        if index not in self.views:
            self.views[index] = MujocoView(self.simulation, index)
        return self.views[index]

    def refresh(self) -> None:
        """Bring the views up to date with the simulation."""
        for view in self.views.values():
            view.refresh()

    def frame(self, index: int) -> Array:
        """An RGB picture of shape (height, width, 3)."""
        simulation = self.simulation
        if simulation.settings.control_hz <= PICTURE_HZ or simulation.over()[index]:
            return self._draw(index)
        moment = simulation.scenarios.get(index), int(simulation.episodes["time"][index] * PICTURE_HZ + 1e-6)
        latest = self._open.setdefault("pictures", {})
        if index not in latest or latest[index][0] != moment:
            picture = self._draw(index)
            picture.flags.writeable = False
            latest[index] = moment, picture
        return latest[index][1]

    def _draw(self, index: int) -> Array:
        (width, height), model, data = self._size, self.view(index).model, self.view(index).data
        if "gl" not in self._open:
            self._keep("gl", make_context(width, height))
        self._open["gl"].make_current()
        if "context" not in self._open:
            model.vis.global_.offwidth, model.vis.global_.offheight = width, height
            self._open["context"] = mujoco.MjrContext(model, mujoco.mjtFontScale.mjFONTSCALE_100)
            self._open["scene"] = mujoco.MjvScene(model, maxgeom=200)
        context, scene, camera = self._open["context"], self._open["scene"], mujoco.MjvCamera()

        mujoco.mjv_defaultFreeCamera(model, camera)
        self.simulation.aim_camera(camera, index)
        everything = mujoco.mjtCatBit.mjCAT_ALL
        mujoco.mjv_updateScene(model, data, mujoco.MjvOption(), None, camera, everything, scene)
        self.simulation.annotate(scene, data, index)
        viewport = mujoco.MjrRect(0, 0, width, height)
        pixels = np.empty((height, width, 3), np.uint8)
        mujoco.mjr_setBuffer(mujoco.mjtFramebuffer.mjFB_OFFSCREEN, context)
        mujoco.mjr_render(viewport, scene, context)
        mujoco.mjr_readPixels(pixels, None, viewport, context)
        return pixels[::-1].copy()

    def show(self, index: int) -> None:
        """Update the viewer's window, and hold the episode to real time."""
        if not has_display():
            message = 'render_mode="human" shows nothing, as there is no display. Use "rgb_array".'
            warnings.warn(message, RuntimeWarning, stacklevel=3)
            return
        simulation, view = self.simulation, self.view(index)
        if "viewer" not in self._open:
            launch = importlib.import_module("mujoco.viewer").launch_passive
            others = set(threading.enumerate())
            self._keep("viewer", launch(view.model, view.data, show_left_ui=False, show_right_ui=False))
            self._open["threads"] = set(threading.enumerate()) - others
        viewer = self._open["viewer"]
        now = float(simulation.episodes["time"][index])
        shown, at = self._open.get("last", (np.inf, 0.0))
        if not viewer.is_running() or 0 <= now - shown < 1 / VIEWER_HZ:
            return
        time.sleep(max(now - shown - (time.perf_counter() - at), 0))
        with viewer.lock():
            simulation.aim_camera(viewer.cam, index)
            viewer.user_scn.ngeom = 0
            simulation.annotate(viewer.user_scn, view.data, index)
        viewer.sync()
        self._open["last"] = now, time.perf_counter()

    def window_closed(self) -> bool:
        """Whether the user has closed the viewer."""
        return "viewer" in self._open and not self._open["viewer"].is_running()

    def close(self) -> None:
        """Free the window and the OpenGL context."""
        _release(self._open)

    def _keep(self, name: str, resource: object) -> None:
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
