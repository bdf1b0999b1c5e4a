"""`surefoot.evaluate`."""

import os
from pathlib import Path
from typing import Any

from surefoot.envs.errors import InputError
from surefoot.evaluation.evaluation import Evaluation, episode_seeds
from surefoot.evaluation.folders import locked
from surefoot.evaluation.job import BATCH_SIZE
from surefoot.evaluation.policies.faults import warn_of_faults
from surefoot.evaluation.results import Results
from surefoot.evaluation.workers import open_pool


def evaluate(
    env: Any,
    policies: Any,
    episodes: int = 100,
    seed: int = 0,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int = 1,
    cluster: Any = None,
    batch_size: int = BATCH_SIZE,
    progress: bool = True,
    metrics: Any = (),
    normalization: str | os.PathLike[str] | None = None,
    system: Any = None,
    **keywords: Any,
) -> Results:
    """Run each policy on the episodes `reset(seed=seed + i)`.

    Args:
        env: A task's id, with or without `surefoot/`. Or any other Gymnasium environment: its id, a
            function that makes it, or itself.
        policies: One policy, a list, or a mapping from labels. A policy is a name or path as for `--policy`,
            a callable, or an object with `predict`.
        episodes: How many, for each policy.
        seed: The first episode's seed.
        out: A folder for `episodes.csv`, `summary.json` and `report.html`. A run that it holds is resumed.
        workers: Local processes to use. Neither this, `cluster` nor `batch_size` changes a result.
        cluster: A Dask scheduler's address, or a Dask cluster or client, to run on instead.
        batch_size: Episodes that a baseline runs side by side.
        progress: Whether to show a progress bar.
        metrics: Further columns: a list of functions from an episode's trace to a number, or a mapping from names.
        normalization: The file of `VecNormalize` statistics for stable-baselines3 models, or "none".
        system: The `System` that baselines and the filter take as their model of such an environment.
        **keywords: The task's, as for `gym.make`. `control_hz` here overrides each policy's own rate.
    """
    seeds = episode_seeds(seed, episodes)
    evaluation = Evaluation(env, policies, seeds, keywords, metrics, normalization, batch_size, system=system)
    if normalization is not None and not any("normalization" in p for p in evaluation.request["policies"].values()):
        raise InputError("A normalization was given, but no policy is a stable-baselines3 model.")
    folder = None if out is None else Path(out)
    with open_pool(workers, cluster) as pool, locked(folder):
        results = evaluation.run(pool, folder, progress)
    warn_of_faults(results.summary["policies"].items())
    return results
