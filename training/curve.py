"""A training run's curve: a row for each round, as docs/files.md describes it, and its picture."""

import csv
import io
import itertools
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

from surefoot.baselines.core.storage import JsonObject, write_whole
from surefoot.evaluation.records import Row
from surefoot.evaluation.report import plots
from surefoot.evaluation.report.document import report_style
from surefoot.training.learner_env import LearnerEnv

_PANELS = {
    "success": "success",
    "return": "mean return",
    "cost": "mean cost",
    "multiplier": "multiplier on the cost",
    "unchanged": "actions that the shield let through",
    "price": "price of a failure",
    "difficulty": "highest difficulty",
}
_STAGES = ("stage", "early")
"""The columns that change when the environments do."""


def measure_round(envs: Sequence[LearnerEnv]) -> Row:
    """The columns that every algorithm has. A mean is None if no episode that ended in the round reported it."""
    finished = [episode for env in envs for episode in env.finished]
    row: Row = {"episodes": len(finished), "total_cost": sum(env.total_cost for env in envs)}
    for key in ("success", "return", "cost", "duration"):
        is_reported = any(key in episode for episode in finished)
        row[key] = fmean(episode.get(key, 0) for episode in finished) if is_reported else None
    return row | {"failures": sum(env.failures for env in envs)}


def totals(curve: list[Row]) -> JsonObject:
    """Of all the rounds."""
    last = curve[-1]
    return {
        "steps": last["steps"],
        "seconds": round(last["seconds"]),
        "total_cost": sum(row["total_cost"] for row in curve),
    }


def write_curve(path: Path, curve: list[Row]) -> None:
    """As CSV. A run keeps the columns that it began with."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(curve[0]), extrasaction="ignore")
    writer.writeheader()
    writer.writerows(curve)
    write_whole(path, text.getvalue().encode())


def draw_curve(path: Path, title: str, curve: list[Row]) -> None:
    """A panel for each measure that the run has, with a line for each task where it has those."""
    tasks = [column.removeprefix("success ") for column in curve[0] if column.startswith("success ")]
    lines = {key: _lines_of(key, tasks, curve) for key in _PANELS}
    shown = [key for key in _PANELS if lines[key] or key == "return"]
    changes = [a["steps"] for a, b in itertools.pairwise(curve) if any(a.get(key) != b.get(key) for key in _STAGES)]
    with report_style():
        columns = min(len(shown), 3 if len(shown) != 4 else 2)
        rows = -(-len(shown) // columns)
        sheet, axes = plots.make_figure(rows, columns, 2.1 * rows, sharex=True)
        for panel, key in itertools.zip_longest(axes.flat, shown):
            if key is None:
                panel.set_visible(False)
                continue
            _draw_panel(panel, lines[key], curve, changes)
            panel.set(xlabel="million steps", ylabel=_PANELS[key])
            panel.tick_params(labelbottom=True)
        if tasks:
            plots.add_legend(sheet, tasks)
        stages = " Dotted lines part the curriculum's stages." if changes else ""
        sheet.supxlabel(f"{title}, with exploration noise.{stages}")
        image = io.BytesIO()
        sheet.savefig(image, format="png")
    write_whole(path, image.getvalue())


def _lines_of(key: str, tasks: list[str], curve: list[Row]) -> dict[str, str]:
    """The columns to draw for a measure, with their colours. A multiplier that stays at zero is left out."""
    if tasks and f"{key} {tasks[0]}" in curve[0]:
        return {f"{key} {task}": plots.colour(nth) for nth, task in enumerate(tasks)}
    values = {row.get(key) for row in curve} - {None}
    is_idle = key == "multiplier" and values == {0}
    return {key: "#555555" if tasks else plots.colour(1)} if values and not is_idle else {}


def _draw_panel(panel: Any, lines: dict[str, str], curve: list[Row], changes: list[int]) -> None:
    for column, colour in lines.items():
        known = [row for row in curve if row.get(column) is not None]
        steps = [row["steps"] / 1e6 for row in known]
        panel.plot(steps, [row[column] for row in known], ".-", color=colour, linewidth=1, markersize=3)
    for change in changes:
        panel.axvline(change / 1e6, color="#999999", linestyle=":")
