"""The picture of a training run's learning curves."""

import io
import itertools
from pathlib import Path
from typing import Any

from surefoot.baselines.storage import write_whole
from surefoot.evaluation.report import plots
from surefoot.evaluation.report.document import report_style
from surefoot.evaluation.training.plan import Plan


def write_curves(folder: Path, plan: Plan, curve: list[dict[str, Any]]) -> None:
    rows = [row for row in curve if row["episodes"]]
    changes = [a["steps"] for a, b in itertools.pairwise(curve) if a["stage"] != b["stage"]]
    with report_style():
        sheet, axes = plots.make_figure(1, 3, 2.8)
        for panel, key in zip(axes[0], ("return", "cost", "success"), strict=True):
            panel.plot([row["steps"] / 1e6 for row in rows], [row[key] for row in rows], ".-", color=plots.colour(1))
            for steps in changes:
                panel.axvline(steps / 1e6, color="#999999", linestyle=":")
            panel.set(xlabel="million steps", ylabel=f"mean {key}")
        stages = " Dotted lines part the curriculum's stages." if changes else ""
        sheet.suptitle(f"{plan.about['algo']} on {plan.about['env']}, with exploration noise.{stages}", fontsize=10)
        sheet.savefig(image := io.BytesIO(), format="png", dpi=150)
    write_whole(folder / "curve.png", image.getvalue())
