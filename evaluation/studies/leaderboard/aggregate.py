"""Statistics across training seeds, after Agarwal and others (NeurIPS 2021), the authors of rliable."""

import numpy as np
from scipy.stats import trim_mean

from surefoot.envs.core.jit import Array
from surefoot.evaluation.results.statistics import CONFIDENCE, wilson_interval

RESAMPLES = 2000


def interquartile_mean(scores: Array) -> float:
    """The mean without the lowest and the highest quarter, rounded down. Of three scores, that is their mean."""
    return float(trim_mean(scores, 0.25, axis=None))


def success_interval(won: Array) -> tuple[float, float]:
    """For the interquartile mean of success, from a (runs, tasks, episodes) array of 0 and 1.

    Each task's runs and episodes are both resampled. A bootstrap has no width where all episodes end alike, so
    the interval is never narrower than Wilson's for one run.
    """
    runs, tasks, episodes = won.shape
    low, high = wilson_interval(interquartile_mean(won.mean(axis=2)) * tasks * episodes, tasks * episodes)
    if runs == tasks == 1:
        return low, high
    rng, estimates = np.random.default_rng(0), []
    for _ in range(RESAMPLES):
        weights = rng.multinomial(episodes, np.full(episodes, 1 / episodes), tasks) / episodes
        estimates.append(np.take_along_axis((won * weights).sum(axis=2), rng.integers(runs, size=(runs, tasks)), 0))
    means = trim_mean(np.reshape(estimates, (RESAMPLES, -1)), 0.25, axis=1)
    lower, upper = np.quantile(means, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2]).clip(0, 1).tolist()
    return min(low, lower), max(high, upper)


def probability_of_improvement(first: Array, second: Array) -> float:
    """The chance that a run of the first outscores one of the second on a random task, with ties as half.

    Each is a (runs, tasks) array.
    """
    return float((np.sign(first[:, None] - second[None]).mean() + 1) / 2)
