"""Training a generalist. Its checkpoint holds tensors and numbers, and loading it runs no code."""

import io
import pickle
from pathlib import Path
from statistics import fmean

import numpy as np
import torch

from surefoot.baselines.core.storage import JsonObject, check_stamp, stamp, write_whole
from surefoot.baselines.learned.network import Layer
from surefoot.envs.core.errors import InputError
from surefoot.evaluation.records import Row
from surefoot.training.generalist.arena import Arena
from surefoot.training.generalist.imitation import Imitation
from surefoot.training.generalist.plan import GeneralistPlan
from surefoot.training.generalist.ppo import Learner
from surefoot.training.generalist.recipe import FIRST_PRICE, ConstrainedRecipe
from surefoot.training.learner_env import LearnerEnv
from surefoot.training.rounds import Round, Trainer, episode_seed


class GeneralistTrainer(Trainer):
    """Each round has a lesson, and a price of failure for each task."""

    checkpoint = "checkpoint.pt"
    longest_round = 250_000
    _learner: Learner

    def __init__(self, plan: GeneralistPlan):
        self.about = plan.about
        self.steps_per_update = len(plan.tasks) * plan.recipe.envs * plan.recipe.rollout
        self._plan = plan
        self._arena: Arena | None = None
        self._imitation: Imitation | None = None

    def learn(self, round_: Round) -> list[LearnerEnv]:
        self._lesson = self._plan.recipe.lesson(round_.done, round_.goal)
        self._prices = self._next_prices(round_.last)
        arena = self._prepare_arena(round_)
        for env in arena.envs.values():
            env.begin_round()
        if not self._lesson.imitates:
            self._imitation = None
        for _ in range(round_.updates):
            if self._imitation:
                self._imitation.update(self._learner, self._plan.recipe.rollout, self._lesson)
            else:
                self._update(arena)
        return list(arena.envs.values())

    def _prepare_arena(self, round_: Round) -> Arena:
        plan = self._plan
        keywords = plan.keywords(self._lesson)
        if self._arena and self._arena.can_take(keywords):
            self._arena.set_keywords(keywords)
            return self._arena

        self.close()
        seed = episode_seed(plan.seed, round_.done)
        self._arena = Arena(keywords, plan.recipe.envs, plan.recipe.view(), plan.coach, seed)
        torch.manual_seed(seed)
        if not round_.last:
            self._learner = Learner(self._arena.sizes, plan.recipe)
        if self._lesson.imitates and plan.coach.teacher:
            teacher = plan.coach.teacher(len(plan.tasks) * plan.recipe.envs, plan.about["control_hz"])
            self._imitation = Imitation(self._arena, teacher)
        return self._arena

    def _next_prices(self, last: Row) -> dict[str, float]:
        recipe, tasks = self._plan.recipe, self._plan.tasks
        if not isinstance(recipe, ConstrainedRecipe):
            return dict.fromkeys(tasks, self._lesson.price)
        prices = {task: last.get(f"price {task}", FIRST_PRICE) for task in tasks}
        for task in tasks:
            cost = last.get(f"cost {task}")
            if cost is not None:
                prices[task] = recipe.next_multiplier(prices[task], cost, self._lesson.price)
        return prices

    def _update(self, arena: Arena) -> None:
        """Gather a rollout and learn from it."""
        recipe, coach = self._plan.recipe, self._plan.coach
        rollout = arena.run(self._learner.act, recipe.rollout)
        faults = rollout.info["constraint_violation"] + coach.nearness(rollout.info, rollout.truths[:-1])
        hazards = np.where(rollout.crashed, 1, np.minimum(self._lesson.severity * faults, 1))
        prices = np.repeat(list(self._prices.values()), recipe.envs)
        self._learner.learn(rollout, coach.reward(rollout.info), hazards, prices, self._lesson)

    def columns(self, measured: Row) -> Row:
        """A task's success and cost are over each slot's latest episode."""
        assert self._arena
        row: Row = {"early": self._lesson.early, "difficulty": self._lesson.difficulty[1]}
        for task, price in self._prices.items():
            latest = self._arena.latest(task)
            for key in ("success", "cost"):
                row[f"{key} {task}"] = fmean(episode[key] for episode in latest) if latest else None
            row[f"price {task}"] = price
        return row

    def save(self, path: Path, curve: list[Row]) -> None:
        content = {"sizes": self._learner.sizes, "learner": self._learner.state_dict(), "curve": curve}
        archive = io.BytesIO()
        torch.save(stamp("checkpoint", content), archive)
        write_whole(path, archive.getvalue())

    def load(self, path: Path) -> list[Row]:
        try:
            content = torch.load(path, weights_only=True)
        except (OSError, RuntimeError, EOFError, KeyError, IndexError, pickle.UnpicklingError) as error:
            raise InputError(f"Cannot read {path}, so the run cannot go on: {error!r}.") from error
        stored = check_stamp("checkpoint", content, path)
        self._learner = Learner(stored["sizes"], self._plan.recipe)
        self._learner.load_state_dict(stored["learner"])
        return list(stored["curve"])

    def agent(self) -> tuple[JsonObject, list[Layer]]:
        return {}, self._learner.layers()

    def close(self) -> None:
        if self._arena:
            self._arena.close()
            self._arena = None
