"""Learning from the shield's corrections, beside whatever else a model of stable-baselines3's learns.

Where the shield has replaced an action, the network is fitted to what the motors got. So it learns to do for itself
what the shield did for it. The actions that passed are left out: they would hold it to its earlier, worse self.
"""

import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.callbacks import BaseCallback

from surefoot.training.advice import Advice
from surefoot.training.learner_env import LearnerEnv

KEPT = 100_000
BATCH_SIZE = 256
USUAL_ERROR = 0.05
"""Of an output. Larger errors count linearly, so that a few violent rescues do not outweigh the rest."""


class CorrectionLearner(BaseCallback):
    """It fits the network between rollouts, so each rollout is still of the policy that PPO then updates.

    Args:
        passes: How many corrections it draws for each step of an environment.

    Attributes:
        env: The one that the model now steps.
    """

    env: LearnerEnv

    def __init__(self, model: PPO | SAC, passes: float):
        super().__init__()
        (inputs,), (outputs,) = model.observation_space.shape or (), model.action_space.shape or ()
        self.advice = Advice(KEPT, inputs, outputs)
        self._passes = passes
        self._draws_due = 0.0
        self._optimizer = torch.optim.Adam(model.policy.parameters())

    def _on_step(self) -> bool:
        self.advice.add(*self.env.corrections)
        self._draws_due += self._passes * self.env.size
        return True

    def _on_rollout_start(self) -> None:
        self._fit()

    def _on_training_end(self) -> None:
        self._fit()

    def _fit(self) -> None:
        batches, self._draws_due = divmod(self._draws_due, BATCH_SIZE)
        if not self.advice.count:
            return
        policy = self.model.policy
        self._optimizer.param_groups[0]["lr"] = self.model.lr_schedule(1)
        for _ in range(int(batches)):
            inputs, outputs = self.advice.sample(BATCH_SIZE)
            means = policy._predict(inputs, deterministic=True)  # `predict` would drop the gradient
            self._optimizer.zero_grad()
            torch.nn.functional.smooth_l1_loss(means, outputs, beta=USUAL_ERROR).backward()
            self._optimizer.step()
