"""The challenge's scores, and `challenge.json`. docs/files.md lists its keys."""

from collections.abc import Mapping
from pathlib import Path
from typing import NotRequired, TypedDict, cast

import numpy as np

from surefoot.assets import CHALLENGE
from surefoot.baselines.core.storage import read_json
from surefoot.envs.core.jit import Array
from surefoot.envs.core.settings import MAX_DIFFICULTY
from surefoot.evaluation.policies.sources import source_digest
from surefoot.evaluation.results.results import Results
from surefoot.evaluation.results.statistics import mean_success_interval

SCORES = "challenge.json"
OFFICIAL_SEEDS = range(500)
KEYWORDS = {"rules": "strict", "difficulty": (0.0, MAX_DIFFICULTY)}


class Score(TypedDict):
    """One policy's entry. The score, its interval and the tasks' scores are in percent."""

    score: float
    interval: list[float]
    tasks: dict[str, float]
    outcomes: dict[str, dict[str, int]]
    won: dict[str, str]
    """For each task, a 0 or a 1 for each seed."""
    digest: str
    control_hz: float
    time_per_call: float
    unchanged: NotRequired[float]
    """Behind the shield, the share of its actions that passed."""


class Scores(TypedDict):
    """The content of `challenge.json`."""

    system: str
    official: bool
    episodes: int
    seed: int
    rules: str
    difficulty: list[float]
    versions: dict[str, str]
    source: str
    difficulties: list[float]
    """Each seed's draw, which is the same on every task."""
    scores: dict[str, Score]


def score_runs(runs: Mapping[str, Results], digests: Mapping[str, str]) -> Scores:
    """From the evaluation of each task, and each policy's digest."""
    first = next(iter(runs.values()))
    episodes, seed, settings = first.summary["episodes"], first.summary["seed"], first.summary["settings"]
    return {
        "system": first.summary["system"],
        "official": range(seed, seed + episodes) == OFFICIAL_SEEDS,
        "episodes": episodes,
        "seed": seed,
        "rules": settings["rules"],
        "difficulty": settings["difficulty"],
        "versions": first.summary["versions"],
        "source": source_digest(),
        "difficulties": [round(row["difficulty"], 4) for row in first.episodes[:episodes]],
        "scores": {label: _score(runs, label, digest) for label, digest in digests.items()},
    }


def _score(runs: Mapping[str, Results], label: str, digest: str) -> Score:
    own = {task: results.summary["policies"][label] for task, results in runs.items()}
    won = {
        task: "".join(str(row["success"]) for row in run.episodes if row["policy"] == label)
        for task, run in runs.items()
    }
    table = as_table(won)

    def mean(metric: str) -> float:
        return float(np.mean([policy["metrics"][metric]["mean"] for policy in own.values()]))

    score: Score = {
        "score": 100 * int(table.sum()) / table.size,
        "interval": [100 * end for end in mean_success_interval(table)],
        "tasks": {task: 100 * policy["successes"] / policy["episodes"] for task, policy in own.items()},
        "outcomes": {task: policy["outcomes"] for task, policy in own.items()},
        "won": won,
        "digest": digest,
        "control_hz": next(iter(own.values()))["control_hz"],
        "time_per_call": mean("time_per_call"),
    }
    if all("unchanged" in policy["metrics"] for policy in own.values()):
        score["unchanged"] = mean("unchanged")
    return score


def as_table(won: Mapping[str, str]) -> Array:
    """A policy's `won` as a (tasks, seeds) array."""
    return np.array([list(map(int, text)) for text in won.values()])


def read_scores(path: Path) -> Scores:
    """Read a `challenge.json`. A missing, broken or newer one raises `InputError`."""
    content = read_json("challenge", path)
    del content["format"], content["format_version"]
    return cast(Scores, content)


def shipped_scores(system: str) -> Scores | None:
    """The official scores of the baselines, from all of the system's files that `make challenge-scores` stored."""
    runs = [read_scores(path) for path in sorted(CHALLENGE.glob(f"{system}*.json"))]
    scores = {label: entry for run in runs for label, entry in run["scores"].items()}
    return runs[0] | {"scores": scores} if runs else None
