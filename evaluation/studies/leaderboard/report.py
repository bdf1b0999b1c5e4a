"""The leaderboard's tables, from `leaderboard.json`."""

import io
import zipfile
from pathlib import Path
from statistics import fmean
from typing import TypeAlias, TypedDict

import numpy as np

from surefoot.baselines.core.storage import read_json, write_whole
from surefoot.envs.core.jit import Array
from surefoot.envs.registry import TASKS
from surefoot.evaluation.records import Success
from surefoot.evaluation.report import plots
from surefoot.evaluation.report.document import Block, Heading, Paragraph, Picture, report_style, write_document
from surefoot.evaluation.report.table import Table
from surefoot.evaluation.report.tables import figure, percent, rate_of, success_of
from surefoot.evaluation.studies.cells import CellSummary
from surefoot.evaluation.studies.leaderboard.aggregate import (
    interquartile_mean,
    probability_of_improvement,
    success_interval,
)
from surefoot.evaluation.studies.leaderboard.entrants import COMMON_HZ, held_out_load

LEADERBOARD = "leaderboard.json"
Cells: TypeAlias = list[CellSummary]
"""One for each training seed."""


class Row(TypedDict):
    """An entry of `leaderboard.json`."""

    task: str
    policy: str
    agent: bool
    views: dict[str, Cells]


def write_leaderboard_report(folder: Path) -> list[Table]:
    """Build the report from `leaderboard.json` alone. Returns its tables."""
    board = read_json("leaderboard", folder / LEADERBOARD)
    by_task = {task: rows for task in TASKS if (rows := [row for row in board["rows"] if row["task"] == task])}
    blocks: list[Block] = [
        Paragraph(
            f"Every policy met the same {board['episodes']} episodes from seed {board['seed']}. Success is the "
            "interquartile mean across training seeds, with a 95% interval. Cost, return and effort are means for "
            "an episode. A second rate is that of a baseline or filter beneath the agent."
        )
    ]
    with report_style():
        for task, rows in by_task.items():
            ranked = sorted(rows, key=lambda row: (-_rate(row["views"]["own"]), -_mean(row["views"]["own"], "return")))
            blocks += [Heading(task), _task_table(task, ranked)]
            if any(row["agent"] for row in rows):
                blocks += [_bars(task, ranked), *_filter_table(task, ranked)]
        for system in dict.fromkeys(TASKS[task].system for task in by_task):
            own = {task: rows for task, rows in by_task.items() if TASKS[task].system == system}
            blocks += _across_tasks(folder, system, own)
        write_document(folder, "Surefoot: leaderboard", blocks)
    return [block for block in blocks if isinstance(block, Table)]


def _won(cells: Cells) -> Array:
    return np.array([list(map(int, cell["won"])) for cell in cells])


def _rate(cells: Cells) -> float:
    return interquartile_mean(_won(cells).mean(axis=1))


def _success(won: Array) -> Success:
    return {"success_rate": interquartile_mean(won.mean(axis=2)), "success_interval": list(success_interval(won))}


def _mean(cells: Cells, metric: str) -> float:
    return fmean(cell["metrics"][metric]["mean"] for cell in cells)


def _task_table(task: str, rows: list[Row]) -> Table:
    held_out = "held out: {:g} to {:g} kg".format(*held_out_load(task))
    header = ["policy", "success", held_out, f"all at {COMMON_HZ} Hz", "cost", "return", "effort", "Hz", "µs/call"]
    lines = []
    for row in rows:
        own = row["views"]["own"]
        steps = [cell["training_steps"] for cell in own if "training_steps" in cell]
        lines.append(
            [
                row["policy"],
                success_of(_success(_won(own)[:, None])),
                *(percent(_rate(row["views"][view])) for view in ("held_out", "common_rate")),
                *(figure(_mean(own, metric)) for metric in ("cost", "return", "effort")),
                rate_of(own[0]),
                figure(1e6 * _mean(own, "time_per_call")),
                f"{len(steps)} × {figure(fmean(steps) / 1e6)}M" if steps else "",
            ]
        )
    return Table(task, task, [*header, "training samples"], lines)


def _bars(task: str, rows: list[Row]) -> Picture:
    sheet, axes = plots.make_figure(1, 1, 0.8 + 0.25 * len(rows), width=8)
    policies = {row["policy"]: _success(_won(row["views"]["own"])[:, None]) for row in rows}
    plots.success_bars(axes[0, 0], policies, [int(not row["agent"]) for row in rows])
    return Picture(task, f"Success on {task}, with 95% intervals. Agents are orange, and baselines blue.", sheet)


def _filter_table(task: str, rows: list[Row]) -> list[Table]:
    lines = [
        [
            row["policy"],
            ", ".join(percent(cell["success_rate"]) for cell in row["views"]["own"]),
            *(percent(_rate(row["views"][view])) for view in ("own", "filtered")),
            *(figure(_mean(row["views"][view], "cost")) for view in ("own", "filtered")),
            percent(_mean(row["views"]["filtered"], "filter_interventions")),
            figure(_mean(row["views"]["filtered"], "filter_infeasible")),
        ]
        for row in rows
        if "filtered" in row["views"]
    ]
    header = ["agent", "each seed", "success", "filtered", "cost", "filtered", "ticks changed", "infeasible ticks"]
    return [Table(f"{task}-filter", f"{task}, without and with the safety filter", header, lines)] if lines else []


def _across_tasks(folder: Path, system: str, by_task: dict[str, list[Row]]) -> list[Block]:
    """Over the tasks on which every agent ran, or all if there are no agents."""
    cells = {task: {row["policy"]: row["views"]["own"] for row in rows} for task, rows in by_task.items()}
    agents = list(dict.fromkeys(row["policy"] for rows in by_task.values() for row in rows if row["agent"]))
    if not (tasks := [task for task in cells if all(agent in cells[task] for agent in agents)]):
        return []
    won = {}
    for policy in cells[tasks[0]]:
        runs = [_won(cells[task][policy]) for task in tasks if policy in cells[task]]
        if len(runs) == len(tasks) and len({each.shape for each in runs}) == 1:
            won[policy] = np.stack(runs, axis=1)
    scores = {policy: array.mean(axis=2) for policy, array in won.items()}
    _export(folder / f"rliable-{system}.npz", scores)

    rivals = [agent for agent in agents if agent in scores]
    lines = [
        [
            policy,
            success_of(_success(won[policy])),
            *("" if a == policy else f"{probability_of_improvement(scores[a], scores[policy]):.2f}" for a in rivals),
        ]
        for policy in sorted(scores, key=lambda policy: -interquartile_mean(scores[policy]))
    ]
    header = ["policy", "interquartile mean of success", *(f"P({agent} is better)" for agent in rivals)]
    caption = f"Across {', '.join(tasks)}: the columns of rliable-{system}.npz"
    return [Heading(f"The {system}, across tasks"), Table(f"across-{system}", caption, header, lines)]


def _export(path: Path, scores: dict[str, Array]) -> None:
    """As `np.savez` would, but for any names: it keeps some for its own arguments."""
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for policy, matrix in scores.items():
            with archive.open(f"{policy}.npy", "w") as file:
                np.save(file, matrix)
    write_whole(path, buffer.getvalue())
