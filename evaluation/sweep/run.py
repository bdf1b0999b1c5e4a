"""Reading the axes of a sweep, and measuring its grid."""

import itertools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from surefoot.baselines.storage import as_stored, write_json
from surefoot.envs.errors import InputError
from surefoot.envs.keywords import integer, number
from surefoot.envs.systems import parse_settings
from surefoot.envs.tasks import NAMESPACE, TASKS, task_name
from surefoot.evaluation.cells import Cell, measure_cells
from surefoot.evaluation.folders import claim_manifest
from surefoot.evaluation.parsing import parse_assignments
from surefoot.evaluation.policies.naming import Given
from surefoot.evaluation.report.table import Table
from surefoot.evaluation.resolved_file import write_resolved
from surefoot.evaluation.sweep.report import SWEEP, write_sweep_report
from surefoot.evaluation.workers import Pool

MAX_CELLS = 10_000


def checked_axes(given_axes: Mapping[str, Any]) -> dict[str, list[float]]:
    """Each is a list of numbers, or the text `FIRST:LAST:COUNT`."""
    axes = {}
    for key, given in given_axes.items():
        values = given
        if isinstance(given, str) and given.count(":") == 2:
            first, last, count = (parse_assignments([f"x={part or '?'}"])["x"] for part in given.split(":"))
            count = integer(2, MAX_CELLS)(f"The count of {key}", count)
            values = [float(f"{v:.10g}") for v in np.linspace(number()(key, first), number()(key, last), count)]
        if not isinstance(values, tuple | list) or len(values) < 2:
            raise InputError(f"{key} needs several numbers, such as 0,5,10 or 0:10:3, not {given!r}.")
        axes[key] = sorted({number()(key, value) for value in values})
    if len(axes) not in (1, 2):
        raise InputError(f"A sweep varies one or two things, not {len(axes)}.")
    return axes


class Sweep:
    """A grid, checked in full. An axis is a keyword of the task, or else a parameter of every policy."""

    def __init__(
        self,
        env: str,
        keywords: dict[str, Any],
        policies: Mapping[str, Given],
        axes: dict[str, list[float]],
        seeds: range,
        normalization: Any = None,
    ):
        task, self._axes, self._seeds = task_name(env), axes, seeds
        of_task = parse_settings(TASKS[task].system, TASKS[task].keywords | keywords).as_dict()
        if both := [key for key in axes if key in keywords]:
            raise InputError(f"{both[0]} is both set and varied.")
        if (count := len(policies) * math.prod(map(len, axes.values()))) > MAX_CELLS:
            raise InputError(f"This sweep has {count:,} cells, and the most is {MAX_CELLS:,}.")

        self._cells, self._places = [], []
        described: dict[str, Any] = {}
        for (label, policy), point in itertools.product(policies.items(), itertools.product(*axes.values())):
            changes = dict(zip(axes, point, strict=True))
            own = {key: value for key, value in changes.items() if key not in of_task}
            varied = keywords | {key: value for key, value in changes.items() if key in of_task}
            changed_policy = policy._replace(overrides=policy.overrides | own)
            try:
                cell = Cell(task, label, changed_policy, varied, seeds, normalization)
            except InputError as error:
                hint = f" The task's keywords are: {', '.join(of_task)}." if own else ""
                raise InputError(f"{label} at {changes}: {error}{hint}") from error
            described |= cell.request["policies"]
            self._cells.append(cell)
            self._places.append({"policy": label, "at": list(point)})
        self._request = cell.request | {"policies": described}
        usual = parse_settings(TASKS[task].system, TASKS[task].keywords).as_dict()
        changed = {key: value for key, value in of_task.items() if value != usual[key]}
        self._asked = as_stored({"env": NAMESPACE + task, "keywords": changed, "varied": list(axes)})

    def refuse_other(self, out: Path) -> dict[str, Any]:
        """Returns the folder's manifest."""
        manifest = claim_manifest("sweep", out / SWEEP, len(self._seeds), self._seeds[0])
        if changed := [key for key, value in self._asked.items() if manifest.get(key, value) != value]:
            raise InputError(f"{out} already holds a sweep that differs in its {changed[0]}. Choose another folder.")
        return manifest

    def run(self, pool: Pool, out: Path) -> list[Table]:
        """Write `out/sweep.json` and its report."""
        manifest = self.refuse_other(out)
        measured = [at | cell for at, cell in zip(self._places, measure_cells(self._cells, out, pool), strict=True)]
        merged = {(cell["policy"], *cell["at"]): cell for cell in (*manifest.get("cells", ()), *measured)}
        write_json("sweep", out / SWEEP, manifest | self._asked | {"cells": list(merged.values())})
        write_resolved(out, self._request, self._axes)
        return write_sweep_report(out)
