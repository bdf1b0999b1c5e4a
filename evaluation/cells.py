"""Many small evaluations, each kept on disk as it ends. A cell is one policy on one setting of a task."""

import functools
import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tqdm.auto import tqdm

from surefoot.baselines.storage import read_json, write_json
from surefoot.evaluation.evaluation import Evaluation
from surefoot.evaluation.policies.faults import warn_of_faults
from surefoot.evaluation.workers import Pool


class Cell:
    """It is checked when it is made. It keeps no policy, because a sweep has thousands of cells."""

    def __init__(self, task: str, label: str, policy: Any, keywords: dict[str, Any], seeds: range, normalization: Any):
        self.label = label
        self.prepare = functools.partial(
            Evaluation, task, {label: policy}, seeds, keywords, normalization=normalization, traced=0
        )
        self.request = self.prepare().request


def measure_cells(cells: Sequence[Cell], out: Path, pool: Pool) -> list[dict[str, Any]]:
    """Each cell's summary. Those that `out/cells` already holds are not run again."""
    paths = [_path(cell.request, out) for cell in cells]
    summaries = {i: read_json("cell", path)["summary"] for i, path in enumerate(paths) if path and path.exists()}
    first = {path or i: i for i, path in reversed(list(enumerate(paths)))}  # equal cells are run once
    missing = sorted(i for i in first.values() if i not in summaries)
    finished = pool.unordered(_measure, (cells[i].prepare() for i in missing))
    for position, summary in tqdm(finished, total=len(missing), unit="cell"):
        summaries[missing[position]] = summary
        if path := paths[missing[position]]:
            write_json("cell", path, {"summary": summary})
    measured = [summaries[first[path or i]] for i, path in enumerate(paths)]
    warn_of_faults(zip((cell.label for cell in cells), measured, strict=True))
    return measured


def _path(request: dict[str, Any], out: Path) -> Path | None:
    """A cell is filed under all that decides it. A user's own code may have changed, so its cells are not kept."""
    (policy,) = request["policies"].values()
    decisive = json.dumps(request | {"policies": policy | {"origin": None}}, sort_keys=True).encode()
    return None if policy.get("own_code") else out / "cells" / f"{hashlib.sha256(decisive).hexdigest()[:20]}.json"


def _measure(evaluation: Evaluation) -> dict[str, Any]:
    results = evaluation.run()
    (summary,) = results.summary["policies"].values()
    won = "".join(str(row["success"]) for row in results._table.rows())
    kept = {key: value for key, value in summary.items() if key not in ("parameters", "filter", "origin")}
    return kept | {"won": won, "versions": results.summary["versions"]}
