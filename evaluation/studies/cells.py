"""Many small evaluations, each kept on disk as it ends. A cell is the plan of one policy on one setting of a task."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import cast

from tqdm.auto import tqdm

from surefoot.baselines.core.storage import read_json, write_json
from surefoot.evaluation.evaluate import run_plan
from surefoot.evaluation.parallel.pool import Pool
from surefoot.evaluation.plan import Plan
from surefoot.evaluation.policies.faults import warn_of_faults
from surefoot.evaluation.records import PolicySummary


class CellSummary(PolicySummary):
    """A policy's summary without its parameters. `won` has a 0 or a 1 for each episode."""

    won: str
    versions: dict[str, str]


def measure_cells(cells: Sequence[Plan], out: Path, pool: Pool) -> list[CellSummary]:
    """Each cell's summary. Those that `out/cells` already holds are not run again."""
    paths = [_path(cell, out) for cell in cells]
    summaries = {i: read_json("cell", path)["summary"] for i, path in enumerate(paths) if path and path.exists()}
    first = {path or i: i for i, path in reversed(list(enumerate(paths)))}  # equal cells are run once
    missing = sorted(i for i in first.values() if i not in summaries)
    for position, summary in tqdm(
        pool.unordered(_measure, (cells[i] for i in missing)), total=len(missing), unit="cell"
    ):
        summaries[missing[position]] = summary
        if path := paths[missing[position]]:
            write_json("cell", path, {"summary": summary})
    measured = [summaries[first[path or i]] for i, path in enumerate(paths)]
    warn_of_faults(zip((label for cell in cells for label in cell.policies), measured, strict=True))
    return measured


def _path(cell: Plan, out: Path) -> Path | None:
    """A cell is filed under all that decides it, Surefoot's source included. Those of a user's code are not kept."""
    (policy,) = (request := cell.request())["policies"].values()
    decisive = json.dumps(request | {"policies": policy | {"origin": None}}, sort_keys=True).encode()
    return None if policy.get("own_code") else out / "cells" / f"{hashlib.sha256(decisive).hexdigest()[:20]}.json"


def _measure(cell: Plan) -> CellSummary:
    results = run_plan(cell._replace(traced=2))  # two traces tell whether the episodes are copies
    (summary,) = results.summary["policies"].values()
    won = "".join(str(row.get("success", "")) for row in results.episodes)
    kept = {key: value for key, value in summary.items() if key not in ("parameters", "filter", "shield", "origin")}
    return cast(CellSummary, kept | {"won": won, "versions": results.summary["versions"]})
