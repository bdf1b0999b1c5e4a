"""The settings of a training run, and those that ship for each system and algorithm."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from surefoot.baselines.learned.shipped import ALGORITHMS
from surefoot.envs.biped.settings import BipedSettings
from surefoot.envs.errors import InputError, unknown
from surefoot.envs.keywords import POSITIVE, Keywords, integer, keyword, number
from surefoot.envs.settings import Settings


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be a baseline's name or a preset's path, not {value!r}.")
    return value


def _stages(name: str, value: Any) -> tuple[tuple[float, dict[str, Any]], ...]:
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
    """docs/rl.md gives each option's meaning."""

    envs: int = keyword(128, integer(1, 100_000))
    width: int = keyword(64, integer(1, 4096))
    learning_rate: float = keyword(1e-3, POSITIVE)
    discount: float = keyword(0.99, number(0, 1))
    batch_size: int = keyword(1024, integer(2))
    reward_scale: float = keyword(0.5, POSITIVE)
    curriculum: tuple[tuple[float, dict[str, Any]], ...] = keyword((), _stages)


@dataclasses.dataclass(frozen=True)
class SacRecipe(Recipe):
    updates: int = keyword(4, integer(1))
    target_entropy: float = keyword(-1.0, number())
    buffer_size: int = keyword(200_000, integer(1))


@dataclasses.dataclass(frozen=True)
class PpoRecipe(Recipe):
    rollout: int = keyword(64, integer(2))
    epochs: int = keyword(5, integer(1))
    gae_lambda: float = keyword(0.95, number(0, 1))
    first_noise: float = keyword(0.3, POSITIVE)
    last_noise: float = keyword(0.05, POSITIVE)


@dataclasses.dataclass(frozen=True)
class LagrangianRecipe(PpoRecipe):
    cost_limit: float = keyword(1e-4, POSITIVE)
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
class ResidualRecipe(PpoRecipe):
    baseline: str = keyword("cbf-clf-qp", _text)
    residual_scale: float = keyword(0.2, number(0, 2, above=True))


_TYPES: dict[str, type[Recipe]] = dict(
    zip(ALGORITHMS, (PpoRecipe, SacRecipe, LagrangianRecipe, ResidualRecipe), strict=True)
)


def make_recipe(algo: str, settings: Settings, options: Mapping[str, Any]) -> Recipe:
    """The shipped settings for an algorithm on a kind of task, with a user's options on top."""
    if algo not in _TYPES:
        raise unknown("algorithm", algo, ALGORITHMS)
    shipped = _biped(algo, settings) if isinstance(settings, BipedSettings) else _cart(algo)
    return _TYPES[algo].parse(shipped | dict(options))


def _cart(algo: str) -> dict[str, Any]:
    """A rollout of PPO is a whole episode, so that every update meets the run-up to the limit."""
    shared = {"envs": 16, "discount": 0.97, "reward_scale": 1.0}
    if algo == "sac":
        return shared | {"batch_size": 256, "updates": 1, "target_entropy": -3, "learning_rate": 2e-3}
    own = {
        "ppo-lagrangian": {"multiplier_rate": 0.3, "max_multiplier": 200},
        "ppo-residual": {"residual_scale": 0.8, "first_noise": 0.1, "last_noise": 0.03},
    }
    return shared | {"first_noise": 0.2, "batch_size": 500, "rollout": 500, "epochs": 10} | own.get(algo, {})


def _biped(algo: str, settings: BipedSettings) -> dict[str, Any]:
    """Most of the learning is on the rigid plant, which is the quicker, and on stones that begin wide."""
    rigid: dict[str, Any] = {"contact": "rigid"}
    if algo == "ppo-residual":
        return {"baseline": "cbf-clf-qp-c" if settings.has_stones else "clf-qp-c", "first_noise": 0.2}
    stages = [(0.6, rigid)]
    if settings.has_stones and settings.stones is None:
        widest = 0.85 * settings.stone_range("stone_spacing")[0]
        width = settings.stone_range("stone_width")[1]
        widths = (round(max(min(each, widest), width), 3) for each in (0.3, 0.15, 0.08))
        stages = [*((0.15, rigid | {"stone_width": each}) for each in widths), (0.15, rigid)]
    return {"curriculum": stages} | ({"envs": 16, "batch_size": 256, "width": 128} if algo == "sac" else {})
