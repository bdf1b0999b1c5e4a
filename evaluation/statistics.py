"""Intervals, paired tests and the summary of a policy's episodes."""

import collections
import math
from collections.abc import Sequence
from statistics import NormalDist, fmean
from typing import Any

from scipy.special import bdtr

CONFIDENCE = 0.95
_Z = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
_NOT_METRICS = ("env", "policy", "seed", "success", "outcome", "control_hz")


def wilson_interval(successes: float, trials: int) -> tuple[float, float]:
    centre = (successes + _Z**2 / 2) / (trials + _Z**2)
    radius = _Z * math.sqrt(successes * (trials - successes) / trials + _Z**2 / 4) / (trials + _Z**2)
    return (centre - radius if successes else 0.0), (centre + radius if successes < trials else 1.0)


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


def summarise(rows: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """One policy's statistics. A metric is taken over the episodes that have it."""
    successes = sum(row["success"] for row in rows)
    metrics = {}
    for name in rows[0]:
        values = [row[name] for row in rows if row[name] is not None]
        if values and name not in _NOT_METRICS:
            metrics[name] = {"mean": fmean(values), "min": min(values), "max": max(values)}
    return {
        "episodes": len(rows),
        "successes": successes,
        "success_rate": successes / len(rows),
        "success_interval": list(wilson_interval(successes, len(rows))),
        "outcomes": dict(collections.Counter(row["outcome"] for row in rows).most_common()),
        "metrics": metrics,
    }
