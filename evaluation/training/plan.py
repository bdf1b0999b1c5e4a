"""A training run's request, checked before any work, and the environments that it calls for."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from surefoot.baselines.controller import Controller
from surefoot.baselines.learned.agent import make_view
from surefoot.baselines.presets import build_baseline
from surefoot.baselines.storage import as_stored
from surefoot.envs.errors import InputError
from surefoot.envs.keywords import integer
from surefoot.envs.settings import Settings
from surefoot.envs.systems import parse_settings
from surefoot.envs.tasks import FIRST_TRAINING_SEED, NAMESPACE, TASKS, task_name
from surefoot.evaluation.parsing import parse_call
from surefoot.evaluation.policies.naming import baseline_of
from surefoot.evaluation.training.learner_env import LearnerEnv
from surefoot.evaluation.training.recipes import ResidualRecipe, make_recipe


class Plan:
    def __init__(
        self, env: str, algo: str, seed: int, keywords: Mapping[str, Any], options: Mapping[str, Any], filtered: bool
    ):
        name = task_name(env)
        self.system = TASKS[name].system
        self.seed = integer(0, 2**31)("seed", seed)
        self._filtered = filtered
        self._keywords = TASKS[name].keywords | dict(keywords)
        settings = parse_settings(self.system, self._keywords)
        self.recipe = make_recipe(algo, settings, options)
        self._stages = [*(changes for _, changes in self.recipe.curriculum), {}]
        for changes in self._stages:
            parse_settings(self.system, self._keywords | changes)
        self.about: dict[str, Any] = as_stored(
            {
                "algo": algo,
                "env": NAMESPACE + name,
                "system": self.system,
                "control_hz": settings.control_hz,
                "seed": self.seed,
                "settings": settings.as_dict(),
                "options": self.recipe.as_dict(),
                "filtered": filtered,
                "residual": self._residual(settings),
            }
        )

    def _residual(self, settings: Settings) -> dict[str, Any] | None:
        if not isinstance(self.recipe, ResidualRecipe):
            return None
        name, overrides = baseline_of(*parse_call(self.recipe.baseline))
        baseline = build_baseline(name, self.system, settings, overrides)
        if not isinstance(baseline, Controller):
            raise InputError(f"A residual agent corrects a model-based baseline, which {name} is not.")
        return {"baseline": name, "parameters": baseline.parameters, "scale": self.recipe.residual_scale}

    def stage_at(self, progress: float) -> int:
        """The curriculum's stage. The last is the task itself."""
        return sum(progress >= end for end in itertools.accumulate(share for share, _ in self.recipe.curriculum))

    def make_env(self, stage: int) -> LearnerEnv:
        view = make_view(self.system, self.about["residual"])
        keywords = self._keywords | self._stages[stage]
        return LearnerEnv(view, keywords, self.recipe.envs, self.recipe.reward_scale, self._filtered)

    def episode_seed(self, steps_done: int) -> int:
        """Where the environments' seeds begin: never among the reporting seeds, and anew after a restart."""
        return FIRST_TRAINING_SEED + int(np.random.default_rng([self.seed, steps_done]).integers(2**30))
