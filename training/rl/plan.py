"""A training run's request, checked before any work, and the environments that it calls for."""

import itertools
import warnings
from collections.abc import Mapping

from surefoot.baselines.core.context import EXTERNAL
from surefoot.baselines.core.guard_loop import GuardLoop
from surefoot.baselines.core.storage import JsonObject, as_stored
from surefoot.baselines.learned.adapter import NetworkAdapter, describe_residual
from surefoot.baselines.learned.agent import spaces_of
from surefoot.baselines.learned.layer import LearningLayer
from surefoot.baselines.learned.memory import View
from surefoot.baselines.registry import make_filter, make_shield
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.keywords import integer
from surefoot.evaluation.config.policy_spec import PolicySpec
from surefoot.evaluation.rollout.batch import Display
from surefoot.evaluation.rollout.sources import EnvSource
from surefoot.training.learner_env import LearnerEnv
from surefoot.training.registry import SYSTEMS
from surefoot.training.rl.recipes import Recipe, ResidualRecipe, ShieldRecipe, make_recipe
from surefoot.training.rl.sb3_env import PricedVecEnv


class TrainingPlan:
    """An algorithm with its options on an environment. A mistake in any of them raises `InputError`.

    Attributes:
        about: The content of `training.json`.
        shielding: How it learns behind the shield, if it does.
        standardises: Whether the network's inputs need running statistics, for want of the system's own features.
    """

    def __init__(
        self,
        source: EnvSource,
        algo: str,
        seed: int,
        options: Mapping[str, object],
        filtered: bool,
        shielded: bool = False,
    ):
        self.seed = integer(0, 2**31)("seed", seed)
        self.recipe, self.shielding = _recipes(algo, source, options, shielded)
        context = source.context
        self._stages = [*(source.changed(changes) for _, changes in self.recipe.curriculum), source]
        if filtered:
            make_filter(context, {})  # refuses an environment that has none
        about = {
            "algo": algo,
            "env": source.description["env"],
            "system": context.system,
            "control_hz": source.settings and source.settings.control_hz,
            "seed": self.seed,
            "settings": source.settings.as_dict() if source.settings else source.description["settings"],
            "options": self.recipe.as_dict(),
            "filtered": filtered,
            "shielded": self.shielding and self.shielding.as_dict(),
            "residual": self._residual(source),
        }
        if context.system == EXTERNAL:
            about["spaces"] = spaces_of(context)
        self.about: JsonObject = as_stored(about)
        features = NetworkAdapter(context, self.about["residual"]).features
        self.standardises = not features.scaled
        if not features.bounded:
            warnings.warn(
                f"{source.name} has unbounded actions. The agent acts from {features.low} to {features.high}.",
                stacklevel=1,
            )

    def _residual(self, source: EnvSource) -> JsonObject | None:
        if not isinstance(self.recipe, ResidualRecipe):
            return None
        name, overrides = PolicySpec.of(self.recipe.baseline).controller()
        return describe_residual(name, source.context, overrides, self.recipe.residual_scale)

    def stage_at(self, progress: float) -> int:
        """The curriculum's stage, for a share of the steps. The last is the task itself."""
        return sum(progress >= end for end in itertools.accumulate(share for share, _ in self.recipe.curriculum))

    def make_env(self, stage: int) -> PricedVecEnv:
        """A stage's environments."""
        source = self._stages[stage]
        layer = LearningLayer(self._stages[-1].context, self.recipe.envs, View(), self.about["residual"])
        guards: list[GuardLoop] = [make_filter(source.context, {})] if self.about["filtered"] else []
        if self.shielding:
            shield = make_shield(source.context, {})
            shield.hold = 1 / self.about["control_hz"]
            guards.append(shield)
        batch = source.open(self.recipe.envs, self.about["control_hz"], Display())
        charge = self.shielding.intervention_charge if self.shielding else 0.0
        return PricedVecEnv(LearnerEnv(batch, layer, guards), self.recipe.reward_scale, charge)


def _recipes(
    algo: str, source: EnvSource, options: Mapping[str, object], shielded: bool
) -> tuple[Recipe, ShieldRecipe | None]:
    """The algorithm's options, and the shield's."""
    of_shield = {name: options[name] for name in ShieldRecipe().as_dict() if name in options}
    if not shielded:
        if of_shield:
            raise InputError(f"{next(iter(of_shield))} is an option of training with --shield.")
        return make_recipe(algo, source, options), None

    if source.context.system == EXTERNAL:
        raise InputError("--shield needs one of Surefoot's tasks. Use surefoot.Shield with a backup in your own loop.")
    make_shield(source.context, {})  # refuses a system that has none
    others = {name: value for name, value in options.items() if name not in of_shield}
    recipe = make_recipe(algo, source, {"curriculum": (), **others})
    shielding = ShieldRecipe.parse(SYSTEMS[source.context.system].shielding | of_shield)
    if isinstance(recipe, ResidualRecipe) and shielding.correction_passes:
        raise InputError("No action of a residual agent stands for a correction, so it needs correction_passes=0.")
    return recipe, shielding
