"""From a finished run's journal to its results, without holding its rows in memory."""

import itertools
from collections.abc import Iterator
from typing import Any

from surefoot.evaluation.episode_table import EpisodeTable, Row
from surefoot.evaluation.journal import Journal
from surefoot.evaluation.results import Results
from surefoot.evaluation.statistics import paired_difference, success_statistics, summarise


def gather(request: dict[str, Any], journal: Journal) -> Results:
    """Someone else's environment may report success in no episode, or only in some. The others then failed."""
    columns: dict[str, None] = {}
    wins = {label: bytearray() for label in request["policies"]}

    def noted(label: str) -> Iterator[Row]:
        for row in journal.rows(label):
            columns.update(dict.fromkeys(row))
            wins[label].append(row["outcome"] == "success")
            yield row

    policies = {label: about | summarise(noted(label)) for label, about in request["policies"].items()}
    rows: Iterator[Row] = itertools.chain.from_iterable(map(journal.rows, wins))
    comparisons = []
    if "success" in columns:
        policies = {label: each | success_statistics(wins[label]) for label, each in policies.items()}
        comparisons = [
            {"first": later, "second": earlier, **paired_difference(wins[later], wins[earlier])}
            for earlier, later in itertools.combinations(wins, 2)
        ]
        rows = (row | {"success": int(row["outcome"] == "success")} for row in rows)
    summary = request | {"policies": policies, "comparisons": comparisons}
    return Results(summary, EpisodeTable.of(columns, rows), journal.traces)
