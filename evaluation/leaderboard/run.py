"""Measuring the leaderboard."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from surefoot.baselines.storage import write_json
from surefoot.envs.tasks import TASKS, task_name
from surefoot.evaluation.cells import Cell, measure_cells
from surefoot.evaluation.evaluation import episode_seeds
from surefoot.evaluation.folders import claim_manifest
from surefoot.evaluation.leaderboard.entrants import find_entrants, views
from surefoot.evaluation.leaderboard.report import LEADERBOARD, write_leaderboard_report
from surefoot.evaluation.report.table import Table
from surefoot.evaluation.workers import Pool


def benchmark(
    envs: Sequence[str], own: Sequence[str], out: Path, episodes: int, seed: int, normalization: Any, pool: Pool
) -> list[Table]:
    """Write `out/leaderboard.json` and its report. Cells that `out` already holds are not run again."""
    tasks = list(dict.fromkeys(map(task_name, envs))) or list(TASKS)
    seeds = episode_seeds(seed, episodes)
    entrants = find_entrants(tasks, own, normalization)
    board = claim_manifest("leaderboard", out / LEADERBOARD, episodes, seed)

    rows, cells, places = [], [], []
    for task in tasks:
        for entrant in entrants[task]:
            measured: dict[str, list[Any]] = {}
            rows.append({"task": task, "policy": entrant.label, "agent": entrant.agent, "views": measured})
            for view, (prefix, keywords) in views(task, entrant).items():
                for run in entrant.runs:
                    cells.append(Cell(task, prefix + run, prefix + run, keywords, seeds, normalization))
                    places.append(measured.setdefault(view, []))
    for place, cell in zip(places, measure_cells(cells, out, pool), strict=True):
        place.append(cell)

    earlier = {(row["task"], row["policy"]): row for row in board.get("rows", [])}
    board["rows"] = list((earlier | {(row["task"], row["policy"]): row for row in rows}).values())
    write_json("leaderboard", out / LEADERBOARD, board)
    return write_leaderboard_report(out)
