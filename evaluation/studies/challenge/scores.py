"""The challenge's scores, and `challenge.json`. docs/files.md lists its keys."""

import collections
from collections.abc import Iterable, Mapping
from pathlib import Path
from statistics import fmean
from typing import NotRequired, TypedDict, cast

import numpy as np

from surefoot.baselines.core.storage import JsonObject, read_json
from surefoot.envs.core.jit import Array
from surefoot.envs.core.settings import MAX_DIFFICULTY
from surefoot.evaluation.policies.sources import source_digest
from surefoot.evaluation.records import Row
from surefoot.evaluation.results.results import Results
from surefoot.evaluation.results.statistics import mean_success_interval

SCORES = "challenge.json"
OFFICIAL_SEEDS = range(500)
KEYWORDS = {"rules": "strict", "difficulty": (0.0, MAX_DIFFICULTY)}
MOVEMENT = ("landing_speed", "roughness", "jumps", "walking_speed")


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
    uses: NotRequired[list[str]]
    """The shipped parts that it called."""
    movement: NotRequired[dict[str, float]]
    """The means of the `MOVEMENT` columns, over the episodes that it won."""
    track: NotRequired[str]
    policy: NotRequired[str]
    """An entry has these two. The second is its text in `entry.toml`."""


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
    verifiable: NotRequired[bool]
    entry: NotRequired[JsonObject]
    """The content of its `entry.toml`, with its `digest` and whether it is `learned`."""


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
        "verifiable": False,
    }


def _score(runs: Mapping[str, Results], label: str, digest: str) -> Score:
    own = {task: results.summary["policies"][label] for task, results in runs.items()}
    rows = {task: [row for row in run.episodes if row["policy"] == label] for task, run in runs.items()}
    every_row = [row for each in rows.values() for row in each]
    won = {task: "".join(str(int(row["outcome"] == "success")) for row in each) for task, each in rows.items()}

    def mean(metric: str) -> float:
        return fmean(policy["metrics"][metric]["mean"] for policy in own.values())

    score = tally(won) | {
        "outcomes": {
            task: dict(collections.Counter(row["outcome"] for row in each).most_common()) for task, each in rows.items()
        },
        "won": won,
        "digest": digest,
        "control_hz": next(iter(own.values()))["control_hz"],
        "time_per_call": mean("time_per_call"),
        "uses": uses_in(every_row),
        "movement": {name: fmean(values) for name, values in movement_in(every_row).items()},
    }
    if all("unchanged" in policy["metrics"] for policy in own.values()):
        score["unchanged"] = mean("unchanged")
    return cast(Score, score)


def tally(won: Mapping[str, str]) -> JsonObject:
    """The `score`, `interval` and `tasks` that follow from a policy's `won`."""
    table = as_table(won)
    return {
        "score": 100 * int(table.sum()) / table.size,
        "interval": [100 * end for end in mean_success_interval(table)],
        "tasks": {task: 100 * text.count("1") / len(text) for task, text in won.items()},
    }


def uses_in(rows: Iterable[Row]) -> list[str]:
    """The shipped parts that were called in any of those episodes."""
    return sorted({part for row in rows for part in (row.get("uses") or "").split()})


def movement_in(rows: Iterable[Row]) -> dict[str, list[float]]:
    """The values of the `MOVEMENT` columns in the episodes that were won. A fall would say little of a walk."""
    wins = [row for row in rows if row["outcome"] == "success"]
    columns = {name: [row[name] for row in wins if row.get(name) is not None] for name in MOVEMENT}
    return {name: values for name, values in columns.items() if values}


def as_table(won: Mapping[str, str]) -> Array:
    """A policy's `won` as a (tasks, seeds) array."""
    return np.array([list(map(int, text)) for text in won.values()])


def read_scores(path: Path) -> Scores:
    """Read a `challenge.json`. A missing, broken or newer one raises `InputError`."""
    content = read_json("challenge", path)
    del content["format"], content["format_version"]
    return cast(Scores, content)
