"""The wrappers that draw, and those of JAX. Each group runs in a fresh process, which OpenGL and JAX's threads need."""

import ctypes.util
import importlib.util
import os
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers as w
from helpers import ROOT, evaluate, make, need, play

import surefoot

CART = "SpringCartRandom-v0"
SHORT = {"max_episode_steps": 3}
SMALL = {"render_mode": "rgb_array", "width": 48, "height": 32, **SHORT}


def from_all_numbers(observation):
    return np.float32([np.sin(np.asarray(observation, float).sum() * 100)])


def same_as_its_owner_s_loop(wrapper, keywords):
    env = wrapper(make(CART, **keywords))
    returns = [sum(float(step[1]) for step in play(env, from_all_numbers, seed)) for seed in (0, 1)]
    env.close()
    rows = evaluate(lambda: wrapper(make(CART, **keywords)), from_all_numbers, 2).episodes
    assert [row["return"] for row in rows] == pytest.approx(returns) and returns[0] != returns[1]


def same_as_separate_environments(wrapper, keywords, convert=np.asarray):
    runs = []
    for mode in (None, "sync"):
        envs = wrapper(gym.make_vec(f"surefoot/{CART}", 2, vectorization_mode=mode, **keywords))
        envs.reset(seed=0)
        steps = [envs.step(convert(np.full((2, 1), 0.3, np.float32))) for _ in range(5)]
        runs.append([[np.asarray(part) for part in step[:4]] for step in steps])
        envs.close()
    np.testing.assert_equal(*runs)
    assert any(step[3].any() for step in runs[0])


def as_pictures(envs):
    def paint(rows):
        return (np.arange(48).reshape(4, 4, 3) * 1e4 * rows[:, 1, None, None, None] % 255).astype(np.uint8)

    return w.vector.TransformObservation(
        envs, paint, single_observation_space=gym.spaces.Box(0, 255, (4, 4, 3), "uint8")
    )


def drawing():
    def pixels(env):
        env = w.ObstructView(w.AddWhiteNoise(w.RecordVideo(env, "single", disable_logger=True), 0.0), 0.0, 2)
        return w.GrayscaleObservation(w.ResizeObservation(w.AddRenderObservation(env), (8, 8)))

    same_as_its_owner_s_loop(pixels, SMALL)
    same_as_its_owner_s_loop(lambda env: w.HumanRendering(w.RenderCollection(env)), SMALL)
    same_as_separate_environments(
        lambda envs: w.vector.HumanRendering(w.vector.RecordVideo(envs, "vector", disable_logger=True)), SMALL
    )
    same_as_separate_environments(
        lambda envs: w.vector.GrayscaleObservation(w.vector.ResizeObservation(as_pictures(envs), (2, 2))), SHORT
    )
    with pytest.raises(surefoot.InputError, match="render"):
        evaluate(CART, surefoot.wrapped(from_all_numbers, w.AddRenderObservation), 1)


def converting():
    import jax.numpy as jnp
    import torch

    def to_jax(env, kind=w.ArrayConversion):
        return kind(env, env_xp=np, target_xp=jnp)

    def loop(env, convert):
        return sum(float(step[1]) for step in play(env, lambda seen: convert(from_all_numbers(seen))))

    for wrapper, convert in (
        (to_jax, jnp.asarray),
        (lambda env: w.JaxToNumpy(to_jax(env)), np.asarray),
        (lambda env: w.JaxToTorch(to_jax(env)), torch.as_tensor),
    ):
        expected = loop(wrapper(make(CART, **SHORT)), convert)
        as_task = evaluate(wrapper(make(CART, **SHORT)), lambda seen, to=convert: to(from_all_numbers(seen)), 1)
        behind = surefoot.wrapped(lambda seen, to=convert: to(from_all_numbers(seen)), wrapper)
        for results in (as_task, evaluate(CART, behind, 1, **SHORT)):
            assert results.episodes[0]["return"] == pytest.approx(expected, rel=1e-5)
    for wrapper, convert in (
        (lambda envs: envs, jnp.asarray),
        (w.vector.JaxToNumpy, np.asarray),
        (w.vector.JaxToTorch, torch.as_tensor),
    ):
        same_as_separate_environments(
            lambda envs, w_=wrapper: w_(to_jax(envs, w.vector.ArrayConversion)), SHORT, convert
        )


def run(function, folder):
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "MUJOCO_GL", "PYOPENGL_PLATFORM")
    variables = {key: value for key, value in os.environ.items() if key not in hidden} | {"SDL_VIDEODRIVER": "dummy"}
    code = f"import runpy, sys; sys.path.append({str(ROOT / 'tests')!r}); runpy.run_path({__file__!r})[{function!r}]()"
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]


@pytest.mark.skipif(sys.platform != "linux", reason="draws with Linux's headless back ends")
@pytest.mark.slow
def test_wrappers_that_draw_give_their_owner_s_numbers(tmp_path):
    need(ctypes.util.find_library("OSMesa"), "OSMesa")
    run("drawing", tmp_path)
    assert all(list((tmp_path / folder).glob("*.mp4")) for folder in ("single", "vector"))


def test_jax_s_wrappers_give_their_owner_s_numbers(tmp_path):
    need(importlib.util.find_spec("jax"), "JAX")
    run("converting", tmp_path)
