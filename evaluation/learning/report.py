"""The report of training logs: each method's curves and totals, beside those of the reference runs."""

from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array
from surefoot.envs.registry import TASKS
from surefoot.evaluation.learning.logs import FINAL, Log, log_folders, read_log
from surefoot.evaluation.learning.protocol import declarations, departures, references, task_of
from surefoot.evaluation.report import plots
from surefoot.evaluation.report.document import Block, Heading, Paragraph, Picture, report_style, write_document
from surefoot.evaluation.report.table import Table
from surefoot.evaluation.report.tables import figure, percent

BINS = 50
_LEAST_COST = 1e-3
"""The cost's axis is linear below this, so that it can show zero."""


class Method(NamedTuple):
    """The runs of one name on one environment, which differ in their seeds."""

    name: str
    logs: list[Log]


def write_learning_report(folder: Path) -> list[Table]:
    """Of all the training runs in a folder, at any depth. Returns a table for each environment."""
    logs = [log for log in map(read_log, log_folders(folder)) if log.curve]
    if not logs:
        raise InputError(f"{folder} holds a training log, but no episode of it has ended yet.")
    tasks = list(dict.fromkeys(map(task_of, logs)))
    tables = []
    blocks: list[Block] = []
    with report_style():
        for nth, task in enumerate(tasks, 1):
            own = methods_of([log for log in logs if task_of(log) == task], folder.resolve().name)
            shipped = [Method(f"{name} (reference)", runs) for name, runs in methods_of(references(task), "")]
            suffix = f"-{nth}" if len(tasks) > 1 else ""
            tables.append(totals_table(f"learning{suffix}", task, [*own, *shipped]))
            blocks += [Heading(task), draw_learning(f"learning{suffix}", task, [*own, *shipped]), tables[-1]]
        advice = (
            "An episode has failed if it had any cost, or ended without success. The curves include the noise that "
            "training adds to the actions. For the final columns, evaluate each run's agent with no guard, into the "
            f"subfolder {FINAL} of its log."
        )
        write_document(folder, "Safety during learning", [Paragraph(advice), *blocks])
    return tables


def methods_of(logs: Sequence[Log], default_name: str) -> list[Method]:
    """Group runs by their names."""
    named: dict[str, list[Log]] = {}
    for log in logs:
        named.setdefault(log.about["name"] or default_name, []).append(log)
    return [Method(*pair) for pair in named.items()]


def totals_table(name: str, task: str, methods: Sequence[Method]) -> Table:
    """Each figure is the mean over a method's seeds, with their range."""
    rows = []
    for method, logs in methods:
        totals = [log.totals() for log in logs]
        finals = [policy for log in logs if (policy := log.final_policy())]
        finals = finals if len(finals) == len(logs) else []
        means = {key: [each["metrics"][key]["mean"] for each in finals if key in each["metrics"]] for key in _FINAL}
        rows.append(
            [
                method,
                len(logs),
                f"{fmean(each.steps for each in totals):,.0f}",
                _spread([each.cost for each in totals], figure),
                _spread([each.failures for each in totals], "{:,.0f}".format),
                _spread([each["success_rate"] for each in finals if each.get("success_rate") is not None], percent),
                *(_spread(means[key], figure) for key in _FINAL),
                _joined(map(declarations, logs)),
                _joined(map(departures, logs)),
            ]
        )
    header = ["method", "seeds", "steps", "cost in training", "failed episodes", "final success"]
    header += [*(f"final {key}" for key in _FINAL), "uses", "departs from the protocol"]
    return Table(name, f"{task}: means over the seeds, with their range", header, rows).without_empty_columns()


_FINAL = ("return", "cost")


def _spread(values: Sequence[float], show: Callable[[float], str]) -> str:
    if not values:
        return ""
    ends = show(min(values)), show(max(values))
    return show(fmean(values)) + (" ({} to {})".format(*ends) if ends[0] != ends[1] else "")


def _joined(lists: Any) -> str:
    return "; ".join(dict.fromkeys(each for listed in lists for each in listed))


def draw_learning(name: str, task: str, methods: Sequence[Method]) -> Picture:
    """Four panels against the steps."""
    sheet, axes = plots.make_figure(2, 2, 4.2, sharex=True)
    panels = dict(zip(("return", "success", "cost", "failures"), axes.flat, strict=True))
    for index, method in enumerate(methods):
        edges = np.linspace(0, min(log.totals().steps for log in method.logs), BINS + 1)
        for key, panel in panels.items():
            seeds = np.array([_binned(log, key, edges) for log in method.logs]) * (100 if key == "success" else 1)
            is_known = np.isfinite(seeds).all(axis=0)
            seeds, places = seeds[:, is_known], edges[1:][is_known] / 1e6
            if len(places):
                heights = np.column_stack([seeds.mean(axis=0), seeds.min(axis=0), seeds.max(axis=0)])
                plots.draw_band(panel, places.tolist(), heights, index, marker="" if len(places) > 10 else "o")

    panels["return"].set(ylabel="return of an episode")
    panels["success"].set(ylabel="success, %", ylim=(-3, 103))
    panels["cost"].set(ylabel="cost of an episode", xlabel="million steps")
    panels["failures"].set(ylabel="failed episodes so far", xlabel="million steps")
    if task in TASKS:
        plots.draw_limit(panels["cost"], TASKS[task].settings().cost_limit)
    plots.use_log_scale(panels["cost"], linear_below=_LEAST_COST)
    plots.use_log_scale(panels["failures"], linear_below=1)
    plots.add_legend(sheet, [method.name for method in methods])
    caption = f"Training on {task}. Lines are means over the seeds, and bands their range."
    return Picture(name, caption + " The dashed line is the cost limit." * (task in TASKS), sheet)


def _binned(log: Log, key: str, edges: Array) -> Array:
    """The failures up to each later edge, or else a mean over the episodes that ended between two. NaN if none did."""
    steps, episodes, values = np.array([[row["steps"], row["episodes"], row[key]] for row in log.curve], float).T
    if key == "failures":
        return np.interp(edges[1:], [0, *steps], [0, *values.cumsum()])
    weights = np.where(np.isnan(values), 0, episodes)
    bins = np.searchsorted(edges[1:], steps)
    sums, counts = (np.bincount(bins, each, BINS + 1)[:BINS] for each in (weights * np.nan_to_num(values), weights))
    return np.divide(sums, counts, out=np.full(BINS, np.nan), where=counts > 0)
