"""Run the safety filter in 100,000 hostile closed loops on random systems, and count how its statuses held up."""

import collections
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from ledger import Ledger, run_parts

sys.path.append(str(Path(__file__).parents[2] / "tests"))
import hostile_loops

LEDGER = Ledger("promise")
LOOPS, SYSTEMS_IN_A_CELL = 100_000, 200


def count(seeds: range, workers: int) -> dict:
    with ProcessPoolExecutor(workers) as pool:
        trials = dict(zip(seeds, pool.map(hostile_loops.run_trial, seeds), strict=True))
    false_seeds = [seed for seed, counts in trials.items() if counts["false"]]
    return dict(sorted(sum(trials.values(), collections.Counter()).items())) | {"seeds with a false one": false_seeds}


def loops(workers: int) -> None:
    for first in range(0, LOOPS // hostile_loops.LOOPS, SYSTEMS_IN_A_CELL):
        LEDGER.cell(f"loops | {first:04}", count, range(first, first + SYSTEMS_IN_A_CELL), workers)


if __name__ == "__main__":
    run_parts(__doc__, {"loops": loops})
