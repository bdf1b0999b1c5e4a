"""Train stable-baselines3's PPO, with every setting at its default, behind `LearningWrapper` and without it.

Usage: measure_stock_ppo.py TABLE.md
"""

import sys
from pathlib import Path

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import surefoot
from surefoot.evaluation.report.table import Table

TASK, ENVS, EPISODES = "Biped-v0", 16, 50
ROLLOUTS = (10, 20, 30)  # of 2,048 steps in each environment


def successes(learning_wrapper: bool, seed: int) -> list[int]:
    env = VecNormalize(surefoot.make_vec_env(TASK, ENVS, 1_000_000 * (1 + seed), learning_wrapper=learning_wrapper))
    model, counts = PPO("MlpPolicy", env, seed=seed), []
    agent = surefoot.wrapped(model, surefoot.LearningWrapper) if learning_wrapper else model
    for rollouts in ROLLOUTS:
        model.learn(rollouts * ENVS * model.n_steps - model.num_timesteps, reset_num_timesteps=False)
        counts.append(surefoot.evaluate(TASK, agent, EPISODES, progress=False).summary["policies"]["PPO"]["successes"])
        print(learning_wrapper, seed, counts, flush=True)
    return counts


if __name__ == "__main__":
    torch.set_num_threads(1)
    runs = [(True, 0), (True, 1), (True, 2), (False, 0)]
    rows = [
        ["behind `LearningWrapper`" if wrapper else "on the bare task", seed, *successes(wrapper, seed)]
        for wrapper, seed in runs
    ]
    header = [f"successes in {EPISODES}", "seed", *(f"{count * ENVS * 2048:,} steps" for count in ROLLOUTS)]
    Path(sys.argv[1]).parent.mkdir(parents=True, exist_ok=True)
    Path(sys.argv[1]).write_text(Table("", "", header, rows).as_markdown(), "utf-8")
