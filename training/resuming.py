"""Going on with a training run whose algorithm has gained options, or other defaults, since it began."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Protocol, TypeVar

from surefoot.baselines.core.storage import JsonObject, read_json
from surefoot.envs.core.keywords import Keywords
from surefoot.evaluation.learning.logs import TRAINING


class Plan(Protocol):
    """A checked request to train."""

    about: JsonObject

    @property
    def recipe(self) -> Keywords:
        """The algorithm's options."""


P = TypeVar("P", bound=Plan)


def plan_for_folder(folder: Path, make_plan: Callable[[Mapping[str, object]], P], options: Mapping[str, object]) -> P:
    """A run that the folder holds keeps the options that it began with, but for those that are given again."""
    plan = make_plan(options)
    if not (folder / TRAINING).exists():
        return plan
    stored = read_json("training", folder / TRAINING)
    if any(stored.get(key) != plan.about[key] for key in ("algo", "env")):
        return plan

    began = type(plan.recipe).parse(stored["options"]).as_dict()
    plan = make_plan({**began, **options})
    if plan.recipe.as_dict() == began:
        plan.about["options"] = stored["options"]  # which may lack the newer ones
    return plan
