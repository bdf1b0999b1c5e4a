"""Evaluating policies on the same episodes."""

import importlib.metadata
import itertools
import math
import os
import platform
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tqdm.auto import tqdm

from surefoot.baselines.controller import Controller
from surefoot.baselines.policy import Baseline
from surefoot.baselines.storage import as_stored
from surefoot.envs.errors import InputError
from surefoot.envs.keywords import integer
from surefoot.envs.systems import parse_settings
from surefoot.envs.tasks import NAMESPACE, TASKS, task_name
from surefoot.evaluation.policies import Driven, resolve_policies
from surefoot.evaluation.results import Results
from surefoot.evaluation.rollout import BATCH_SIZE, Episode, Job, collect, run_job
from surefoot.evaluation.statistics import paired_difference, summarise
from surefoot.evaluation.store import claim_folder
from surefoot.evaluation.workers import checked_workers, in_parallel

MAX_EPISODES = 10_000_000
TRACED_EPISODES = 3
"""The first episodes of each policy keep their time series."""
LARGEST_JOB = 256
_PACKAGES = ("surefoot", "mujoco", "gymnasium", "numpy", "numba", "qpsolvers", "quadprog")


def evaluate(
    env: str,
    policies: Any,
    episodes: int = 100,
    seed: int = 0,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int = 1,
    batch_size: int = BATCH_SIZE,
    progress: bool = True,
    **keywords: Any,
) -> Results:
    """Run each policy on the episodes `reset(seed=seed + i)`.

    Args:
        env: A task's id, with or without `surefoot/`.
        policies: One policy, a list, or a mapping from labels. A policy is a baseline's name, a preset's
            path, a callable, or an object with `predict`.
        episodes: How many, for each policy.
        seed: The first episode's seed.
        out: A folder for `episodes.csv`, `summary.json` and `report.html`.
        workers: Processes to use. Neither this nor `batch_size` changes a result.
        batch_size: Episodes that a baseline runs side by side.
        progress: Whether to show a progress bar.
        **keywords: The task's, as for `gym.make`. `control_hz` here overrides each policy's own rate.
    """
    if not isinstance(env, str):
        raise InputError(f"env must be an id, such as 'Biped-v0', with keywords beside it, not {env!r}.")
    name = task_name(env)
    system, keywords = TASKS[name].system, TASKS[name].keywords | keywords
    settings = parse_settings(system, keywords)
    seeds, workers = episode_seeds(seed, episodes), checked_workers(workers)
    batch_size = integer(1)("batch_size", batch_size)
    driven = resolve_policies(policies, system, settings)
    rates = {
        label: parse_settings(system, {"control_hz": policy.control_hz} | keywords).control_hz
        for label, policy in driven.items()
    }
    request = as_stored(
        {
            "env": NAMESPACE + name,
            "system": system,
            "episodes": len(seeds),
            "seed": seeds[0],
            "settings": {key: value for key, value in settings.as_dict().items() if key != "control_hz"},
            "versions": {"python": platform.python_version()} | {p: importlib.metadata.version(p) for p in _PACKAGES},
            "policies": {label: _describe(policy, rates[label]) for label, policy in driven.items()},
        }
    )
    if out is not None:
        claim_folder(Path(out), request)

    size = min(math.ceil(len(seeds) / workers), LARGEST_JOB) if workers > 1 else len(seeds)
    jobs = [
        (label, Job(system, keywords, policy, seeds[first : first + size], seeds[:TRACED_EPISODES], batch_size))
        for label, policy in driven.items()
        for first in range(0, len(seeds), size)
    ]
    finished = tqdm(_run(jobs, workers), name, len(driven) * len(seeds), unit="episode", disable=not progress)
    results = _gather(request, finished)
    if out is not None:
        results.save(out)
    return results


def episode_seeds(seed: int, episodes: int) -> range:
    first = integer(0)("seed", seed)
    return range(first, first + integer(1, MAX_EPISODES)("episodes", episodes))


def _describe(policy: Driven, control_hz: float) -> dict[str, Any]:
    return {
        "baseline": policy.name if isinstance(policy, Baseline) else None,
        "parameters": policy.parameters if isinstance(policy, Controller) else {},
        "control_hz": control_hz,
    }


def _run(jobs: list[tuple[str, Job]], workers: int) -> Iterator[tuple[str, Episode]]:
    work = [job for _, job in jobs]
    batches = in_parallel(collect, work, workers) if workers > 1 else map(run_job, work)
    for (label, _), batch in zip(jobs, batches, strict=True):
        for episode in batch:
            yield label, episode


def _gather(request: dict[str, Any], finished: Any) -> Results:
    rows: dict[str, list[dict[str, Any]]] = {label: [] for label in request["policies"]}
    traces = {}
    for label, (row, trace) in finished:
        rate = request["policies"][label]["control_hz"]
        rows[label].append({"env": request["env"], "policy": label, **row, "control_hz": rate})
        if trace is not None:
            traces[label, row["seed"]] = trace
    for listed in rows.values():
        listed.sort(key=lambda row: row["seed"])

    wins = {label: [row["success"] for row in listed] for label, listed in rows.items()}
    summary = request | {
        "policies": {label: request["policies"][label] | summarise(listed) for label, listed in rows.items()},
        "comparisons": [
            {"first": later, "second": earlier, **paired_difference(wins[later], wins[earlier])}
            for earlier, later in itertools.combinations(rows, 2)
        ],
    }
    columns = dict.fromkeys(key for listed in rows.values() for key in listed[0])
    return Results(summary, [columns | row for listed in rows.values() for row in listed], traces)
