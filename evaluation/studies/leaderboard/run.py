"""Measuring the leaderboard."""

from collections.abc import Sequence
from pathlib import Path

from surefoot.baselines.core.storage import write_json
from surefoot.evaluation.parallel.pool import Pool
from surefoot.evaluation.report.table import Table
from surefoot.evaluation.results.folders import claim_manifest
from surefoot.evaluation.studies.cells import measure_cells
from surefoot.evaluation.studies.leaderboard.entrants import Entry
from surefoot.evaluation.studies.leaderboard.report import LEADERBOARD, write_leaderboard_report


def run_leaderboard(entries: Sequence[Entry], seeds: range, pool: Pool, out: Path) -> list[Table]:
    """Write `out/leaderboard.json` and its report. Cells that `out` already holds are not run again."""
    board = claim_manifest("leaderboard", out / LEADERBOARD, len(seeds), seeds[0])
    measured = iter(
        measure_cells([cell for entry in entries for cells in entry.views.values() for cell in cells], out, pool)
    )
    rows = {(row["task"], row["policy"]): row for row in board.get("rows", [])}
    for task, label, agent, views in entries:
        summaries = {view: [next(measured) for _ in cells] for view, cells in views.items()}
        rows[task, label] = {"task": task, "policy": label, "agent": agent, "views": summaries}
    write_json("leaderboard", out / LEADERBOARD, board | {"rows": list(rows.values())})
    return write_leaderboard_report(out)
