"""A generalist's training run: rounds of learning, with a checkpoint after each."""

import contextlib
import math
import time
from pathlib import Path
from statistics import fmean

import numpy as np
import torch
from tqdm.auto import tqdm

from surefoot.envs.core.keywords import integer
from surefoot.evaluation.records import Row
from surefoot.training.generalist.arena import Arena
from surefoot.training.generalist.checkpoint import load_checkpoint, save_checkpoint
from surefoot.training.generalist.curves import write_curves
from surefoot.training.generalist.plan import GeneralistPlan
from surefoot.training.generalist.ppo import Learner
from surefoot.training.generalist.recipe import FIRST_PRICE, ConstrainedRecipe, Lesson
from surefoot.training.run_folder import episode_seed, one_thread

ROUNDS, LONGEST_ROUND = 50, 250_000  # steps


def train_generalist(plan: GeneralistPlan, steps: float, out: Path) -> list[Row]:
    """Train until `steps` steps are done in all, going on from the checkpoint in `out`. Returns the curve."""
    recipe, steps = plan.recipe, integer(1)("steps", steps)
    unit = len(plan.tasks) * recipe.envs * recipe.rollout
    updates = math.ceil(min(steps / ROUNDS, LONGEST_ROUND) / unit)
    learner, curve = load_checkpoint(out, plan)
    last: Row = curve[-1] if curve else {"steps": 0, "seconds": 0.0}
    arena, opened_with = None, None

    bar = tqdm(total=steps, initial=min(last["steps"], steps), unit="step", disable=None)
    with one_thread(), torch.random.fork_rng([]), bar, contextlib.ExitStack() as open_envs:
        while (done := last["steps"]) < steps:
            began, lesson = time.process_time(), recipe.lesson(done, steps)
            keywords = plan.keywords(lesson)
            if arena is None or opened_with != list(map(set, keywords.values())):  # a keyword cannot be unset
                open_envs.close()
                arena = Arena(keywords, recipe.envs, recipe.view(), plan.coach, seed := episode_seed(plan.seed, done))
                open_envs.callback(arena.close)
                opened_with = list(map(set, keywords.values()))
                torch.manual_seed(seed)
            arena.set_keywords(keywords)
            learner = learner or Learner(arena.sizes, recipe)

            prices, count = _prices(plan, last, lesson), min(updates, math.ceil((steps - done) / unit))
            cost = sum(_update(plan, arena, learner, lesson, prices) for _ in range(count))
            seconds = last["seconds"] + time.process_time() - began
            last = {"steps": done + count * unit, "seconds": seconds, "total_cost": cost, "early": lesson.early}
            last |= {"difficulty": lesson.difficulty[1], **_measure(arena, prices)}
            arena.finished = 0
            curve.append(last)
            save_checkpoint(out, plan, learner, curve)
            bar.set_postfix(success=last["success"], refresh=False)
            bar.update(min(last["steps"], steps) - done)
    write_curves(out, plan, curve)
    return curve


def _update(plan: GeneralistPlan, arena: Arena, learner: Learner, lesson: Lesson, prices: dict[str, float]) -> float:
    """Gather a rollout and learn from it. Returns its cost."""
    rollout = arena.run(learner.act, plan.recipe.rollout)
    faults = rollout.info["constraint_violation"] + plan.coach.nearness(rollout.info, rollout.truths[:-1])
    hazards = np.where(rollout.crashed, 1, np.minimum(lesson.severity * faults, 1))
    learner.learn(
        rollout, plan.coach.reward(rollout.info), hazards, np.repeat([*prices.values()], plan.recipe.envs), lesson
    )
    return float(rollout.info["cost"].sum())


def _prices(plan: GeneralistPlan, last: Row, lesson: Lesson) -> dict[str, float]:
    """What a failure costs on each task in the next round."""
    if not isinstance(plan.recipe, ConstrainedRecipe):
        return dict.fromkeys(plan.tasks, lesson.price)
    prices = {task: last.get(f"price {task}", FIRST_PRICE) for task in plan.tasks}
    for task in plan.tasks:
        if (cost := last.get(f"cost {task}")) is not None:
            prices[task] = plan.recipe.next_multiplier(prices[task], cost, lesson.price)
    return prices


def _measure(arena: Arena, prices: dict[str, float]) -> Row:
    """The latest episodes, exploration noise included: over all tasks, and then for each."""
    row: Row = {"episodes": arena.finished, "success": None}
    for task, price in prices.items():
        own = arena.latest(task)
        row[f"success {task}"] = fmean(ending.outcome == "success" for ending in own) if own else None
        row[f"cost {task}"] = fmean(ending.cost for ending in own) if own else None
        row[f"price {task}"] = price
    if None not in (rates := [row[f"success {task}"] for task in prices]):
        row["success"] = fmean(rates)
    return row
