"""What an entry's own process costs, and what verifying it does."""

import functools
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from surefoot.evaluation.studies.speed.timing import Pair, seconds

POLICY = "ppo-lagrangian-generalist"
"""A small network, which runs in batches. Little but the physics hides the harness."""
SYSTEMS = ("cart", "biped")


def _command(*arguments: object) -> float:
    """The seconds of a whole command on one core, with its imports."""
    command = [sys.executable, "-m", "surefoot", *map(str, arguments), "--workers=1"]
    return seconds(functools.partial(subprocess.run, command, capture_output=True, check=True))


def own_process() -> Iterator[Pair]:
    """Each is an official run, and takes minutes on the biped, so it is timed once."""
    for system in SYSTEMS:
        with tempfile.TemporaryDirectory() as name:
            entry, result = Path(name, "entry"), Path(name, "result")
            entry.mkdir()
            (entry / "entry.toml").write_text(f'name = "It"\nsystem = "{system}"\npolicy = "{POLICY}"\n', "utf-8")
            _command("challenge", "--entry", entry, "--out", Path(name, "warm-up"), "--episodes=1")

            in_process = _command("challenge", "--policy", POLICY, "--system", system, "--out", Path(name, "plain"))
            official = _command("challenge", "--entry", entry, "--out", result)
            verifying = _command("verify", entry, result)
        what = f"an official run of an entry of {POLICY} on the {system}"
        yield Pair(what, "the same with --policy", official, in_process, 1.3, True)
        yield Pair("verifying that entry", "its official run", verifying, official, 0.2, True)
