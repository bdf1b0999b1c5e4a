"""A network learns to cross the stones behind the shield, with no fall on the way, and then crosses without it.

Needs PyTorch. The network acts, with some noise. Wherever the shield steps in, the network is fitted to what the
shield did. To learn from a reward as well, add the same loss to your own learner's.
"""

import tempfile

import gymnasium as gym
import torch
from torch import nn

import surefoot

TASK, ENVS, STEPS = "BipedStonesLoad-v0", 64, 60_000
ROLLOUT, GRADIENT_STEPS, NOISE = 32, 100, 0.15
torch.manual_seed(0)
torch.set_num_threads(1)  # quicker, for a network this small

envs = surefoot.Shield(gym.make_vec(f"surefoot/{TASK}", ENVS, reward="task"))
folder = tempfile.TemporaryDirectory()  # name a folder of your own, to keep the log
envs = surefoot.TrainingLog(surefoot.LearningWrapper(envs), folder.name)
network = nn.Sequential(nn.Linear(24, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, 4))
optimiser = torch.optim.Adam(network.parameters())
seen, corrections = [], []

observations, _ = envs.reset(seed=1_000_000)  # seeds below 1,000,000 are for reporting
while envs.steps < STEPS:
    for _ in range(ROLLOUT):
        features = torch.as_tensor(observations)
        actions = network(features).detach() + NOISE * torch.randn(ENVS, 4)
        observations, *_, info = envs.step(actions.numpy())
        intervened = info["shield_intervened"]
        seen.append(features[intervened])
        corrections.append(torch.as_tensor(info["shield_correction"][intervened]))

    inputs, targets = torch.cat(seen), torch.cat(corrections)
    optimiser.param_groups[0]["lr"] = 2e-3 * max(1 - envs.steps / STEPS, 0.1)
    for rows in torch.randint(len(inputs), (GRADIENT_STEPS, 256)):
        optimiser.zero_grad()
        nn.functional.smooth_l1_loss(network(inputs[rows]), targets[rows], beta=0.05).backward()
        optimiser.step()

envs.close()
folder.cleanup()
print(f"{envs.steps:,} steps of training, with {len(inputs):,} corrections and {envs.failures} failed episodes")
results = surefoot.evaluate(TASK, surefoot.wrapped(network, surefoot.LearningWrapper), episodes=50)
print(results)
assert envs.failures == 0 and sum(row["success"] for row in results.episodes) >= 45
