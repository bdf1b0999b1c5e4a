"""How the harness scales with workers."""

import functools
from collections.abc import Iterator

from surefoot.evaluation.harness import evaluate
from surefoot.evaluation.speed.timing import Pair, seconds

EPISODES = 512


def two_workers() -> Iterator[Pair]:
    """The workers have started and loaded their compiled code beforehand, as has this process."""
    run = functools.partial(evaluate, "BipedStonesLoad-v0", "robust-cbf-clf-qp-rc", progress=False)
    times = []
    for workers in (2, 1):
        run(4, workers=workers)
        times.append(seconds(functools.partial(run, EPISODES, workers=workers)) / EPISODES)
    yield Pair(f"each of {EPISODES} episodes on 2 workers", "1 worker", times[0], times[1], 1.8)
