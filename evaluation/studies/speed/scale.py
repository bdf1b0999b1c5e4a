"""How the harness scales with workers, and how far the machine lets anything scale."""

import functools
from collections.abc import Iterator

import mujoco

from surefoot.envs.biped.model import biped_model
from surefoot.evaluation.evaluate import evaluate
from surefoot.evaluation.parallel import open_pool
from surefoot.evaluation.studies.speed.timing import Pair, seconds, side_by_side

EPISODES = 512
BARE_SECONDS = 1000
"""Simulated by each of two jobs."""
ROUNDS = 3


def _seconds_an_episode(workers: int) -> float:
    """Idle workers exit during the other side's turn, so a short run starts them and loads their compiled code."""
    run = functools.partial(evaluate, "BipedStonesLoad-v0", "robust-cbf-clf-qp-rc", workers=workers, progress=False)
    run(4)
    return seconds(lambda: run(EPISODES)) / EPISODES


def _step_bare(duration: int) -> None:
    model = biped_model()
    data = mujoco.MjData(model)
    for _ in range(duration):
        mujoco.mj_resetData(model, data)
        mujoco.mj_step(model, data, round(1 / model.opt.timestep))


def _bare_seconds_a_second(workers: int) -> float:
    with open_pool(workers) as pool:
        pool.map(_step_bare, [1, 1])
        return seconds(lambda: pool.map(_step_bare, [BARE_SECONDS] * 2)) / BARE_SECONDS / 2


def two_workers() -> Iterator[Pair]:
    """Two virtual cores may share a real one. The bare steps show that, since they involve none of the harness."""
    sides = (_seconds_an_episode, _bare_seconds_a_second)
    two, bare_two, one, bare_one = side_by_side(
        *(functools.partial(side, workers) for workers in (2, 1) for side in sides), rounds=ROUNDS
    )
    yield Pair(f"each of {EPISODES} episodes on 2 workers", "1 worker", two, one, 1.8)
    yield Pair("the machine's limit: a simulated second of bare MuJoCo on 2 workers", "1 worker", bare_two, bare_one)
