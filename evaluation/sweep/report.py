"""A sweep's curves or heat maps, and its breaking points."""

import itertools
import math
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from surefoot.baselines.storage import read_json
from surefoot.evaluation.report import plots
from surefoot.evaluation.report.document import Block, Paragraph, Picture, report_style, write_document
from surefoot.evaluation.report.table import Table
from surefoot.evaluation.report.tables import causes_of, figure, percent, success_of

SWEEP = "sweep.json"
HOLDS = 0.95
Cells: TypeAlias = list[dict[str, Any]]


def write_sweep_report(folder: Path) -> list[Table]:
    sweep = read_json("sweep", folder / SWEEP)
    varied = sweep["varied"]
    policies = dict.fromkeys(cell["policy"] for cell in sweep["cells"])
    cells = {p: sorted((c for c in sweep["cells"] if c["policy"] == p), key=lambda c: c["at"][::-1]) for p in policies}
    fixed = "".join(f", {key}={plots.shortened(str(value))}" for key, value in sweep["keywords"].items())
    tables = [_breaking_points(varied, cells), _all_cells(varied, cells)]
    with report_style():
        blocks: list[Block] = [
            Paragraph(f"Every cell met the same {sweep['episodes']} episodes from seed {sweep['seed']}{fixed}."),
            (_curves if len(varied) == 1 else _heat_maps)(varied, cells),
            *tables,
        ]
        write_document(folder, f"Surefoot: {sweep['env']} against {' and '.join(varied)}", blocks)
    return tables[::-1]


def _breaking_points(varied: list[str], cells: dict[str, Cells]) -> Table:
    rows = []
    for policy, own in cells.items():
        for others, grouped in itertools.groupby(own, lambda cell: cell["at"][1:]):
            line = list(grouped)
            runs = itertools.groupby(line, lambda cell: cell["success_rate"] >= HOLDS)
            spans = [[cell["at"][0] for cell in run] for holds, run in runs if holds]
            largest = f"{spans[-1][-1]:g}" if spans else "none"
            largest += " or more" if line[-1]["success_rate"] >= HOLDS else ""
            listed = ", ".join(" to ".join(dict.fromkeys(f"{span[end]:g}" for end in (0, -1))) for span in spans)
            rows.append([policy, *(f"{value:g}" for value in others), largest, listed or "none"])
    caption = f"The largest {varied[0]} with at least {percent(HOLDS)} success"
    return Table("breaking-points", caption, ["policy", *varied[1:], "breaking point", "holds at"], rows)


def _all_cells(varied: list[str], cells: dict[str, Cells]) -> Table:
    rows = [
        [policy, *(f"{value:g}" for value in cell["at"]), success_of(cell), figure(_infeasible(cell)), causes_of(cell)]
        for policy, own in cells.items()
        for cell in own
    ]
    return Table("sweep", "Every cell", ["policy", *varied, "success", "infeasible ticks", "failure causes"], rows)


def _infeasible(cell: dict[str, Any]) -> float | None:
    return cell["metrics"].get("qp_failures", {}).get("mean")


def _curves(varied: list[str], cells: dict[str, Cells]) -> Picture:
    has_qp = any(_infeasible(cell) for own in cells.values() for cell in own)
    sheet, axes = plots.make_figure(1, 1 + has_qp, 3.4, width=10 if has_qp else 7)
    for index, own in enumerate(cells.values()):
        values, shade = [cell["at"][0] for cell in own], plots.colour(index)
        low, high = 100 * np.transpose([cell["success_interval"] for cell in own])
        axes[0, 0].fill_between(values, low, high, color=shade, alpha=0.15, linewidth=0)
        axes[0, 0].plot(values, [100 * cell["success_rate"] for cell in own], "o-", color=shade, markersize=3)
        if has_qp:
            axes[0, 1].plot(values, np.array(list(map(_infeasible, own)), float), "o-", color=shade, markersize=3)
    plots.draw_limit(axes[0, 0], 100 * HOLDS)
    for panel, label in zip(axes[0], ("success, %", "infeasible ticks in an episode"), strict=False):
        panel.set(xlabel=varied[0], ylabel=label)
    plots.add_legend(sheet, list(cells))
    return Picture("sweep", f"Success, with 95% intervals. The dashed line is at {percent(HOLDS)}.", sheet)


def _heat_maps(varied: list[str], cells: dict[str, Cells]) -> Picture:
    across, up = (sorted({cell["at"][axis] for own in cells.values() for cell in own}) for axis in range(2))
    columns = min(len(cells), 2)
    sheet, axes = plots.make_figure(rows := math.ceil(len(cells) / columns), columns, 3 * rows, width=5 * columns)
    for panel in axes.flat[len(cells) :]:
        panel.set_visible(False)
    for panel, (policy, own) in zip(axes.flat, cells.items(), strict=False):
        rates = np.full((len(up), len(across)), np.nan)
        for cell in own:
            x = across.index(cell["at"][0])
            y = up.index(cell["at"][1])
            rate = cell["success_rate"]
            rates[y, x] = 100 * rate
            if len(across) <= 12 and len(up) <= 12:
                style = {"color": "black" if rate > 0.6 else "white", "weight": "bold" if rate >= HOLDS else "normal"}
                panel.text(x, y, percent(rate)[:-1], ha="center", va="center", fontsize=8, **style)
        image = panel.imshow(rates, "viridis", vmin=0, vmax=100, origin="lower", aspect="auto")
        for axis, values in ((panel.xaxis, across), (panel.yaxis, up)):
            shown = range(0, len(values), math.ceil(len(values) / 12))
            axis.set_ticks(shown, [f"{values[index]:g}" for index in shown])
        panel.set(title=plots.shortened(policy), xlabel=varied[0], ylabel=varied[1])
        panel.grid(visible=False)
    sheet.colorbar(image, ax=axes, label="success, %", aspect=40)
    return Picture("sweep", f"Success in percent. Bold figures are at least {percent(HOLDS)}.", sheet)
