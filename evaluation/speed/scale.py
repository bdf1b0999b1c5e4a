"""How the harness scales with workers."""

import functools
from collections.abc import Iterator

from surefoot.evaluation.harness import evaluate
from surefoot.evaluation.speed.timing import Pair, seconds, side_by_side

EPISODES = 512
ROUNDS = 3


def _seconds_an_episode(workers: int) -> float:
    """Idle workers exit during the other side's turn, so a short run starts them and loads their compiled code."""
    run = functools.partial(evaluate, "BipedStonesLoad-v0", "robust-cbf-clf-qp-rc", workers=workers, progress=False)
    run(4)
    return seconds(lambda: run(EPISODES)) / EPISODES


def two_workers() -> Iterator[Pair]:
    two, one = side_by_side(lambda: _seconds_an_episode(2), lambda: _seconds_an_episode(1), rounds=ROUNDS)
    yield Pair(f"each of {EPISODES} episodes on 2 workers", "1 worker", two, one, 1.8)
