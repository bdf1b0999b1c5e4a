"""The report of one evaluation."""

from pathlib import Path
from typing import Any

import numpy as np

from surefoot.baselines.catalogue import EXTERNAL
from surefoot.evaluation.report import plots, tables
from surefoot.evaluation.report.document import Block, Heading, Paragraph, Picture, report_style, write_document
from surefoot.evaluation.report.replay import make_replay
from surefoot.evaluation.trace import Trace


def write_run_report(folder: Path, summary: dict[str, Any], traces: dict[tuple[str, int], Trace]) -> None:
    with report_style():
        blocks = _external_blocks(summary) if summary["system"] == EXTERNAL else _blocks(summary, traces)
        write_document(folder, f"Surefoot: {summary['env']}", blocks)


def _external_blocks(summary: dict[str, Any]) -> list[Block]:
    return [
        Paragraph("Every policy met the same episodes. What the environment does not report is left out."),
        tables.results_table(summary),
        *([tables.comparisons_table(summary)] if summary["comparisons"] else []),
        tables.metrics_table(summary),
        tables.settings_table(summary),
    ]


def _blocks(summary: dict[str, Any], traces: dict[tuple[str, int], Trace]) -> list[Block]:
    labels = list(summary["policies"])
    bars, axes = plots.make_figure(1, 1, 0.8 + 0.35 * len(labels), width=8)
    plots.success_bars(axes[0, 0], summary["policies"])
    seeds = sorted({seed for _, seed in traces})
    seed = max(seeds, key=lambda seed: len({str(traces[label, seed]["outcome"]) for label in labels}))
    shown = [traces[label, seed] for label in labels]
    return [
        Paragraph(
            "Every policy met the same episodes. Intervals are Wilson's. Return, cost and QP failures are "
            "means for an episode, and an episode's failure cause is the first that occurred."
        ),
        tables.results_table(summary),
        Picture("success", "Success, with 95% intervals.", bars),
        *([tables.comparisons_table(summary)] if summary["comparisons"] else []),
        tables.metrics_table(summary),
        Heading(f"One episode: seed {seed}"),
        (_biped_episode if summary["system"] == "biped" else _cart_episode)(labels, shown),
        make_replay(summary, traces, seed),
        Heading("Settings"),
        tables.settings_table(summary),
    ]


def _biped_episode(labels: list[str], traces: list[Trace]) -> Picture:
    quantities = ["torque", "normal", "friction"]
    if any("lyapunov" in trace for trace in traces):
        quantities = ["lyapunov", *quantities, *(("far", "near") if len(traces[0]["stones"]) else ())]
    figure, axes = plots.make_figure(len(quantities), 1, 0.6 + 1.4 * len(quantities), sharex=True)
    for panel, quantity in zip(axes[:, 0], quantities, strict=True):
        plots.biped_panel(panel, traces, quantity)
    axes[-1, 0].set_xlabel("time, s")
    plots.add_legend(figure, labels)
    caption = "Dashed lines are limits. The forces have gaps where the judge allows for an impact."
    return Picture("episode", caption, figure)


def _cart_episode(labels: list[str], traces: list[Trace]) -> Picture:
    figure, axes = plots.make_figure(3, 1, 5.4, sharex=True)
    plots.cart_panel(axes[0, 0], traces)
    plots.cart_panel(axes[1, 0], traces, close_up=True)
    for index, trace in enumerate(traces):
        axes[2, 0].plot(trace["time"], np.ravel(trace["force"]), color=plots.colour(index))
    axes[2, 0].set(xlabel="time, s", ylabel="force, N")
    plots.add_legend(figure, labels)
    return Picture("episode", "The dashed line is the limit, and the dotted one the target.", figure)
