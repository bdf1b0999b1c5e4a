"""A training run: rounds of learning, with a checkpoint after each."""

import contextlib
import math
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from typing import Any

import torch
from tqdm.auto import tqdm

from surefoot.envs.keywords import integer
from surefoot.evaluation.training import models
from surefoot.evaluation.training.curves import write_curves
from surefoot.evaluation.training.folder import load_checkpoint, save_checkpoint
from surefoot.evaluation.training.learner_env import LearnerEnv
from surefoot.evaluation.training.plan import Plan
from surefoot.evaluation.training.recipes import LagrangianRecipe, Recipe

ROUNDS = 50
LONGEST_ROUND = 200_000  # steps


def train(plan: Plan, steps: float, out: Path) -> list[dict[str, Any]]:
    """Train until `steps` steps are done in all, going on from the checkpoint in `out`. Returns the curve."""
    recipe, steps = plan.recipe, integer(1)("steps", steps)
    unit = models.steps_per_update(recipe)
    round_steps = unit * math.ceil(min(steps / ROUNDS, LONGEST_ROUND) / unit)
    model, curve = load_checkpoint(out, plan)
    last: dict[str, Any] = curve[-1] if curve else {"steps": 0, "stage": 0, "multiplier": 0.0, "seconds": 0.0}
    env: LearnerEnv | None = None

    with _one_thread(), tqdm(total=steps, initial=min(last["steps"], steps), unit="step", disable=None) as bar:
        while (done := last["steps"]) < steps:
            began = time.process_time()
            stage = max(plan.stage_at(done / steps), last["stage"])
            if env is None or stage != last["stage"]:
                env, seed = plan.make_env(stage), plan.episode_seed(done)
                model = model or models.make_model(recipe, env, seed)
                model.set_env(env)
                model.set_random_seed(seed)
            assert model is not None
            env.multiplier, env.finished, env.total_cost = last["multiplier"], [], 0.0
            models.learn(model, recipe, min(round_steps, steps - done), done / steps)

            last = {"steps": model.num_timesteps, "stage": stage, "seconds": last["seconds"], **_measure(env, recipe)}
            last["seconds"] += time.process_time() - began
            curve.append(last)
            save_checkpoint(out, plan, model, curve)
            bar.set_postfix({key: last[key] for key in ("success", "return", "cost")}, refresh=False)
            bar.update(min(last["steps"], steps) - done)
    write_curves(out, plan, curve)
    return curve


def _measure(env: LearnerEnv, recipe: Recipe) -> dict[str, Any]:
    """The round's episodes, exploration noise included, and the multiplier for the next round."""
    row: dict[str, Any] = {"episodes": len(env.finished), "total_cost": env.total_cost, "multiplier": env.multiplier}
    for key in ("success", "return", "cost", "duration"):
        row[key] = fmean(episode[key] for episode in env.finished) if env.finished else None
    if isinstance(recipe, LagrangianRecipe) and env.finished:
        row["multiplier"] = recipe.next_multiplier(env.multiplier, row["cost"])
    return row


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """More threads only slow networks this small, and would make the result depend on the machine's cores."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)
