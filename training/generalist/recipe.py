"""The settings of a generalist's training, and how they change as it goes on."""

import dataclasses
import math
from typing import NamedTuple

from surefoot.baselines.learned.memory import View
from surefoot.baselines.learned.shipped import GENERALISTS
from surefoot.envs.core.keywords import POSITIVE, Range, choice, flag, integer, keyword, number, uncertain
from surefoot.envs.core.settings import MAX_DIFFICULTY

FIRST_PRICE = 1.0
FIRST_SEVERITY = 0.01
SLOWING_SHARE, LAST_PACE = 0.4, 0.1
"""Over that last share of the steps, the learning rates fall to this share of their first values."""


class Lesson(NamedTuple):
    """The settings for one stretch of training."""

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


@dataclasses.dataclass(frozen=True)
class GeneralistRecipe(View):
    """docs/rl.md gives each option's meaning."""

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
    warm_up: float = keyword(1.2e6, POSITIVE)
    ramp: float = keyword(5e6, POSITIVE)
    difficulty: Range = keyword((0.7, MAX_DIFFICULTY), uncertain(number(0, MAX_DIFFICULTY)))
    quick_share: float = keyword(0.65, number(0, 1))
    severity: float = keyword(0.4, number(0, 1, above=True))
    price: float = keyword(20.0, POSITIVE)

    def view(self) -> View:
        """What the network sees."""
        return View(self.history, self.averages, self.extended)

    def lesson(self, done: int, steps: int) -> Lesson:
        """After the warm-up, the difficulty, the severity and the price rise to their full values over the ramp."""
        progress, risen = done / steps, min(max((done - self.warm_up) / self.ramp, 0), 1)
        return Lesson(
            warmth=min(done / self.warm_up, 1),
            early=progress < self.quick_share,
            difficulty=(risen * self.difficulty[0], risen * self.difficulty[1]),
            severity=FIRST_SEVERITY * (self.severity / FIRST_SEVERITY) ** risen,
            price=FIRST_PRICE * (self.price / FIRST_PRICE) ** risen,
            noise=self.first_noise * (self.last_noise / self.first_noise) ** progress,
            pace=min(1, LAST_PACE + (1 - LAST_PACE) * (1 - progress) / SLOWING_SHARE),
        )


@dataclasses.dataclass(frozen=True)
class ConstrainedRecipe(GeneralistRecipe):
    """Each task has a Lagrange multiplier in place of the price, which is then its ceiling."""

    price: float = keyword(60.0, POSITIVE)
    cost_limit: float = keyword(0.2, POSITIVE)
    multiplier_rate: float = keyword(0.1, number(0, 5, above=True))

    def next_multiplier(self, multiplier: float, cost: float, ceiling: float) -> float:
        """Dual ascent on log λ, by the relative excess of an episode's mean cost over the limit."""
        excess = (cost - self.cost_limit) / (cost + self.cost_limit)
        return min(max(multiplier * math.exp(self.multiplier_rate * excess), FIRST_PRICE), ceiling)


RECIPES = dict(zip(GENERALISTS, (GeneralistRecipe, ConstrainedRecipe), strict=True))
