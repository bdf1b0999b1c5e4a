"""The results of an evaluation."""

import dataclasses
import os
from pathlib import Path
from typing import Any, Self

from surefoot.evaluation.report.tables import results_table
from surefoot.evaluation.store import claim_folder, read_run, write_run
from surefoot.evaluation.trace import Trace


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Results:
    """What `surefoot.evaluate` returns. Printing it gives the table. docs/harness.md lists the fields."""

    summary: dict[str, Any]
    """As in `summary.json`."""
    episodes: list[dict[str, Any]]
    """The rows of `episodes.csv`, with None where a metric does not apply."""
    traces: dict[tuple[str, int], Trace]
    """The time series of the first episodes, by policy and seed."""

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the data and the report. A folder that holds another run is refused."""
        from surefoot.evaluation.report.run import write_run_report  # matplotlib is slow to import

        claim_folder(Path(folder), self.summary)
        write_run(Path(folder), self.summary, self.episodes, self.traces)
        write_run_report(Path(folder), self.summary, self.traces)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """Read what `save`, or an evaluation with `out`, wrote."""
        return cls(*read_run(Path(folder)))

    def __repr__(self) -> str:
        return results_table(self.summary).as_text()
