"""The settings of a training run, and those that ship for each system and algorithm."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from surefoot.baselines.core.storage import JsonObject
from surefoot.baselines.learned.shipped import GENERALISTS
from surefoot.envs.core.errors import InputError, unknown
from surefoot.envs.core.keywords import NON_NEGATIVE, POSITIVE, Keywords, integer, keyword, number
from surefoot.envs.core.settings import Settings
from surefoot.evaluation.rollout.sources import EnvSource
from surefoot.training.registry import SYSTEMS


def _text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be a baseline's name or a preset's path, not {value!r}.")
    return value


def _stages(name: str, value: Any) -> tuple[tuple[float, JsonObject], ...]:
    try:
        stages = tuple((number(0, 1)(f"A share in {name}", share), dict(keywords)) for share, keywords in value)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a list of (share of the steps, {{keywords}}), not {value!r}.") from None
    if sum(share for share, _ in stages) >= 1:
        raise InputError(f"The shares in {name} must add up to less than 1, so that the task itself is met.")
    return stages


@dataclasses.dataclass(frozen=True)
class Recipe(Keywords):
    """Every single-task algorithm has these. Where two defaults are given, they are the biped's and the cart's.

    The humanoid has the biped's, but for `width=128 reward_scale=1`, and for PPO `envs=256 rollout=32 epochs=4
    first_noise=0.17 last_noise=0.03`. The first 70% of its steps are on the coarse plant, with at most six stones.

    On any other environment, PPO starts from `envs=8 rollout=256 batch_size=128 epochs=10 first_noise=0.6
    last_noise=0.15`, and scales rewards by the running spread of the return. SAC starts from `envs=4 batch_size=256
    width=128`. Both have `reward_scale=1` and the biped's other options, and are not tuned for any environment.

    Args:
        envs: Episodes side by side: 128 and 16. SAC has 16.
        batch_size: Samples in a gradient step: 1024 and 500. SAC has 256.
        width: Of the two hidden layers: 64. SAC on the biped has 128.
        learning_rate: The first, which falls to a tenth: 0.001. SAC on the cart has 0.002.
        discount: 0.99 and 0.97.
        reward_scale: 0.5 and 1.
        curriculum: Stages before the task itself, as `[(share of the steps, {keywords}), ...]`. On the biped, the first
            60% of the steps are on the rigid plant, which is the quicker. Stones are 30, 15 and 8 cm wide for a quarter
            of that each, and then the task's width. The cart and residual agents have none. With `reward="task"`, every
            stage is on the task's own plant.
    """

    envs: int = keyword(128, integer(1, 100_000))
    width: int = keyword(64, integer(1, 4096))
    learning_rate: float = keyword(1e-3, POSITIVE)
    discount: float = keyword(0.99, number(0, 1))
    batch_size: int = keyword(1024, integer(2))
    reward_scale: float = keyword(0.5, POSITIVE)
    curriculum: tuple[tuple[float, JsonObject], ...] = keyword((), _stages)


@dataclasses.dataclass(frozen=True)
class SacRecipe(Recipe):
    """Soft actor-critic, whose settings are tuned on the cart only, adds these.

    Args:
        updates: Gradient steps for each step of the batch: 4 and 1.
        target_entropy: For each motor: −1 and −3.
        buffer_size: The steps that it remembers: 200,000.
    """

    updates: int = keyword(4, integer(1))
    target_entropy: float = keyword(-1.0, number())
    buffer_size: int = keyword(200_000, integer(1))


@dataclasses.dataclass(frozen=True)
class PpoRecipe(Recipe):
    """Every kind of proximal policy optimisation adds these.

    Args:
        rollout: Steps of each environment between updates: 64 and 500.
        epochs: Passes over a rollout: 5 and 10.
        gae_lambda: 0.95.
        first_noise: The first ceiling on the standard deviation: 0.3 and 0.2. Residual agents have 0.2 and 0.1.
        last_noise: What that ceiling falls to: 0.05. A residual agent on the cart has 0.03.
    """

    rollout: int = keyword(64, integer(2))
    epochs: int = keyword(5, integer(1))
    gae_lambda: float = keyword(0.95, number(0, 1))
    first_noise: float = keyword(0.3, POSITIVE)
    last_noise: float = keyword(0.05, POSITIVE)


@dataclasses.dataclass(frozen=True)
class LagrangianRecipe(PpoRecipe):
    """`ppo-lagrangian` adds these, for its multiplier λ on the cost.

    Args:
        cost_limit: The mean cost of an episode that the constraint allows: 0.0001, or the task's with `reward="task"`.
        first_multiplier: λ in the first round: 0, or 5 on the cart with `reward="task"`.
        multiplier_rate: The most that log(1 + λ) moves in a round: 0.15 and 0.3, or 0.05 on the cart with
            `reward="task"`.
        max_multiplier: The ceiling on λ: 30 and 200.
    """

    cost_limit: float = keyword(1e-4, POSITIVE)
    first_multiplier: float = keyword(0.0, NON_NEGATIVE)
    multiplier_rate: float = keyword(0.15, number(0, 5, above=True))
    max_multiplier: float = keyword(30.0, POSITIVE)

    def next_multiplier(self, multiplier: float, cost: float) -> float:
        """Dual ascent on log(1 + λ), by the cost's relative excess.

        Costs span four decades, from a fall to a breach of a millisecond. Plain ascent would price the
        first falls so high that the agent stood still, and then never notice the breaches.
        """
        excess = (cost - self.cost_limit) / (cost + self.cost_limit)
        return min(max((1 + multiplier) * math.exp(self.multiplier_rate * excess) - 1, 0.0), self.max_multiplier)


@dataclasses.dataclass(frozen=True)
class CpoRecipe(PpoRecipe):
    """`cpo`, constrained policy optimisation, adds these. Its `learning_rate` and `epochs` are for its two critics.

    Args:
        cost_limit: The mean cost of an episode that the constraint allows: the task's, or else 0.01.
        target_kl: The divergence that one update may reach: 0.02. On the cart with `reward="task"` it is 0.005, and
            the noise falls from 0.1 to 0.02.
    """

    cost_limit: float = keyword(Settings.cost_limit, POSITIVE)
    target_kl: float = keyword(0.02, POSITIVE)


@dataclasses.dataclass(frozen=True)
class ResidualRecipe(PpoRecipe):
    """`ppo-residual` adds these.

    Args:
        baseline: The controller that it corrects: `clf-qp-c` on flat ground, `cbf-clf-qp-c` on stones, and
            `cbf-clf-qp` on the cart.
        residual_scale: The largest correction, as a share of the actuator's limit: 0.2 and 0.8.
    """

    baseline: str = keyword("cbf-clf-qp", _text)
    residual_scale: float = keyword(0.2, number(0, 2, above=True))


@dataclasses.dataclass(frozen=True)
class ShieldRecipe(Keywords):
    """With `--shield`, every single-task algorithm adds these, and has no curriculum.

    Args:
        correction_passes: How many of the shield's latest 100,000 corrections the network is fitted to, for each step
            that it takes: 12 and 0. `ppo-residual` needs 0.
        intervention_charge: The reward that it loses for each action that the shield changes: 0.05 and 0.
    """

    correction_passes: float = keyword(12.0, NON_NEGATIVE)
    intervention_charge: float = keyword(0.05, NON_NEGATIVE)


_TYPES: dict[str, type[Recipe]] = {
    "ppo": PpoRecipe,
    "sac": SacRecipe,
    "ppo-lagrangian": LagrangianRecipe,
    "ppo-residual": ResidualRecipe,
    "cpo": CpoRecipe,
}
_GENERAL: dict[str, JsonObject] = {
    "ppo": {
        "envs": 8,
        "rollout": 256,
        "batch_size": 128,
        "epochs": 10,
        "first_noise": 0.6,
        "last_noise": 0.15,
        "reward_scale": 1,
    },
    "sac": {"envs": 4, "batch_size": 256, "width": 128, "reward_scale": 1},
}
"""For a system with no recipe of its own, such as an external environment."""


def make_recipe(algo: str, source: EnvSource, options: Mapping[str, object]) -> Recipe:
    """The shipped settings for an algorithm on a kind of task, with a user's options on top."""
    if algo not in _TYPES:
        raise unknown("algorithm", algo, [*_TYPES, *GENERALISTS])
    recipe = SYSTEMS[source.context.system].recipe
    shipped = (
        recipe(algo, source.settings) if recipe and source.settings else _GENERAL["sac" if algo == "sac" else "ppo"]
    )
    if source.settings and (algo == "cpo" or (algo == "ppo-lagrangian" and source.settings.reward == "task")):
        shipped = shipped | {"cost_limit": source.settings.cost_limit}
    return _TYPES[algo].parse(shipped | dict(options))
