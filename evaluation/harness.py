"""Evaluating policies on the same episodes."""

import importlib.metadata
import itertools
import math
import os
import platform
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from tqdm.auto import tqdm

from surefoot.baselines.storage import as_stored
from surefoot.envs.errors import InputError
from surefoot.envs.keywords import integer
from surefoot.envs.systems import parse_settings
from surefoot.envs.tasks import NAMESPACE, TASKS, task_name
from surefoot.evaluation.metrics import checked_metrics
from surefoot.evaluation.policies.driven import Driven
from surefoot.evaluation.policies.resolve import Context, resolve_policies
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
    metrics: Any = (),
    normalization: str | os.PathLike[str] | None = None,
    **keywords: Any,
) -> Results:
    """Run each policy on the episodes `reset(seed=seed + i)`.

    Args:
        env: A task's id, with or without `surefoot/`.
        policies: One policy, a list, or a mapping from labels. A policy is a name or path as for `--policy`,
            a callable, or an object with `predict`.
        episodes: How many, for each policy.
        seed: The first episode's seed.
        out: A folder for `episodes.csv`, `summary.json` and `report.html`.
        workers: Processes to use. Neither this nor `batch_size` changes a result.
        batch_size: Episodes that a baseline runs side by side.
        progress: Whether to show a progress bar.
        metrics: Further columns: a list of functions from an episode's trace to a number, or a mapping from names.
        normalization: The file of `VecNormalize` statistics for stable-baselines3 models, or "none".
        **keywords: The task's, as for `gym.make`. `control_hz` here overrides each policy's own rate.
    """
    workers, batch_size = checked_workers(workers), integer(1)("batch_size", batch_size)
    evaluation = Evaluation(env, policies, episode_seeds(seed, episodes), keywords, metrics, normalization)
    if normalization is not None and not any("normalization" in p for p in evaluation.request["policies"].values()):
        raise InputError("A normalization was given, but no policy is a stable-baselines3 model.")
    if out is not None:
        claim_folder(Path(out), evaluation.request)
    results = evaluation.run(workers, batch_size, progress)
    if out is not None:
        results.save(out)
    return results


class Evaluation:
    """A run whose every input has been checked. `request` is the part of its summary that is known beforehand."""

    def __init__(
        self,
        env: str,
        policies: Any,
        seeds: range,
        keywords: Mapping[str, Any],
        metrics: Any = (),
        normalization: Any = None,
    ):
        if not isinstance(env, str):
            raise InputError(f"env must be an id, such as 'Biped-v0', with keywords beside it, not {env!r}.")
        self._name, self._seeds, self._metrics = task_name(env), seeds, checked_metrics(metrics)
        self._system, self._keywords = TASKS[self._name].system, TASKS[self._name].keywords | dict(keywords)
        settings = parse_settings(self._system, self._keywords)
        context = Context(self._name, self._system, settings, "control_hz" in keywords, normalization)
        self._policies = resolve_policies(policies, context)
        versions = {package: importlib.metadata.version(package) for package in _PACKAGES}
        self.request: dict[str, Any] = as_stored(
            {
                "env": NAMESPACE + self._name,
                "system": self._system,
                "episodes": len(seeds),
                "seed": seeds[0],
                "settings": {key: value for key, value in settings.as_dict().items() if key != "control_hz"},
                "versions": {"python": platform.python_version()} | versions,
                "own_metrics": list(self._metrics),
                "policies": {label: self._describe(policy) for label, policy in self._policies.items()},
            }
        )

    def _describe(self, policy: Driven) -> dict[str, Any]:
        rate = parse_settings(self._system, {"control_hz": policy.control_hz} | self._keywords).control_hz
        inner = max([rate, *(loop.control_hz for loop in policy._inner_loops)])
        return policy._describe() | {"control_hz": rate} | ({"inner_hz": inner} if inner > rate else {})

    def run(
        self, workers: int = 1, batch_size: int = BATCH_SIZE, progress: bool = False, traced: int = TRACED_EPISODES
    ) -> Results:
        seeds, options = self._seeds, (self._seeds[:traced], batch_size, self._metrics)
        size = min(math.ceil(len(seeds) / workers), LARGEST_JOB) if workers > 1 else len(seeds)
        jobs = [
            (label, Job(self._system, self._keywords, policy, seeds[first : first + size], *options))
            for label, policy in self._policies.items()
            for first in range(0, len(seeds), size)
        ]
        total = len(self._policies) * len(seeds)
        return _gather(self.request, tqdm(_run(jobs, workers), self._name, total, unit="episode", disable=not progress))


def episode_seeds(seed: int, episodes: int) -> range:
    first = integer(0)("seed", seed)
    return range(first, first + integer(1, MAX_EPISODES)("episodes", episodes))


def _run(jobs: list[tuple[str, Job]], workers: int) -> Iterator[tuple[str, Episode]]:
    work = [job for _, job in jobs]
    batches = in_parallel(collect, work, workers) if workers > 1 else map(run_job, work)
    for (label, _), batch in zip(jobs, batches, strict=True):
        for episode in batch:
            yield label, episode


def _gather(request: dict[str, Any], finished: Any) -> Results:
    rows: dict[str, list[dict[str, Any]]] = {label: [] for label in request["policies"]}
    traces = {}
    for label, (row, trace, _) in finished:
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
