"""Intervals, paired tests and the summary of a policy's episodes."""

import collections
import math
from collections.abc import Iterable, Sequence
from statistics import NormalDist

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import bdtr

from surefoot.baselines.core.storage import JsonObject
from surefoot.envs.core.jit import Array
from surefoot.evaluation.records import Row, Trace

CONFIDENCE = 0.95
_Z = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
_PASSING = ("seed", "time_per_call", "error", "uses")
_NOT_METRICS = ("env", "policy", "seed", "success", "outcome", "control_hz", "error", "uses")


def wilson_interval(successes: float, trials: int) -> tuple[float, float]:
    """Wilson's 95% interval for a rate."""
    centre = (successes + _Z**2 / 2) / (trials + _Z**2)
    radius = _Z * math.sqrt(successes * (trials - successes) / trials + _Z**2 / 4) / (trials + _Z**2)
    return (centre - radius if successes else 0.0), (centre + radius if successes < trials else 1.0)


def success_statistics(wins: Sequence[int], deterministic: bool = False) -> JsonObject:
    """The count, the rate and its interval, from a 0 or a 1 for each episode. Copies of one episode count once."""
    counted = wins[:1] if deterministic else wins
    interval = list(wilson_interval(sum(counted), len(counted)))
    return {"successes": sum(wins), "success_rate": sum(wins) / len(wins), "success_interval": interval}


def mean_success_interval(won: Array) -> tuple[float, float]:
    """The 95% interval for the mean of a (tasks, seeds) array of 0 and 1.

    With one task it is Wilson's. With several, episodes of one seed share their draws, so only the seeds' means are
    independent. It is then the empirical likelihood interval of those, which allows for seeds on which all
    tasks fail, or none, even if it has met none. Neither end rises with one more failure. Neither is nearer to 0 or 1
    than Wilson's is for as many episodes as there are seeds.
    """
    tasks, seeds = won.shape
    if tasks == 1:
        return wilson_interval(int(won.sum()), seeds)
    means = won.mean(axis=0)
    surest = wilson_interval(seeds, seeds)[0]
    return min(_least_likely_mean(means), surest), 1 - min(_least_likely_mean(1 - means), surest)


def mean_difference_interval(differences: Array) -> tuple[float, float]:
    """The 95% empirical likelihood interval for the mean of independent numbers from −1 to 1."""
    shares = (1 + differences) / 2
    return 2 * _least_likely_mean(shares) - 1, 1 - 2 * _least_likely_mean(1 - shares)


def _least_likely_mean(shares: Array) -> float:
    """The m below their mean at which the most of Σ log(1 + λ (share − m)), over λ from 0 to 1/m, reaches z²/2."""
    values, counts = np.unique(shares, return_counts=True)

    def excess(mean: float) -> float:
        def loss(stake: float) -> float:
            return float(-counts @ np.log1p(stake * (values / mean - 1)))

        best = minimize_scalar(loss, bounds=(0, 1), method="bounded", options={"xatol": 1e-10})
        return float(-best.fun - _Z**2 / 2)

    return float(brentq(excess, 1e-12, shares.mean())) if shares.any() else 0.0


def are_copies(rows: Iterable[Row], traces: Sequence[Trace]) -> bool:
    """Whether nothing random reached a policy's episodes: all rows agree, as do two or more traces' observations."""
    lasting = ({key: value for key, value in row.items() if value is not None and key not in _PASSING} for row in rows)
    first = next(lasting)
    seen = [trace.get("observation", np.array(np.nan)) for trace in traces]
    return (
        len(seen) > 1 and all(np.array_equal(seen[0], each) for each in seen) and all(row == first for row in lasting)
    )


def paired_difference(first: Sequence[int], second: Sequence[int]) -> dict[str, float]:
    """Compare success on the same episodes, by McNemar's exact test.

    Only episodes on which the two differ tell them apart. If neither is better, each of those is a fair
    coin. The p-value is two-sided.
    """
    only_first = sum(a > b for a, b in zip(first, second, strict=True))
    only_second = sum(a < b for a, b in zip(first, second, strict=True))
    tail = float(bdtr(min(only_first, only_second), only_first + only_second, 0.5))
    return {
        "difference": (only_first - only_second) / len(first),
        "only_first": only_first,
        "only_second": only_second,
        "p_value": min(2 * tail, 1.0),
    }


def summarise(rows: Iterable[Row]) -> JsonObject:
    """One policy's outcomes and metrics, in one pass. A metric is taken over the episodes that have it."""
    outcomes: collections.Counter[str] = collections.Counter()
    seen: dict[str, list[float]] = {}  # count, sum, least, most
    errors: dict[str, str] = {}
    for row in rows:
        outcomes[row["outcome"]] += 1
        if row.get("error") and not errors:
            errors["first_error"] = f"Episode {row['seed']}: {row['error']}"
        for name, value in row.items():
            if value is not None and name not in _NOT_METRICS:
                count, total, least, most = seen.get(name) or (0, 0.0, value, value)
                seen[name] = [count + 1, total + value, min(least, value), max(most, value)]
    return {
        "episodes": outcomes.total(),
        "outcomes": dict(outcomes.most_common()),
        "metrics": {
            name: {"mean": min(max(total / count, least), most), "min": least, "max": most}
            for name, (count, total, least, most) in seen.items()
        },
    } | errors
