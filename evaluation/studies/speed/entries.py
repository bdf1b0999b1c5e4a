"""What an entry's own process costs, and what verifying it does."""

import functools
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from surefoot.evaluation.studies.challenge.scores import OFFICIAL_SEEDS
from surefoot.evaluation.studies.speed.timing import Pair, seconds, side_by_side

POLICY = "ppo-lagrangian-generalist"
"""A small network, which runs in batches. Little but the physics hides the harness."""
EPISODES = len(OFFICIAL_SEEDS)
ROUNDS = {"cart": 5, "biped": 1}
"""An official run takes seconds on the cart, and minutes on the biped."""


def _command(*arguments: object) -> float:
    """The seconds of a whole command on one core, with its imports."""
    command = [sys.executable, "-m", "surefoot", *map(str, arguments), "--workers=1"]
    return seconds(functools.partial(subprocess.run, command, capture_output=True, check=True))


def _challenge(out: Path, *arguments: object) -> float:
    """From an empty folder, since a run would resume."""
    shutil.rmtree(out, ignore_errors=True)
    return _command("challenge", *arguments, "--out", out)


def own_process() -> Iterator[Pair]:
    """Official runs, as whole commands."""
    episodes = f"--episodes={EPISODES}"
    for system, rounds in ROUNDS.items():
        with tempfile.TemporaryDirectory() as name:
            entry, result = Path(name, "entry"), Path(name, "result")
            entry.mkdir()
            (entry / "entry.toml").write_text(f'name = "It"\nsystem = "{system}"\npolicy = "{POLICY}"\n', "utf-8")
            _challenge(result, "--entry", entry, "--episodes=1")
            in_process, official, verifying = side_by_side(
                functools.partial(_challenge, result, "--policy", POLICY, "--system", system, episodes),
                functools.partial(_challenge, result, "--entry", entry, episodes),
                functools.partial(_command, "verify", entry, result),
                rounds=rounds,
                warm_ups=0,
            )
        what = f"an official run of an entry of {POLICY} on the {system}"
        yield Pair(what, "the same with --policy", official, in_process, 1.3, True)
        yield Pair("verifying that entry", "its official run", verifying, official, 0.2, True)
