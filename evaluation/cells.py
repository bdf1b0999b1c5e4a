"""Many small evaluations, each kept on disk as it ends. A cell is one policy on one setting of a task."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tqdm.auto import tqdm

from surefoot.baselines.storage import read_json, write_json
from surefoot.evaluation.harness import Evaluation
from surefoot.evaluation.workers import in_parallel


class Cell(NamedTuple):
    task: str
    policy: str
    keywords: dict[str, Any]
    seeds: range
    normalization: Any

    def prepare(self) -> Evaluation:
        return Evaluation(self.task, {"": self.policy}, self.seeds, self.keywords, normalization=self.normalization)


def measure_cells(cells: Sequence[Cell], out: Path, workers: int) -> Iterator[dict[str, Any]]:
    """Each cell's summary, in order. Those that `out/cells` already holds are not run again."""
    return iter(
        tqdm(in_parallel(_measure, [(cell, out / "cells") for cell in cells], workers), total=len(cells), unit="cell")
    )


def _measure(job: tuple[Cell, Path]) -> dict[str, Any]:
    """A cell is filed under all that decides it. A user's own code may have changed, so its cells are not kept."""
    evaluation = job[0].prepare()
    (description,) = evaluation.request["policies"].values()
    path = job[1] / f"{hashlib.sha256(json.dumps(evaluation.request, sort_keys=True).encode()).hexdigest()[:20]}.json"
    if description["baseline"] is not None and path.exists():
        return read_json("cell", path)["summary"]

    results = evaluation.run(traced=0)
    (summary,) = results.summary["policies"].values()
    summary = {key: value for key, value in summary.items() if key not in ("parameters", "filter")}
    summary |= {
        "won": "".join(str(row["success"]) for row in results.episodes),
        "versions": results.summary["versions"],
    }
    if description["baseline"] is not None:
        write_json("cell", path, {"summary": summary})
    return summary
