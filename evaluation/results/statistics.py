"""Intervals, paired tests and the summary of a policy's episodes."""

import collections
import math
from collections.abc import Iterable, Sequence
from statistics import NormalDist

from scipy.special import bdtr

from surefoot.baselines.core.storage import JsonObject
from surefoot.evaluation.records import Row

CONFIDENCE = 0.95
_Z = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
_NOT_METRICS = ("env", "policy", "seed", "success", "outcome", "control_hz", "error")


def wilson_interval(successes: float, trials: int) -> tuple[float, float]:
    """Wilson's 95% interval for a rate."""
    centre = (successes + _Z**2 / 2) / (trials + _Z**2)
    radius = _Z * math.sqrt(successes * (trials - successes) / trials + _Z**2 / 4) / (trials + _Z**2)
    return (centre - radius if successes else 0.0), (centre + radius if successes < trials else 1.0)


def success_statistics(wins: Sequence[int]) -> JsonObject:
    """The count, the rate and its interval, from a 0 or a 1 for each episode."""
    successes = sum(wins)
    interval = list(wilson_interval(successes, len(wins)))
    return {"successes": successes, "success_rate": successes / len(wins), "success_interval": interval}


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
