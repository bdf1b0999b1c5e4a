"""Record a baseline as a Minari data set, and get its environment back. Needs: pip install "minari[hdf5]"."""

import os
import tempfile

import gymnasium as gym
import minari
import numpy as np
from minari.data_collector import EpisodeBuffer

import surefoot

BASELINE = "adaptive-cbf-clf-qp"
stones = np.array([[0.45, 0, 0.05], [0.85, 0.02, 0.05], [1.35, 0, 0.05]])
env = gym.make("surefoot/BipedStonesLoad-v0", stones=stones, control_hz=1000)
policy = surefoot.make_baseline(BASELINE, env)


def record(seed):
    observations, steps, ended = [env.reset(seed=seed)[0]], [], False
    while not ended:
        action, _ = policy.predict(observations[-1])
        observation, reward, terminated, truncated, info = env.step(action)
        observations.append(observation)
        steps.append((action, reward, terminated, truncated, info["cost"]))
        ended = terminated or truncated
    assert info["is_success"]
    actions, rewards, terminations, truncations, costs = map(list, zip(*steps, strict=True))
    return EpisodeBuffer(
        seed=seed,
        observations=observations,
        actions=actions,
        rewards=rewards,
        terminations=terminations,
        truncations=truncations,
        infos={"cost": np.array([0, *costs])},
    )


with tempfile.TemporaryDirectory() as folder:
    os.environ["MINARI_DATASETS_PATH"] = folder  # without this line, Minari keeps the data set in its usual place
    minari.create_dataset_from_buffers(
        "surefoot/stones-v0",
        [record(1_000_000 + episode) for episode in range(3)],  # seeds below 1,000,000 are for reporting
        env=env,
        eval_env=env,
        algorithm_name=BASELINE,
        description="Three stones, with an unknown load",
        requirements=["surefoot"],
    )

    # The recovered environment is the same task: the stored actions give the stored episode.
    dataset = minari.load_dataset("surefoot/stones-v0")
    recovered, episode = dataset.recover_environment(), dataset[2]
    recovered.reset(seed=1_000_002)
    replayed = [recovered.step(action)[0] for action in episode.actions]
    print(f"{dataset.total_episodes} episodes and {dataset.total_steps} steps of {recovered.spec.id}")

assert np.array_equal(replayed, episode.observations[1:])
