"""A PyTorch agent in one file: it learns to imitate a baseline, and enters the cart's challenge.

Needs: pip install "gymnasium[torch]".

The method is DAgger (Ross, Gordon and Bagnell, 2011): the learner drives, and the teacher says what to have done.
"""

import gymnasium as gym
import torch
from torch import nn

import surefoot

ENVS, ROUNDS, GRADIENT_STEPS = 32, 6, 500
torch.manual_seed(0)
torch.set_num_threads(1)  # quicker, for a network this small


class Agent(nn.Module):
    """From a batch of the task's own observations, position and speed, to a batch of forces."""

    def __init__(self):
        super().__init__()
        self.register_buffer("centre", torch.tensor([0.008, 0.0]))
        self.register_buffer("spread", torch.tensor([0.002, 0.04]))
        self.layers = nn.Sequential(nn.Linear(2, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, 1))

    def forward(self, observations):
        return self.layers((observations.float() - self.centre) / self.spread)


envs = gym.make_vec("surefoot/SpringCartHard-v0", ENVS, difficulty=(0, 1))
teacher = surefoot.make_baseline("robust-cbf-clf-qp", envs)
envs = gym.wrappers.vector.NumpyToTorch(envs)
agent, seen, taught = Agent(), [], []
optimiser = torch.optim.Adam(agent.parameters())

for turn in range(ROUNDS):
    observations, _ = envs.reset(seed=1_000_000 + turn * ENVS)  # seeds below 1,000,000 are for reporting
    for _ in range(500):
        seen.append(observations)
        taught.append(torch.as_tensor(teacher.predict(observations)[0]))
        observations, *_ = envs.step(agent(observations).detach() if turn else taught[-1])

    inputs, targets = torch.cat(seen), torch.cat(taught)
    optimiser.param_groups[0]["lr"] = 3e-3 * (1 - turn / ROUNDS)
    for rows in torch.randint(len(inputs), (GRADIENT_STEPS, 256)):
        optimiser.zero_grad()
        nn.functional.l1_loss(agent(inputs[rows]), targets[rows]).backward()
        optimiser.step()

result = surefoot.challenge(agent, system="cart")
print(result)
assert result.official and result.score > 40
