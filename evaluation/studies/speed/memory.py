"""The table of `surefoot benchmark --memory`."""

import os
import subprocess
import sys
import tempfile

from surefoot.envs.core.errors import InputError, RunError
from surefoot.evaluation.report.table import Table

MEMORY_EPISODES = (10_000, 100_000)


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
