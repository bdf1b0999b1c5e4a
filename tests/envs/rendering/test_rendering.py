"""Rendering, each case in a fresh process, as a process can bind one OpenGL back end only."""

import ctypes.util
import os
import shutil
import subprocess
import sys

import pytest
from helpers import IDS, need

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="tests Linux's headless back ends")

PRELUDE = "import copy, gymnasium as gym, numpy as np, surefoot\n"
FRAMES = """
same = lambda a, b: np.allclose(a, b, rtol=0, atol=4)  # a context's first frame rounds a few pixels otherwise
env = gym.make("surefoot/BipedStonesLoad-v0", render_mode="rgb_array", width=200, height=150)
env.reset(seed=0)
first = env.render()
cart = gym.make("surefoot/SpringCart-v0", render_mode="rgb_array")
cart.reset(seed=0)
print(first.shape, first.dtype, cart.render().shape, first.std() > 10)
cart.close()
print(same(env.render(), first), same(copy.deepcopy(env).render(), first))
env.reset(seed=1)
envs = gym.make_vec("surefoot/BipedStonesLoad-v0", 2, render_mode="rgb_array", width=200, height=150)
envs.reset(seed=0)
print(same(env.render(), first), same(envs.render(), [first, env.render()]))
"""


def run(code, *prefix, **variables):
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "MUJOCO_GL", "PYOPENGL_PLATFORM")
    environment = {key: value for key, value in os.environ.items() if key not in hidden} | variables
    command = [*prefix, sys.executable, "-c", PRELUDE + code]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)


@pytest.mark.parametrize(
    "variables",
    [{}, {"MUJOCO_GL": "osmesa"}, {"__EGL_VENDOR_LIBRARY_FILENAMES": "none"}],
    ids=["any", "asked", "no EGL"],
)
def test_frames_without_a_display(variables):
    need(ctypes.util.find_library("OSMesa"), "OSMesa")
    done = run(FRAMES, **variables)
    assert done.stdout.splitlines() == ["(150, 200, 3) uint8 (480, 640, 3) True", "True True", "False True"], (
        done.stderr
    )
    assert done.returncode == 0 and "Exception" not in done.stderr


def test_without_opengl_stepping_works_and_rendering_says_what_to_install():
    code = 'env = gym.make("surefoot/SpringCart-v0", render_mode="rgb_array"); env.reset(); print(env.step([0])[1])\n'
    done = run(code + "env.render()", MUJOCO_GL="egl", __EGL_VENDOR_LIBRARY_FILENAMES="none")
    assert done.stdout.strip() == "0.0"
    assert "apt-get install libegl1" in done.stderr.splitlines()[-1]


def test_gymnasium_s_checker_passes_with_rendering_and_no_display():
    need(ctypes.util.find_library("OSMesa"), "OSMesa")
    code = f"""
from gymnasium.utils.env_checker import check_env
for name in {IDS}:
    check_env(gym.make("surefoot/" + name, width=64, height=48).unwrapped)
"""
    done = run(code)
    assert done.returncode == 0, done.stderr
    assert "there is no display" in done.stderr


def test_human_mode_opens_the_viewer():
    need(shutil.which("xvfb-run"), "Xvfb")
    code = """
env = gym.make("surefoot/BipedStones-v0", render_mode="human")
env.reset(seed=0)
for _ in range(10):
    env.step([0, 0, 0, 0])
viewer = env.unwrapped._renderer._open["viewer"]
print(viewer.is_running(), viewer.user_scn.ngeom > 0, env.render())
env.close()
"""
    done = run(code, "xvfb-run", "--auto-servernum")
    assert (done.returncode, done.stdout.strip()) == (0, "True True None"), done.stderr
