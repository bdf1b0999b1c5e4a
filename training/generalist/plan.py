"""A request to train a generalist, checked before any work."""

from collections.abc import Mapping

from surefoot.baselines.core.storage import JsonObject, as_stored
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.keywords import integer
from surefoot.envs.registry import TASKS, challenge_tasks
from surefoot.training.generalist.recipe import RECIPES, Lesson
from surefoot.training.registry import SYSTEMS


class GeneralistPlan:
    """An algorithm with its options on a system. A mistake in any of them raises `InputError`.

    Attributes:
        about: The content of `training.json`.
    """

    def __init__(self, system: str, algo: str, seed: int, options: Mapping[str, object]):
        served = [name for name in challenge_tasks() if SYSTEMS[name].coach]
        if system not in served or (coach := SYSTEMS[system].coach) is None:
            raise InputError(
                f"{algo} learns all of a system's challenge tasks. For {system}, give one of: {', '.join(served)}."
            )
        self.coach, self.tasks = coach, challenge_tasks()[system]
        self.seed, self.recipe = integer(0, 2**31)("seed", seed), RECIPES[algo].parse(coach.options | dict(options))
        if self.recipe.imitation and coach.teacher is None:
            raise InputError(f"imitation must be 0 for the {system}, which has no teacher.")
        self.about: JsonObject = as_stored(
            {
                "algo": algo,
                "env": system,
                "system": system,
                "control_hz": TASKS[self.tasks[0]].settings().control_hz,
                "seed": self.seed,
                "settings": {},
                "options": self.recipe.as_dict(),
                "filtered": False,
                "residual": None,
                "view": self.recipe.view().as_dict(),
            }
        )

    def keywords(self, lesson: Lesson) -> dict[str, JsonObject]:
        """Each task's, for a lesson."""
        return {task: lesson.keywords(self.coach, TASKS[task].settings()) for task in self.tasks}
