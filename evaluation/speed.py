"""Speed, as ratios measured side by side in one run."""

import copy
import statistics
import time
from collections.abc import Callable

import numpy as np

from surefoot.baselines.presets import build_baseline
from surefoot.envs.tasks import TASKS
from surefoot.envs.vector import BatchEnv
from surefoot.evaluation.report.table import Table

TASK, POLICY, BATCH = "BipedStonesLoad-v0", "robust-cbf-clf-qp-rc", 64
TICKS = 2000
ROUNDS = 5


def measure_speed() -> Table:
    """Time a closed-loop tick, through `predict` and the vector environment's `step`, beside bare physics.

    The bare batch has the same per-episode models and replays the same torques, so it meets the same
    contacts. Rounds alternate, and the medians are compared.
    """
    task = TASKS[TASK]
    envs = BatchEnv(task.system, BATCH, threads=1, control_hz=1000, **task.keywords)
    settings = envs._simulation.settings
    policies = {
        solver: build_baseline(POLICY, task.system, settings, {"solver": solver}) for solver in ("compiled", "quadprog")
    }
    torques = np.zeros((TICKS, BATCH, 4))

    def closed_loop(solver: str, ticks: int) -> float:
        policy = policies[solver]
        observations, _ = envs.reset(seed=0)
        policy.reset()
        start = time.perf_counter()
        for tick in range(ticks):
            torques[tick] = actions = policy.predict(observations)[0]
            observations = envs.step(actions)[0]
        return (time.perf_counter() - start) / ticks

    closed_loop("compiled", 10)
    through_quadprog = closed_loop("quadprog", TICKS // 10)
    bare = _bare_physics(envs, torques)
    rounds = [(closed_loop("compiled", TICKS), bare()) for _ in range(ROUNDS)]
    tick, physics = map(statistics.median, zip(*rounds, strict=True))
    timings = {"bare Batch.step": physics, "closed-loop tick": tick, "the same with solver=quadprog": through_quadprog}
    rows = [[name, f"{seconds / BATCH * 1e6:.1f}", f"{seconds / physics:.2f}"] for name, seconds in timings.items()]
    caption = f"{POLICY} on {TASK}, batch of {BATCH}, one thread"
    return Table("speed", caption, ["what", "µs per robot", "ratio"], rows)


def _bare_physics(envs: BatchEnv, torques: np.ndarray) -> Callable[[], float]:
    envs.reset(seed=0)
    batch = copy.deepcopy(envs._simulation.plant).batch
    first, controls = batch.state.copy(), batch.bind("ctrl")

    def run() -> float:
        batch.state[:] = first
        seconds = 0.0
        for torque in torques:
            controls[:] = torque
            start = time.perf_counter()
            batch.step()
            seconds += time.perf_counter() - start
        return seconds / len(torques)

    return run
