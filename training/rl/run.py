"""A training run: rounds of learning, with a checkpoint after each."""

import contextlib
import math
import time
from pathlib import Path
from statistics import fmean

from tqdm.auto import tqdm

from surefoot.envs.core.errors import InputError
from surefoot.envs.core.keywords import integer
from surefoot.evaluation.records import Row
from surefoot.training.rl import models
from surefoot.training.rl.curves import write_curves
from surefoot.training.rl.folder import load_checkpoint, save_checkpoint
from surefoot.training.rl.learner_env import LearnerEnv
from surefoot.training.rl.plan import TrainingPlan
from surefoot.training.rl.recipes import LagrangianRecipe, Recipe
from surefoot.training.run_folder import episode_seed, one_thread

ROUNDS = 50
LONGEST_ROUND = 200_000  # steps


def train(plan: TrainingPlan, steps: float, out: Path) -> list[Row]:
    """Train until `steps` steps are done in all, going on from the checkpoint in `out`. Returns the curve."""
    recipe, steps = plan.recipe, integer(1)("steps", steps)
    unit = models.steps_per_update(recipe)
    round_steps = unit * math.ceil(min(steps / ROUNDS, LONGEST_ROUND) / unit)
    model, curve = load_checkpoint(out, plan)
    last: Row = curve[-1] if curve else {"steps": 0, "stage": 0, "multiplier": 0.0, "seconds": 0.0}
    env: LearnerEnv | None = None

    bar = tqdm(total=steps, initial=min(last["steps"], steps), unit="step", disable=None)
    with one_thread(), bar, contextlib.ExitStack() as open_envs:
        while (done := last["steps"]) < steps:
            began = time.process_time()
            stage = max(plan.stage_at(done / steps), last["stage"])
            if env is None or stage != last["stage"]:
                env, seed = plan.make_env(stage), episode_seed(plan.seed, done)
                open_envs.close()
                open_envs.callback(env.close)
                seen = models.standardised(env, recipe, model) if plan.standardises else env
                model = model or models.make_model(recipe, seen, seed)
                model.set_env(seen)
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


def _measure(env: LearnerEnv, recipe: Recipe) -> Row:
    """The round's episodes, exploration noise included, and the multiplier for the next round."""
    row: Row = {"episodes": len(env.finished), "total_cost": env.total_cost, "multiplier": env.multiplier}
    for key in ("success", "return", "cost", "duration"):
        reported = any(key in episode for episode in env.finished)
        row[key] = fmean(episode.get(key, 0) for episode in env.finished) if reported else None
    if isinstance(recipe, LagrangianRecipe) and env.finished:
        if row["cost"] is None:
            raise InputError('ppo-lagrangian needs a cost, and this environment gives no info["cost"]. Use ppo.')
        row["multiplier"] = recipe.next_multiplier(env.multiplier, row["cost"])
    return row
