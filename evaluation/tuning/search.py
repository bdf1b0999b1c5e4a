"""CMA-ES over a baseline's parameters, resumable after any generation."""

import dataclasses
import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm.auto import tqdm

from surefoot.baselines.controller import Controller
from surefoot.baselines.presets import build_baseline
from surefoot.baselines.storage import as_stored, read_json, write_json
from surefoot.envs.errors import InputError, import_extra
from surefoot.envs.jit import Array
from surefoot.envs.keywords import Keywords, integer, keyword, number
from surefoot.envs.systems import parse_settings
from surefoot.envs.tasks import FIRST_TRAINING_SEED, TASKS, task_name
from surefoot.evaluation.folders import make_folder
from surefoot.evaluation.job import Job
from surefoot.evaluation.parsing import parse_call
from surefoot.evaluation.policies.naming import baseline_of
from surefoot.evaluation.rollout import run_job
from surefoot.evaluation.tuning.score import score
from surefoot.evaluation.tuning.space import Space
from surefoot.evaluation.workers import Pool

FINALISTS = 4
"""The search's means after this many last generations meet in a final round, with the start."""
FINAL_ROUND = 10
"""Episodes in that round, as a multiple of a trial's."""
NO_GAIT = -1.0


@dataclasses.dataclass(frozen=True)
class Budget(Keywords):
    generations: int = keyword(40, integer(1, 100_000))
    population: int = keyword(16, integer(4, 1000))
    episodes: int = keyword(16, integer(1, 10_000))
    """For each trial and task."""
    spread: float = keyword(0.15, number(0, 0.3, above=True))
    """The first standard deviation, as a share of each parameter's range."""
    seed: int = keyword(FIRST_TRAINING_SEED, integer(FIRST_TRAINING_SEED))


class Study(NamedTuple):
    baseline: str
    system: str
    tasks: list[dict[str, Any]]
    space: Space


def tune(
    tasks: Sequence[str],
    policy: str,
    out: Path,
    budget: Budget,
    only: Sequence[str],
    gait_design: bool,
    pool: Pool,
) -> dict[str, Any]:
    """Search from a policy's parameters, and write `out/preset.json`. Returns the preset.

    All trials of a generation meet the same episodes, and each generation meets new ones. The scores go
    to `out/tuning.json`. The search is seeded, so replaying them restores it.
    """
    study, start = _prepare(tasks, policy, only, gait_design)
    request = {"tasks": tasks, "policy": policy, "only": only, "gait_design": gait_design, **budget.as_dict()}
    identity = as_stored(request | {"generations": None, "start": start.parameters})
    make_folder(out)
    history = _stored_history(out / "tuning.json", identity)
    search = _optimiser(study.space.start, budget)

    means = []
    progress = tqdm(range(budget.generations), unit="generation", disable=None)
    for generation in progress:
        points = search.ask()
        if generation == len(history):
            first = budget.seed + generation * budget.episodes
            history.append(_trials(study, points, range(first, first + budget.episodes), pool))
            write_json("tuning", out / "tuning.json", {"search": identity, "generations": history})
        search.tell(points, [-trial["score"] for trial in history[generation]])
        means.append(search.result.xfavorite)
        progress.set_postfix(success=np.mean([trial["success"] for trial in history[generation]]))

    finalists = [study.space.start, *means[-FINALISTS:]]
    first = budget.seed + budget.generations * budget.episodes
    final = _trials(study, finalists, range(first, first + FINAL_ROUND * budget.episodes), pool)
    best = max(range(len(final)), key=lambda index: final[index]["score"])
    preset = {
        "system": study.system,
        "baseline": study.baseline,
        "parameters": study.space.parameters(finalists[best]),
        "tuning": request | {"training_success": final[best]["success"]},
    }
    write_json("preset", out / "preset.json", preset)
    return preset


def _prepare(tasks: Sequence[str], policy: str, only: Sequence[str], gait_design: bool) -> tuple[Study, Controller]:
    calls = [(TASKS[task_name(name)], overrides) for name, overrides in map(parse_call, tasks)]
    system = calls[0][0].system
    if any(task.system != system for task, _ in calls):
        raise InputError(f"The tasks of one search must be of one system, unlike {', '.join(tasks)}.")
    keywords = [task.keywords | overrides for task, overrides in calls]
    settings = [parse_settings(system, each) for each in keywords]
    name, overrides = baseline_of(*parse_call(policy))
    start = build_baseline(name, system, settings[0], overrides)
    if not isinstance(start, Controller):
        raise InputError(f"{name} has no parameters to tune.")
    space = Space(start, only, gait_design)
    if len(space.start) < 2:
        raise InputError(f"CMA-ES needs at least two numbers to search, but {', '.join(only)} is one.")
    return Study(name, system, keywords, space), start


def _stored_history(path: Path, identity: dict[str, Any]) -> list[list[dict[str, float]]]:
    if not path.exists():
        if path.with_name("preset.json").exists():
            raise InputError(f"{path.parent} already holds a preset. Choose another folder.")
        return []
    stored = read_json("tuning", path)
    changed = [key for key in identity if stored["search"].get(key) != identity[key]]
    if changed:
        raise InputError(f"{path.parent} holds a search with another {changed[0]}. Choose another folder.")
    return stored["generations"]


def _optimiser(start: Array, budget: Budget) -> Any:
    rng = np.random.default_rng(budget.seed)
    options = {
        "bounds": [0, 1],
        "popsize": budget.population,
        "randn": lambda *shape: rng.standard_normal(shape),
        "seed": np.nan,  # leaves NumPy's global generator alone
        "verbose": -9,
    }
    return import_extra("cma", "tune").CMAEvolutionStrategy(start, budget.spread, options)


def _trials(study: Study, points: Sequence[Array], seeds: range, pool: Pool) -> list[dict[str, float]]:
    return pool.map(functools.partial(_trial, study, seeds), points)


def _trial(study: Study, seeds: range, point: Array) -> dict[str, float]:
    try:
        parameters = study.space.parameters(point)
    except InputError:
        return {"score": NO_GAIT, "success": 0.0}
    scores, successes = [], []
    for keywords in study.tasks:
        settings = parse_settings(study.system, keywords)
        policy = build_baseline(study.baseline, study.system, settings, parameters | {"preset": None})
        for row, *_ in run_job(Job(study.system, keywords, policy, seeds)):
            scores.append(score(row, getattr(settings, "steps", 0)))
            successes.append(row["success"])
    return {"score": float(np.mean(scores)), "success": float(np.mean(successes))}
