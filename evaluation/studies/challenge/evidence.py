"""The statistics of `surefoot verify`. docs/challenge.md says why an honest entry rarely fails them."""

import math
from statistics import fmean, stdev
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, betaincinv

from surefoot.envs.core.jit import Array

LEVEL = 0.004
"""Each of the two tests rejects at most this share of honest entries."""
SECOND_LEVEL = 0.1
"""Fresh seeds that fail their test are followed by as many again, which must fail it at this level too.
A leaderboard has dozens of honest entries, and one of them would else often be rejected."""
REPLAYED_SHARE, FRESH_SHARE = 0.05, 0.1
LEAST_SAMPLE = 20
"""The seeds that are replayed and the fresh ones, as shares of the result's, and the least of either."""
SEEDS_IN_A_STRATUM, MOST_STRATA = 40, 10
SHUFFLES = 20_000
MOVEMENT_SLACK, MOVEMENT_ERRORS = 0.1, 6
"""A figure of movement may be this much better than the sample's, plus that many of its standard errors."""


def sample_sizes(episodes: int) -> tuple[int, int]:
    """For a result of that many seeds: how many to replay, and how many fresh ones to play."""
    replayed = min(max(round(REPLAYED_SHARE * episodes), LEAST_SAMPLE), episodes)
    return replayed, max(round(FRESH_SHARE * episodes), LEAST_SAMPLE)


class Replays(NamedTuple):
    """Episodes that were run again. `lost` were claimed as wins and failed, and `gained` are the reverse."""

    count: int  # type: ignore[assignment]
    lost: int
    gained: int

    @classmethod
    def of(cls, claimed: Array, replayed: Array) -> "Replays":
        """From a 0 or a 1 for each episode."""
        return cls(claimed.size, int((claimed > replayed).sum()), int((claimed < replayed).sum()))

    @property
    def chance(self) -> float:
        """Of so many losses, if only rounding tells the runs apart. That loses and gains alike (McNemar's test)."""
        return float(bdtr(self.gained, self.lost + self.gained, 0.5))

    @property
    def unseen_excess(self) -> float:
        """With 95% confidence, the share of false wins less that of false failures is at most this."""
        doubt = 0.025 if self.gained else 0.05
        if self.lost == self.count:
            return 1.0
        most_lost = betaincinv(self.lost + 1, self.count - self.lost, 1 - doubt)
        least_gained = betaincinv(self.gained, self.count - self.gained + 1, doubt) if self.gained else 0.0
        return max(float(most_lost - least_gained), 0.0)


class Seeds(NamedTuple):
    """For each seed: its difficulty, and how many of its episodes were won."""

    difficulties: Array
    wins: Array


def chance_of_so_few_wins(claimed: Seeds, fresh: Seeds, rng: np.random.Generator) -> float:
    """Of the fresh seeds' wins being as few as they are, if those seeds are like the claimed ones.

    This is a permutation test. It shuffles seeds only among those of about the same difficulty, so that an unlucky
    draw of hard ones is not held against an entry.
    """
    difficulties, wins = np.concatenate([claimed, fresh], axis=1)
    is_fresh = np.arange(len(wins)) >= len(claimed.wins)
    strata = min(max(len(wins) // SEEDS_IN_A_STRATUM, 1), MOST_STRATA)
    totals = np.zeros(SHUFFLES)
    for stratum in np.array_split(np.argsort(difficulties), strata):
        values, counts = np.unique(wins[stratum], return_counts=True)
        totals += rng.multivariate_hypergeometric(counts, int(is_fresh[stratum].sum()), SHUFFLES) @ values
    return (1 + int((totals <= fresh.wins.sum()).sum())) / (1 + SHUFFLES)


def is_flattering(claimed: float, sample: list[float], more_is_better: bool) -> bool:
    """Whether a claimed mean is far better than a sample's. A small sample shows nothing."""
    if len(sample) < LEAST_SAMPLE:
        return False
    mean = fmean(sample)
    room = MOVEMENT_SLACK * abs(mean) + MOVEMENT_ERRORS * stdev(sample) / math.sqrt(len(sample))
    return (claimed - mean if more_is_better else mean - claimed) > room
