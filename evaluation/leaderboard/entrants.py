"""Who is on the leaderboard, and the views in which each is measured."""

import glob
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from surefoot.baselines.catalogue import baselines_for
from surefoot.baselines.learned.shipped import ALGORITHMS, shipped_seeds
from surefoot.envs.errors import InputError
from surefoot.envs.systems import parse_settings
from surefoot.envs.tasks import TASKS
from surefoot.evaluation.parsing import parse_call
from surefoot.evaluation.policies.naming import FILTERED
from surefoot.evaluation.policies.resolve import resolve
from surefoot.evaluation.subject import Subject

COMMON_HZ = 100
_HELD_OUT = {"biped": (15.0, 10.0), "cart": (2.0, 2.0)}
"""kg: the heaviest load in any shipped policy's tuning or training, and the width of the range beyond it."""


class Entrant(NamedTuple):
    label: str
    runs: Sequence[str]
    """A policy for each training seed."""
    agent: bool
    """True for all but the baselines. An agent is measured under the safety filter too."""


def held_out_load(task: str) -> tuple[float, float]:
    heaviest, width = _HELD_OUT[TASKS[task].system]
    low = max(heaviest, parse_settings(TASKS[task].system, TASKS[task].keywords).load[1])
    return low, low + width


def views(task: str, entrant: Entrant) -> dict[str, tuple[str, dict[str, Any]]]:
    """For each view, a prefix for the policy and keywords for the task."""
    found: dict[str, tuple[str, dict[str, Any]]] = {
        "own": ("", {}),
        "held_out": ("", {"load": held_out_load(task)}),
        "common_rate": ("", {"control_hz": COMMON_HZ}),
    }
    return found | {"filtered": (FILTERED, {})} if entrant.agent and not entrant.label.startswith(FILTERED) else found


def find_entrants(tasks: Sequence[str], own: Sequence[str], normalization: Any) -> dict[str, list[Entrant]]:
    """The shipped policies of each task, and those of the user's that fit it. One that fits none is refused."""
    entrants = {task: _shipped(task) for task in tasks}
    for text in dict.fromkeys(own):
        entrant, refusals = Entrant(text, _expand(text), True), []
        for task in tasks:
            context = Subject(task, {}, normalization).context
            try:
                for run in entrant.runs:
                    resolve(run, context)
            except InputError as error:
                refusals.append(error)
            else:
                entrants[task] += [entrant] if all(other.label != text for other in entrants[task]) else []
        if len(refusals) == len(tasks):
            raise refusals[0]
    return entrants


def _shipped(task: str) -> list[Entrant]:
    baselines = [Entrant(name, [name], False) for name in baselines_for(TASKS[task].system)]
    seeds = {algo: shipped_seeds(algo, task) for algo in ALGORITHMS}
    return baselines + [Entrant(a, [f"{a}(seed={seed})" for seed in seeds[a]], True) for a in ALGORITHMS if seeds[a]]


def _expand(text: str) -> list[str]:
    """The policies that a pattern of paths matches, each with the same prefix and overrides."""
    bare = text.removeprefix(FILTERED)
    pattern = parse_call(bare)[0]
    if not glob.has_magic(pattern) or Path(pattern).exists():
        return [text]
    if not (paths := sorted(glob.glob(pattern))):  # noqa: PTH207  (Path.glob takes no absolute pattern)
        raise InputError(f"Nothing matches {pattern}.")
    return [text.replace(pattern, path, 1) for path in paths]
