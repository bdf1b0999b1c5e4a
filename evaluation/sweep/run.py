"""Reading the axes of a sweep, and measuring its grid."""

import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from surefoot.baselines.storage import as_stored, write_json
from surefoot.envs.errors import InputError
from surefoot.envs.keywords import integer, number
from surefoot.envs.systems import parse_settings
from surefoot.envs.tasks import NAMESPACE, TASKS, task_name
from surefoot.evaluation.cells import Cell, measure_cells
from surefoot.evaluation.evaluation import episode_seeds
from surefoot.evaluation.parsing import parse_assignments, parse_call
from surefoot.evaluation.report.table import Table
from surefoot.evaluation.store import claim_manifest
from surefoot.evaluation.sweep.report import SWEEP, write_sweep_report
from surefoot.evaluation.workers import Pool

MAX_CELLS = 10_000


def parse_axes(texts: list[str]) -> dict[str, list[float]]:
    """Read `KEY=A,B,C` and `KEY=FIRST:LAST:COUNT`."""
    axes = {}
    for key, given in parse_assignments(texts).items():
        values: Any = given
        if isinstance(given, str) and given.count(":") == 2:
            first, last, count = (parse_assignments([f"x={part or '?'}"])["x"] for part in given.split(":"))
            count = integer(2, MAX_CELLS)(f"The count of {key}", count)
            values = [float(f"{v:.10g}") for v in np.linspace(number()(key, first), number()(key, last), count)]
        if not isinstance(values, tuple | list) or len(values) < 2:
            raise InputError(f"{key} needs several numbers, as in {key}=0,5,10 or {key}=0:10:3, not {given!r}.")
        axes[key] = sorted({number()(key, value) for value in values})
    if len(axes) > 2:
        raise InputError(f"A sweep varies one or two things, not {', '.join(axes)}.")
    return axes


def sweep(
    env: str,
    keywords: dict[str, Any],
    policies: Sequence[str],
    axes: dict[str, list[float]],
    out: Path,
    episodes: int,
    seed: int,
    normalization: Any,
    pool: Pool,
) -> list[Table]:
    """Write `out/sweep.json` and its report. An axis is a keyword of the task, or else a parameter of every policy."""
    task, seeds = task_name(env), episode_seeds(seed, episodes)
    of_task = parse_settings(TASKS[task].system, TASKS[task].keywords | keywords).as_dict()
    if both := [key for key in axes if key in keywords]:
        raise InputError(f"{both[0]} is both set and varied.")
    if (count := len(policies) * math.prod(map(len, axes.values()))) > MAX_CELLS:
        raise InputError(f"This sweep has {count:,} cells, and the most is {MAX_CELLS:,}.")

    places, cells = [], []
    for policy, point in itertools.product(dict.fromkeys(policies), itertools.product(*axes.values())):
        changes = dict(zip(axes, point, strict=True))
        text = _overridden(policy, {key: value for key, value in changes.items() if key not in of_task})
        cell = Cell(task, text, keywords | {k: v for k, v in changes.items() if k in of_task}, seeds, normalization)
        try:
            cell.prepare()
        except InputError as error:
            hint = f" The task's keywords are: {', '.join(of_task)}." if text != policy else ""
            raise InputError(f"{policy} at {changes}: {error}{hint}") from error
        places.append({"policy": policy, "at": list(point)})
        cells.append(cell)

    manifest = claim_manifest("sweep", out / SWEEP, episodes, seed)
    asked = as_stored({"env": NAMESPACE + task, "keywords": keywords, "varied": list(axes)})
    if changed := [key for key, value in asked.items() if manifest.get(key, value) != value]:
        raise InputError(f"{out} already holds a sweep that differs in its {changed[0]}. Choose another folder.")
    measured = [place | cell for place, cell in zip(places, measure_cells(cells, out, pool), strict=True)]
    merged = {(cell["policy"], *cell["at"]): cell for cell in (*manifest.get("cells", ()), *measured)}
    write_json("sweep", out / SWEEP, manifest | asked | {"cells": list(merged.values())})
    return write_sweep_report(out)


def _overridden(policy: str, changes: dict[str, float]) -> str:
    head, overrides = parse_call(policy)
    return (
        f"{head}({', '.join(f'{key}={value!r}' for key, value in (overrides | changes).items())})"
        if changes
        else policy
    )
