"""The picture of a generalist's learning curves."""

import io
from pathlib import Path

from surefoot.baselines.core.storage import write_whole
from surefoot.evaluation.records import Row
from surefoot.evaluation.report import plots
from surefoot.evaluation.report.document import report_style
from surefoot.training.generalist.plan import GeneralistPlan

_PANELS = {"success": "success", "cost": "mean cost", "price": "price of a failure"}


def write_curves(folder: Path, plan: GeneralistPlan, curve: list[Row]) -> None:
    """Write `curve.png`, with a line for each task, and the curriculum beside them."""
    steps = [row["steps"] / 1e6 for row in curve]
    with report_style():
        sheet, axes = plots.make_figure(2, 2, 6, sharex=True)
        *panels, last = axes.flat
        for panel, (key, label) in zip(panels, _PANELS.items(), strict=True):
            for nth, task in enumerate(plan.tasks):
                known = [row for row in curve if row[f"{key} {task}"] is not None]
                points = [row["steps"] / 1e6 for row in known], [row[f"{key} {task}"] for row in known]
                panel.plot(*points, ".-", color=plots.colour(nth), linewidth=1, markersize=2)
            panel.set(ylabel=label + ("" if key == "price" else ", with exploration noise"))
        last.plot(steps, [row["difficulty"] for row in curve], color="#555555")
        last.set(ylabel="highest difficulty")
        for panel in axes[1]:
            panel.set(xlabel="million steps")
        plots.add_legend(sheet, plan.tasks)
        sheet.savefig(image := io.BytesIO(), format="png", dpi=150)
    write_whole(folder / "curve.png", image.getvalue())
