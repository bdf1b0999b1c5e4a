"""The picture of a training run's learning curves."""

import io
import itertools
from pathlib import Path

from surefoot.baselines.core.storage import write_whole
from surefoot.evaluation.records import Row
from surefoot.evaluation.report import plots
from surefoot.evaluation.report.document import report_style
from surefoot.training.rl.plan import TrainingPlan


def write_curves(folder: Path, plan: TrainingPlan, curve: list[Row]) -> None:
    """Write `curve.png`, with a panel for each of return, cost and success that the environment reports."""
    rows = [row for row in curve if row["episodes"]]
    changes = [a["steps"] for a, b in itertools.pairwise(curve) if a["stage"] != b["stage"]]
    keys = [
        key for key in ("return", "cost", "success") if key == "return" or any(row[key] is not None for row in rows)
    ]
    with report_style():
        sheet, axes = plots.make_figure(1, len(keys), 2.8)
        for panel, key in zip(axes[0], keys, strict=True):
            panel.plot([row["steps"] / 1e6 for row in rows], [row[key] for row in rows], ".-", color=plots.colour(1))
            for steps in changes:
                panel.axvline(steps / 1e6, color="#999999", linestyle=":")
            panel.set(xlabel="million steps", ylabel=f"mean {key}")
        stages = " Dotted lines part the curriculum's stages." if changes else ""
        sheet.suptitle(f"{plan.about['algo']} on {plan.about['env']}, with exploration noise.{stages}", fontsize=10)
        sheet.savefig(image := io.BytesIO(), format="png", dpi=150)
    write_whole(folder / "curve.png", image.getvalue())
