"""How the harness scales with workers, and with the number of episodes."""

import functools
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from surefoot.envs.errors import InputError, RunError
from surefoot.evaluation.harness import evaluate
from surefoot.evaluation.report.table import Table
from surefoot.evaluation.speed.timing import Pair, seconds

EPISODES = 512
MEMORY_EPISODES = (10_000, 100_000)


def two_workers() -> Iterator[Pair]:
    """The workers have started and loaded their compiled code beforehand, as has this process."""
    run = functools.partial(evaluate, "BipedStonesLoad-v0", "robust-cbf-clf-qp-rc", progress=False)
    times = []
    for workers in (2, 1):
        run(4, workers=workers)
        times.append(seconds(functools.partial(run, EPISODES, workers=workers)) / EPISODES)
    yield Pair(f"each of {EPISODES} episodes on 2 workers", "1 worker", times[0], times[1], 1.8)


def measure_memory() -> Table:
    """The peak resident memory of `surefoot evaluate` on one worker, report included."""
    if not hasattr(os, "wait4"):
        raise InputError("--memory needs Linux or macOS.")
    peaks = []
    for episodes in (1, *MEMORY_EPISODES):  # the first leaves compiled code in the cache
        with tempfile.TemporaryDirectory() as folder:
            flags = f"SpringCartRandom-v0 --policy=robust-cbf-clf-qp --episodes={episodes} --workers=1".split()
            command = [sys.executable, "-m", "surefoot", "evaluate", *flags, "--out", folder]
            process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
        if status:
            raise RunError(f"The run of {episodes} episodes failed.")
        peaks.append(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6)
    rows = [
        [f"{n:,}", f"{peak:.0f}", f"{peak / peaks[1]:.2f}"] for n, peak in zip(MEMORY_EPISODES, peaks[1:], strict=True)
    ]
    return Table("memory", "Peak memory of one evaluation on the cart", ["episodes", "MB", "ratio"], rows)
