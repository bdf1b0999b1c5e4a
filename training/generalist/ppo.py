"""Proximal policy optimisation, with a critic that sees the true plant and values reward and risk apart.

A step's hazard is the chance that it counts as the episode's failure. A crash has a hazard of 1. A breach or a near
miss has less, and the episode goes on, with all that follows weighed by the chance of having survived. The risk is the
discounted chance of failing. The actor maximises the reward less a price times the risk.
"""

import itertools
import math
from typing import Any

import numpy as np
import torch
from pytorch_optimizer import SOAP
from torch import nn

from surefoot.baselines.learned.network import Layer
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array
from surefoot.training.generalist.arena import Rollout
from surefoot.training.generalist.recipe import GeneralistRecipe, Lesson

CLIP = 0.2
UNITS = np.array([2.0, 0.25], np.float32)
"""The reward and the risk for which the critic's outputs are 1."""
RATE_STEP = 1.15
"""The factor by which the actor's learning rate moves toward the one that gives the wanted divergence."""
USUAL_ERROR = 0.04
"""Of an output in imitation. Greater errors count only in proportion, since a falling teacher gives wild advice."""
RATE_AFTER_IMITATION = 0.005
"""As a share of the usual one."""


def advantages(gains: Array, survival: Array, values: Array, ended: Array, discount: float, trace: float) -> Array:
    """Generalised advantage estimates, of the shape of `gains`: (steps, slots, signals).

    `values` has one step more. After a step that `ended` an episode, it is the value of that episode's last state.
    """
    kept = discount * survival[..., None]
    errors = gains + kept * values[1:] - values[:-1]
    carried = trace * kept * ~ended[..., None]
    for step in range(len(errors) - 2, -1, -1):
        errors[step] += carried[step] * errors[step + 1]
    return errors


def _network(inputs: int, outputs: int, recipe: GeneralistRecipe) -> nn.Sequential:
    layers: list[nn.Module] = []
    for before, after in itertools.pairwise([inputs, *[recipe.width] * recipe.depth]):
        layers += [nn.Linear(before, after), nn.ReLU(inplace=True)]
    last = nn.Linear(recipe.width, outputs)
    last.weight.data *= 0.05
    last.bias.data.zero_()
    return nn.Sequential(*layers, last)


class Learner(nn.Module):
    """An actor with Gaussian exploration, a critic, and their optimiser. It draws from torch's own generator.

    Args:
        sizes: Of the actor's inputs, the critic's further inputs and the outputs.
    """

    def __init__(self, sizes: tuple[int, int, int], recipe: GeneralistRecipe):
        super().__init__()
        self.sizes, self._recipe, (inputs, truths, outputs) = sizes, recipe, sizes
        self.actor, self.critic = _network(inputs, outputs, recipe), _network(inputs + truths, len(UNITS), recipe)
        self.log_noise = nn.Parameter(torch.full((outputs,), math.log(recipe.first_noise)))
        self._means: list[torch.Tensor] = []
        groups = [{"params": [*self.actor.parameters(), self.log_noise]}, {"params": list(self.critic.parameters())}]
        self._optimizer: torch.optim.Optimizer = (
            SOAP(groups, recipe.learning_rate / 2, (0.9, 0.99), weight_decay=0.0, precondition_frequency=24)
            if recipe.optimizer == "soap"
            else torch.optim.Adam(groups, recipe.learning_rate / 2)
        )

    @torch.no_grad()
    def act(self, inputs: Array) -> Array:
        """Outputs with exploration noise. The next call of `learn` must be on the rollout of these calls."""
        mean = self.actor(torch.from_numpy(inputs))
        self._means.append(mean)
        return self._with_noise(mean)

    @torch.no_grad()
    def act_with(self, inputs: Array, advice: Array, share: float) -> Array:
        """The same with that share of a teacher's advice in place of its own mean. `learn` has no use for them."""
        mean = self.actor(torch.from_numpy(inputs))
        return self._with_noise(mean.lerp(torch.from_numpy(advice), share))

    def _with_noise(self, mean: torch.Tensor) -> Array:
        return (mean + self.log_noise.exp() * torch.randn_like(mean)).numpy()

    def imitate(self, inputs: torch.Tensor, advice: torch.Tensor, lesson: Lesson) -> None:
        """One gradient step toward the advice. It leaves the actor's rate low, since the critic knows nothing yet."""
        acting = self._optimizer.param_groups[0]
        acting["lr"] = self._recipe.learning_rate * lesson.pace
        mean = self.actor(inputs)
        self._optimizer.zero_grad()
        nn.functional.smooth_l1_loss(mean, advice, beta=USUAL_ERROR).backward()
        self._optimizer.step()
        acting["lr"] = self._recipe.learning_rate * RATE_AFTER_IMITATION

    def learn(self, rollout: Rollout, rewards: Array, hazards: Array, prices: Array, lesson: Lesson) -> None:
        """One update. `prices` has a price for each slot. Raises `InputError` if the weights diverge."""
        recipe, (acting, valuing) = self._recipe, self._optimizer.param_groups
        states = torch.from_numpy(np.concatenate([rollout.inputs, rollout.truths], axis=2))
        with torch.no_grad():
            values = np.stack([self.critic(each).numpy() for each in states]) * UNITS
        gains = np.stack([rewards, hazards], axis=2)
        gained = advantages(gains, 1 - hazards, values, rollout.ended, recipe.discount, recipe.gae_lambda)
        worth, real = gained[..., 0] - prices * gained[..., 1], ~rollout.restarted
        columns = (
            rollout.outputs,
            (worth - worth[real].mean()) / (worth[real].std() + 1e-8),
            (gained + values[:-1]) / UNITS,
        )
        outputs, worths, targets = (torch.from_numpy(each.astype(np.float32)).flatten(0, 1) for each in columns)
        states, width, rows = states.flatten(0, 1), rollout.inputs.shape[2], torch.from_numpy(np.flatnonzero(real))
        means, self._means = torch.cat(self._means), []
        with torch.no_grad():
            before, noise = self._log_density(means, outputs), self.log_noise.exp()

        valuing["lr"], batches = recipe.learning_rate * lesson.pace, max(round(len(rows) / recipe.batch_size), 1)
        for _ in range(recipe.epochs):
            for chosen in rows[torch.randperm(len(rows))].tensor_split(batches):
                batch, valued = states.index_select(0, chosen), math.ceil(recipe.critic_share * len(chosen))
                mean = self.actor(batch[:, :width])
                ratio = (self._log_density(mean, outputs[chosen]) - before[chosen]).clamp(max=3).exp()
                loss = -torch.min(ratio * worths[chosen], ratio.clamp(1 - CLIP, 1 + CLIP) * worths[chosen]).mean()
                loss += (mean.abs() - 1).relu().square().mean()  # beyond ±1, noise would no longer explore
                value = self.critic(batch[:valued])
                loss += (value - targets[chosen[:valued]]).square().mean()
                self._optimizer.zero_grad()
                loss.backward()
                self._optimizer.step()
        if not all(weights.isfinite().all() for weights in self.parameters()):
            raise InputError("Training diverged. Lower learning_rate.")

        divergence = ((mean.detach() - means[chosen]) / noise).square().sum(1).mean() / 2
        acting["lr"] *= RATE_STEP if divergence < recipe.target_kl * lesson.pace else 1 / RATE_STEP
        acting["lr"] = min(acting["lr"], recipe.learning_rate)
        self.log_noise.data.clamp_(math.log(lesson.noise / 2), math.log(lesson.noise))

    def _log_density(self, means: torch.Tensor, outputs: torch.Tensor) -> torch.Tensor:
        return -(((outputs - means) / self.log_noise.exp()).square() / 2 + self.log_noise).sum(1)

    def layers(self) -> list[Layer]:
        """The actor without its noise."""
        linear = [module for module in self.actor if isinstance(module, nn.Linear)]
        return [
            Layer(each.weight.detach().numpy().T.copy(), each.bias.detach().numpy().copy(), kind)
            for each, kind in zip(linear, [*["relu"] * self._recipe.depth, "clip"], strict=True)
        ]

    def get_extra_state(self) -> dict[str, Any]:
        """So that `state_dict` holds the optimiser too."""
        return self._optimizer.state_dict()

    def set_extra_state(self, state: dict[str, Any]) -> None:
        self._optimizer.load_state_dict(state)
