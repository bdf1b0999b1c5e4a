"""The native vector environment, against Gymnasium's own."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import surefoot


def assert_same(ours, theirs):
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        for key in (key for key in ours if not key.startswith("_")):
            np.testing.assert_array_equal(ours[f"_{key}"], mask := theirs[f"_{key}"])
            if isinstance(ours[key], dict):
                assert_same(ours[key], theirs[key])
            else:
                np.testing.assert_array_equal(list(ours[key][mask]), list(theirs[key][mask]), err_msg=key)
    elif isinstance(ours, tuple):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("name", "rate"), [("BipedStonesHard-v0", 100), ("SpringCartRandom-v0", 10), ("BipedGauntlet-v0", 100)]
)
def test_it_equals_a_sync_vector_env(name, rate, mode):
    common = {"id": f"surefoot/{name}", "num_envs": 3, "control_hz": rate, "position_noise": 1e-4}
    common |= {"difficulty": (0, 1.5), "load_interval": 0.1} if "Gauntlet" in name else {}
    ours = gym.make_vec(**common, autoreset_mode=mode, threads=2)
    theirs = gym.make_vec(**common, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode})
    assert ours.metadata["autoreset_mode"] == mode
    assert (ours.observation_space, ours.action_space) == (theirs.observation_space, theirs.action_space)
    assert_same(ours.reset(seed=7), theirs.reset(seed=7))
    endings = 0
    for actions in np.random.default_rng(0).uniform(-0.5, 0.5, (130, *ours.action_space.shape)):
        assert_same(step := ours.step(actions), theirs.step(actions))
        ended = step[2] | step[3]
        endings += ended.sum()
        if mode == AutoresetMode.DISABLED and ended.any():
            assert_same(*(envs.reset(options={"reset_mask": ended}) for envs in (ours, theirs)))
    assert endings >= 6


def test_spawned_workers_know_the_id():
    name = "surefoot/SpringCartRandom-v0"
    spawned = gym.make_vec(name, 2, vectorization_mode="async", vector_kwargs={"context": "spawn"})
    native = gym.make_vec(name, 2)
    try:
        spawned.reset(seed=[3, 9]), native.reset(seed=[3, 9])
        assert_same(native.step([[0.1], [0.2]]), spawned.step(np.array([[0.1], [0.2]])))
        assert surefoot.make_baseline("cbf-clf-qp", spawned).system == "cart"
    finally:
        spawned.close()


def test_gymnasium_s_wrappers_and_a_baseline_work_through_autoresets():
    envs = gym.make_vec("surefoot/BipedStonesLoad-v0", 4, control_hz=1000, steps=3)
    envs = gym.wrappers.vector.RecordEpisodeStatistics(envs)
    policy, outcomes = surefoot.make_baseline("robust-cbf-clf-qp-rc", envs), []
    observations, _ = envs.reset(seed=0)
    while len(outcomes) < 12:
        observations, _, terminated, truncated, info = envs.step(policy.predict(observations)[0])
        outcomes += list(info["outcome"][terminated | truncated])
    assert set(outcomes) == {"success"}
    assert min(envs.return_queue) > 3


def test_mistakes_are_named():
    envs = gym.make_vec("surefoot/Biped-v0", 2)
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(np.zeros((2, 4)))
    with pytest.raises(surefoot.InputError, match="seed must be a number or 2"):
        envs.reset(seed=[1, 2, 3])
    envs.reset(seed=0)
    with pytest.raises(surefoot.InputError, match=r"\(2, 4\), not \(4,\)"):
        envs.step(np.zeros(4))
    with pytest.raises(surefoot.InputError, match="num_envs"):
        gym.make_vec("surefoot/Biped-v0", 0)
