"""Measuring the leaderboard, one cell at a time. A cell is one policy on one task in one view."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tqdm.auto import tqdm

from surefoot.baselines.storage import read_json, write_json
from surefoot.envs.tasks import TASKS, task_name
from surefoot.evaluation.harness import Evaluation, episode_seeds
from surefoot.evaluation.leaderboard.entrants import find_entrants, views
from surefoot.evaluation.leaderboard.report import LEADERBOARD, write_leaderboard_report
from surefoot.evaluation.report.table import Table
from surefoot.evaluation.store import claim_manifest
from surefoot.evaluation.workers import checked_workers, in_parallel


class _Cell(NamedTuple):
    task: str
    policy: str
    keywords: dict[str, Any]
    seeds: range
    normalization: Any
    cache: Path


def benchmark(
    envs: Sequence[str], own: Sequence[str], out: Path, episodes: int, seed: int, normalization: Any, workers: int
) -> list[Table]:
    """Write `out/leaderboard.json` and its report. Cells that `out` already holds are not run again."""
    tasks = list(dict.fromkeys(map(task_name, envs))) or list(TASKS)
    seeds, workers = episode_seeds(seed, episodes), checked_workers(workers)
    entrants = find_entrants(tasks, own, normalization)
    board = claim_manifest("leaderboard", out / LEADERBOARD, episodes, seed)

    rows, cells, places = [], [], []
    for task in tasks:
        for entrant in entrants[task]:
            rows.append({"task": task, "policy": entrant.label, "agent": entrant.agent, "views": (measured := {})})
            for view, (prefix, keywords) in views(task, entrant).items():
                for run in entrant.runs:
                    cells.append(_Cell(task, prefix + run, keywords, seeds, normalization, out / "cells"))
                    places.append(measured.setdefault(view, []))
    finished = tqdm(in_parallel(_measure, cells, workers), "benchmark", len(cells), unit="cell")
    for place, cell in zip(places, finished, strict=True):
        place.append(cell)

    earlier = {(row["task"], row["policy"]): row for row in board.get("rows", [])}
    board["rows"] = list((earlier | {(row["task"], row["policy"]): row for row in rows}).values())
    write_json("leaderboard", out / LEADERBOARD, board)
    return write_leaderboard_report(out)


def _measure(cell: _Cell) -> dict[str, Any]:
    """A cell is filed under all that decides it. A user's own code may have changed, so its cells are not kept."""
    evaluation = Evaluation(cell.task, {"": cell.policy}, cell.seeds, cell.keywords, normalization=cell.normalization)
    ((_, description),) = evaluation.request["policies"].items()
    decisive = evaluation.request | {"policies": description}
    path = cell.cache / f"{hashlib.sha256(json.dumps(decisive, sort_keys=True).encode()).hexdigest()[:20]}.json"
    if description["baseline"] is not None and path.exists():
        return read_json("leaderboard", path)["cell"]

    results = evaluation.run(traced=0)
    (summary,) = results.summary["policies"].values()
    measured = {key: value for key, value in summary.items() if key not in ("parameters", "filter")}
    measured |= {"won": "".join(str(row["success"]) for row in results.episodes), "versions": decisive["versions"]}
    if description["baseline"] is not None:
        write_json("leaderboard", path, {"cell": measured})
    return measured
