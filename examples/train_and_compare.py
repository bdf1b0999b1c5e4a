"""Train with stable-baselines3, then compare with the baselines on the same episodes. Needs the rl extra."""

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import surefoot

TASK = "SpringCartRandom-v0"
torch.set_num_threads(1)  # quicker, for a network this small

env = VecNormalize(surefoot.make_vec_env(TASK, n_envs=32))
options = {
    "n_steps": 64,
    "batch_size": 512,
    "gamma": 0.97,
    "learning_rate": 1e-3,
    "policy_kwargs": {"log_std_init": -2},
}
model = PPO("MlpPolicy", env, seed=1_000_000, **options)  # seeds below 1,000,000 are for reporting
model.learn(100_000)

policies = {"mine": model, "mine, filtered": surefoot.filtered(model)}
policies |= {name: name for name in ("zero", "cbf-clf-qp", "robust-cbf-clf-qp")}
results = surefoot.evaluate(TASK, policies, episodes=10)
print(results)

summary = results.summary["policies"]
assert summary["mine"]["metrics"]["return"]["mean"] > summary["zero"]["metrics"]["return"]["mean"] + 1.5
assert "crossed_limit" not in summary["mine, filtered"]["outcomes"]
assert summary["robust-cbf-clf-qp"]["successes"] == 10
