"""What an experiment is made of: runs to make, and claims to check against them."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

from surefoot.evaluation.results import Results

PLANTS = {"rigid": "rigid", "mujoco": "MuJoCo"}
"""The biped's `contact`, and its name in the report."""


class Run(NamedTuple):
    env: str
    policies: Mapping[str, str]
    keywords: Mapping[str, Any]


Runs: TypeAlias = Mapping[str, Results]


class Claim(NamedTuple):
    """The verdict is computed from the measurement, by the rule stated."""

    experiment: str
    plant: str
    paper: str
    rule: str
    measured: str
    reproduced: bool


def named(*baselines: str) -> dict[str, str]:
    return {name: name for name in baselines}


def rows_of(results: Results, policy: str) -> list[dict[str, Any]]:
    return [row for row in results.episodes if row["policy"] == policy]


def first_traces(results: Results, policies: Any) -> list[Any]:
    return [results.traces[policy, results.summary["seed"]] for policy in policies]
