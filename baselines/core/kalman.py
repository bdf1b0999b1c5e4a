"""The two steps of a Kalman filter, on a record made by `belief_type`."""

import numpy as np

from surefoot.envs.core.jit import Record, kernel, record


def belief_type(size: int) -> np.dtype:
    """The record of a Gaussian over `size` states. `gain` is scratch."""
    return record(mean=(size,), covariance=(size, size), gain=(size,))


@kernel
def add_multiple(belief: Record, target: int, source: int, factor: float) -> None:
    """Carry the covariance through  state[target] += factor · state[source].  The caller moves the mean."""
    covariance = belief.covariance
    for i in range(len(covariance)):
        covariance[target, i] += factor * covariance[source, i]
    for i in range(len(covariance)):
        covariance[i, target] += factor * covariance[i, source]


@kernel
def forget(belief: Record, index: int, mean: float, variance: float) -> None:
    """Make one state independent of the others, with a new mean and variance."""
    for i in range(len(belief.mean)):
        belief.covariance[index, i] = belief.covariance[i, index] = 0.0
    belief.mean[index], belief.covariance[index, index] = mean, variance


@kernel
def observe(belief: Record, index: int, value: float, variance: float) -> None:
    """Take in a measurement of one state."""
    covariance, size = belief.covariance, len(belief.mean)
    spread, surprise = covariance[index, index] + variance, value - belief.mean[index]
    for i in range(size):
        belief.gain[i] = covariance[i, index] / spread
        belief.mean[i] += belief.gain[i] * surprise
    for i in range(size):
        for j in range(size):
            covariance[i, j] -= belief.gain[i] * belief.gain[j] * spread
