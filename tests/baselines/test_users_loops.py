"""Baselines in the loops that users write."""

import functools
import warnings

import gymnasium as gym
import numpy as np
import pytest
from helpers import make

import surefoot

ADAPTIVE = "adaptive-cbf-clf-qp"
TASKS = [
    ("SpringCartRandom-v0", ADAPTIVE, {"max_episode_steps": 120}),
    ("SpringCartRandom-v0", "ppo-residual", {"max_episode_steps": 120}),
    ("SpringCartHard-v0", ADAPTIVE, {"max_episode_steps": 120, "position_noise": 1e-4, "difficulty": 0.5}),
    ("SpringCartRandom-v0", ADAPTIVE, {"max_episode_steps": 120, "velocity_noise": 0.02}),
    ("BipedStonesLoad-v0", ADAPTIVE, {"steps": 1, "control_hz": 1000, "position_noise": 0.001}),
    ("SpringCartHard-v0", "mpc", {"max_episode_steps": 40}),
    ("BipedStonesLag-v0", "mpc", {"steps": 1, "control_hz": 500}),
    ("BipedStonesLoad-v0", "robust-cbf-clf-qp-rc", {"steps": 1, "control_hz": 1000}),
]


def returns_with_a_new_policy_each(name, env, seed, count):
    for episode in range(count):
        policy, total, step = surefoot.make_baseline(name, env), 0, [env.reset(seed=None if episode else seed)[0]]
        policy._find_starts = None
        while not any(step[2:4]):
            step = env.step(policy.predict(step[0])[0])
            total += step[1]
        yield total


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize(("task", "name", "keywords"), TASKS)
def test_the_memory_is_cleared_at_each_episode_s_start_and_only_then(task, name, keywords, mode):
    envs = gym.make_vec(f"surefoot/{task}", 2, autoreset_mode=mode, **keywords)
    policy, (observations, _), totals = surefoot.make_baseline(name, envs), envs.reset(seed=0), [[0], [0]]
    while min(map(len, totals)) < 4:
        observations, rewards, terminated, truncated, _ = envs.step(policy.predict(observations)[0])
        for index, ended in enumerate(terminated | truncated):
            totals[index][-1] += rewards[index]
            totals[index] += [0] * int(ended)
        if mode == "Disabled" and (terminated | truncated).any():
            observations, _ = envs.reset(options={"reset_mask": terminated | truncated})
    for seed in (0, 1):
        assert totals[seed][:3] == list(returns_with_a_new_policy_each(name, make(task, **keywords), seed, 3))


def batch(mode=None, *wrappers):
    return gym.make_vec("surefoot/SpringCart-v0", 2, vectorization_mode=mode, wrappers=list(wrappers))


RESCALE = functools.partial(gym.wrappers.RescaleAction, min_action=np.float32(0), max_action=np.float32(1))


@pytest.mark.parametrize(
    ("made", "name"),
    [
        (lambda: gym.wrappers.NormalizeObservation(make("SpringCart-v0")), "NormalizeObservation"),
        (lambda: gym.wrappers.RecordEpisodeStatistics(RESCALE(make("SpringCart-v0"))), "RescaleAction"),
        (lambda: surefoot.LearningWrapper(make("SpringCart-v0")), "LearningWrapper"),
        (lambda: gym.wrappers.vector.NormalizeObservation(batch()), "NormalizeObservation"),
        (lambda: batch("sync", RESCALE), "RescaleAction"),
        (lambda: batch("async", RESCALE), "RescaleAction"),
    ],
)
def test_a_wrapper_that_would_mislead_a_baseline_is_named(made, name):
    with pytest.warns(UserWarning, match=f"which {name} changes"):
        surefoot.make_baseline("robust-cbf-clf-qp", env := made())
    env.close()


def test_harmless_wrappers_pass_in_silence():
    env = gym.wrappers.NormalizeReward(gym.wrappers.ClipAction(surefoot.SafetyFilter(make("SpringCart-v0"))))
    with warnings.catch_warnings(action="error"):
        assert surefoot.make_baseline("robust-cbf-clf-qp", env).system == "cart"
