"""The settings of a generalist's training, and how they change as it goes on."""

import dataclasses
import math
from typing import NamedTuple

from surefoot.baselines.core.storage import JsonObject
from surefoot.baselines.learned.memory import View
from surefoot.baselines.learned.shipped import GENERALISTS
from surefoot.envs.core.keywords import NON_NEGATIVE, POSITIVE, Range, choice, flag, integer, keyword, number, uncertain
from surefoot.envs.core.settings import MAX_DIFFICULTY, Settings
from surefoot.training.coach import Coach

FIRST_PRICE = 1.0
FIRST_SEVERITY = 0.01
HELPED_SHARE = 0.5
"""Of the imitation, over which the teacher hands over to the learner."""
SLOWING_SHARE, LAST_PACE = 0.4, 0.1
"""Over that last share of the steps, and of any imitation, the learning rates fall to this share of their own."""


class Lesson(NamedTuple):
    """The settings for one stretch of training."""

    imitates: bool
    help: float
    """The teacher's share of each action, while the learner imitates."""
    warmth: float
    """From 0 to 1, over the warm-up."""
    early: bool
    """Whether the quicker plant is still in use."""
    difficulty: Range
    severity: float
    """The chance that a step in breach of a rule counts as the episode's failure."""
    price: float
    """What a failure costs, in reward, unless a multiplier sets that."""
    noise: float
    """The most that the exploration's standard deviation may be."""
    pace: float
    """The factor on the learning rates."""

    def keywords(self, coach: Coach, settings: Settings) -> JsonObject:
        """What it changes of a task."""
        difficulty = {} if settings.dial is None else {"difficulty": self.difficulty}
        return difficulty | coach.easing(settings, self.warmth, self.early)


@dataclasses.dataclass(frozen=True)
class GeneralistRecipe(View):
    """Both generalists have these. Where two defaults are given, they are the biped's and the cart's.

    The humanoid's are in `training/systems/humanoid/coach.py`.

    Args:
        history: As for `LearningWrapper`: 2 and 8.
        averages: The same: (5, 50) and (4, 10, 25, 100).
        extended: The same: True.
        width: Of the hidden layers, in the actor and in the critic: 128 and 96.
        depth: How many hidden layers each has: 2.
        envs: Episodes side by side on each task: 128 and 256.
        rollout: Steps of each between updates: 32 and 64.
        batch_size: Samples in a gradient step: 3072 and 2304.
        epochs: Passes over a rollout: 1 and 2.
        critic_share: The share of those samples that the critic learns from: 0.5 and 1.
        optimizer: `soap`, from pytorch-optimizer, which learns in fewer steps here; or `adam`.
        learning_rate: The critic's, and the actor's highest: 0.002. It falls to a tenth over the last 40% of the steps.
        target_kl: The divergence of an update that the actor's rate follows: 0.03. It falls in the same way.
        discount: 0.99 and 0.98.
        gae_lambda: 0.93.
        first_noise: The first ceiling on the standard deviation, which stays above half of its ceiling: 0.3 and 0.15.
        last_noise: What that ceiling falls to: 0.05 and 0.02.
        imitation: The first steps, in which it imitates `mpc`: 0. Only the humanoid can. It then has no ramp. A
            shorter run imitates throughout, and the teacher hands over sooner.
        warm_up: Steps at difficulty 0: 1.2 and 0.1 million. The biped's stones narrow from 28 cm to 5 cm meanwhile.
        ramp: Steps after that, over which the next three options rise to their values: 5 and 0.5 million.
        difficulty: (0.7, 1.3) and (0.7, 1.5).
        severity: The chance that a step in breach of a rule counts as a failure: 0.4. A near miss has less.
        price: Of a failure, in reward: 20 and 10.
        quick_share: The first share of the biped's steps, which is on the coarse plant: 0.88.
    """

    extended: bool = keyword(True, flag)
    envs: int = keyword(96, integer(1, 100_000))
    rollout: int = keyword(48, integer(2))
    width: int = keyword(128, integer(1, 4096))
    depth: int = keyword(2, integer(1, 16))
    batch_size: int = keyword(2304, integer(2))
    epochs: int = keyword(2, integer(1))
    critic_share: float = keyword(1.0, number(0, 1, above=True))
    optimizer: str = keyword("soap", choice("soap", "adam"))
    learning_rate: float = keyword(2e-3, POSITIVE)
    target_kl: float = keyword(0.03, POSITIVE)
    discount: float = keyword(0.99, number(0, 1))
    gae_lambda: float = keyword(0.93, number(0, 1))
    first_noise: float = keyword(0.3, POSITIVE)
    last_noise: float = keyword(0.05, POSITIVE)
    imitation: float = keyword(0, NON_NEGATIVE)
    warm_up: float = keyword(1.2e6, POSITIVE)
    ramp: float = keyword(5e6, POSITIVE)
    difficulty: Range = keyword((0.7, MAX_DIFFICULTY), uncertain(number(0, MAX_DIFFICULTY)))
    quick_share: float = keyword(0.65, number(0, 1))
    severity: float = keyword(0.4, number(0, 1, above=True))
    price: float = keyword(20.0, POSITIVE)

    def view(self) -> View:
        """What the network sees."""
        return View(self.history, self.averages, self.extended)

    def lesson(self, done: float, steps: float) -> Lesson:
        """After the warm-up, the difficulty, the severity and the price rise to their full values over the ramp.

        A learner that imitates first has the full values throughout. With less, it would unlearn keeping the rules.
        """
        progress = done / steps
        risen = 1 if self.imitation else min(max((done - self.warm_up) / self.ramp, 0), 1)
        imitation = min(self.imitation, steps)
        imitated = done / imitation if done < imitation else 1
        stage_progress = imitated if imitated < 1 else progress
        return Lesson(
            imitates=imitated < 1,
            help=max(1 - imitated / HELPED_SHARE, 0),
            warmth=min(done / self.warm_up, 1),
            early=progress < self.quick_share,
            difficulty=(risen * self.difficulty[0], risen * self.difficulty[1]),
            severity=FIRST_SEVERITY * (self.severity / FIRST_SEVERITY) ** risen,
            price=FIRST_PRICE * (self.price / FIRST_PRICE) ** risen,
            noise=self.first_noise * (self.last_noise / self.first_noise) ** progress,
            pace=min(1, LAST_PACE + (1 - LAST_PACE) * (1 - stage_progress) / SLOWING_SHARE),
        )


@dataclasses.dataclass(frozen=True)
class ConstrainedRecipe(GeneralistRecipe):
    """`ppo-lagrangian-generalist` has a multiplier λ for each task in place of the price.

    Args:
        price: The multipliers' ceiling: 60 and 10.
        cost_limit: The mean cost of an episode that the constraint allows: 0.2.
        multiplier_rate: The most that log λ moves in a round: 0.1.
    """

    price: float = keyword(60.0, POSITIVE)
    cost_limit: float = keyword(0.2, POSITIVE)
    multiplier_rate: float = keyword(0.1, number(0, 5, above=True))

    def next_multiplier(self, multiplier: float, cost: float, ceiling: float) -> float:
        """Dual ascent on log λ, by the relative excess of an episode's mean cost over the limit."""
        excess = (cost - self.cost_limit) / (cost + self.cost_limit)
        return min(max(multiplier * math.exp(self.multiplier_rate * excess), FIRST_PRICE), ceiling)


RECIPES = dict(zip(GENERALISTS, (GeneralistRecipe, ConstrainedRecipe), strict=True))
