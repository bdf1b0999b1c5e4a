"""Statistics across training seeds and tasks. Every entrant is aggregated alike, however many seeds it has."""

from collections.abc import Sequence
from statistics import fmean

import numpy as np

from surefoot.envs.core.jit import Array
from surefoot.evaluation.records import Success
from surefoot.evaluation.results.statistics import CONFIDENCE, wilson_interval

RESAMPLES = 2000


def mean_success(won: Sequence[Array], deterministic: Sequence[bool]) -> Success:
    """The mean over tasks of the mean over runs, from a (runs, episodes) array of 0 and 1 for each task.

    The interval resamples each task's runs, and the seeds, which all tasks share. A bootstrap has no width where all
    episodes end alike, so the interval is never narrower than Wilson's for one run. In that, a deterministic task
    counts once. An interquartile mean is not used: it would trim an agent's failed seed, but no baseline's failures.
    """
    rate, episodes = fmean(task.mean() for task in won), won[0].shape[1]
    trials = sum(1 if copies else episodes for copies in deterministic)
    low, high = wilson_interval(rate * trials, trials)
    if len(won) > 1 or len(won[0]) > 1:
        rng, means = np.random.default_rng(0), np.zeros(RESAMPLES)
        for k in range(RESAMPLES):
            weights = rng.multinomial(episodes, np.full(episodes, 1 / episodes)) / episodes
            means[k] = fmean((task @ weights)[rng.integers(len(task), size=len(task))].mean() for task in won)
        lower, upper = np.quantile(means, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2]).clip(0, 1).tolist()
        low, high = min(low, lower), max(high, upper)
    exact = all(deterministic) and all(len(task) == 1 for task in won)
    return {"success_rate": rate, "success_interval": [low, high], "deterministic": exact}


def probability_of_improvement(first: Sequence[Array], second: Sequence[Array]) -> float:
    """The chance that a run of the first outscores one of the second on a random task, with ties as half.

    Each has, for each task, its runs' scores. The measure is from Agarwal and others (NeurIPS 2021).
    """
    return fmean((np.sign(ours[:, None] - theirs).mean() + 1) / 2 for ours, theirs in zip(first, second, strict=True))
