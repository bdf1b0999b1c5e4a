"""Finding an OpenGL back end that works on this machine."""

import functools
import importlib
import os
import subprocess
import sys
from typing import Any

import mujoco

from surefoot.envs.core.errors import RunError

_PROBE = "import mujoco; mujoco.Renderer(mujoco.MjModel.from_xml_string('<mujoco/>'), 8, 8).close()"


def has_display() -> bool:
    """Whether a window can be opened."""
    return sys.platform != "linux" or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def make_context(width: int, height: int) -> Any:
    """An off-screen OpenGL context. If no back end works, the error says what to install."""
    if sys.platform != "linux":
        return mujoco.GLContext(width, height)
    return importlib.import_module(f"mujoco.{_working_backend()}").GLContext(width, height)


@functools.cache
def _working_backend() -> str:
    """Each is tried in another process, since a broken one can abort, or bind PyOpenGL for good."""
    asked = os.environ.get("MUJOCO_GL") or os.environ.get("PYOPENGL_PLATFORM") or ""
    asked = asked.strip().lower().replace("glx", "glfw")
    automatic = ["glfw", "egl", "osmesa"] if has_display() else ["egl", "osmesa"]
    failures = []
    for backend in [asked] if asked in ("glfw", "egl", "osmesa") else automatic:
        probe = subprocess.run(
            [sys.executable, "-c", _PROBE], env=os.environ | {"MUJOCO_GL": backend}, capture_output=True, text=True
        )
        if probe.returncode == 0:
            return backend
        failures.append(f"{backend}: {(probe.stderr.strip().splitlines() or ['it crashed'])[-1]}")
    raise RunError(
        "Rendering needs OpenGL, and no back end works here. Without a display, install EGL or OSMesa "
        "(Debian and Ubuntu: apt-get install libegl1 libgl1-mesa-dri, or libosmesa6), and leave MUJOCO_GL "
        f"unset or set it to egl or osmesa. Tried {'; '.join(failures)}"
    )
