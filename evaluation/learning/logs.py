"""Reading what a training run recorded. docs/files.md describes the folders of `TrainingLog` and of `train`."""

import csv
import json
import math
from pathlib import Path
from typing import NamedTuple

from surefoot.baselines.core.storage import JsonObject, read_json
from surefoot.envs.core.errors import InputError, blaming
from surefoot.envs.core.text_files import read_text
from surefoot.evaluation.learning.tally import Totals
from surefoot.evaluation.records import PolicySummary, Row

LOG, TRAINING, CURVE = "log.json", "training.json", "curve.csv"
FINAL = "final"
"""The subfolder that may hold an evaluation of the trained agent."""
COLUMNS = ("steps", "seconds", "episodes", "total_cost", "failures", "success", "return", "cost")
_MEANS = ("success", "return", "cost")
"""The columns that may be empty."""
_LESSONS = {"intervention_charge": "charge", "correction_passes": "corrections"}
"""The options by which a run learns from its shield, and their words in its name."""


class Log(NamedTuple):
    """One training run.

    Attributes:
        about: As in `log.json`.
        curve: Its rows, with `COLUMNS`.
        final: The summary of its agent's evaluation, if the folder has one.
    """

    folder: Path
    about: JsonObject
    curve: list[Row]
    final: JsonObject | None

    def totals(self) -> Totals:
        return totals_of(self.curve)

    def final_policy(self) -> PolicySummary | None:
        return next(iter(self.final["policies"].values())) if self.final else None


def totals_of(curve: list[Row]) -> Totals:
    """Of all the rows."""
    steps = curve[-1]["steps"] if curve else 0
    return Totals(steps, math.fsum(row["total_cost"] for row in curve), sum(row["failures"] for row in curve))


def log_folders(folder: Path) -> list[Path]:
    """The training runs in a folder, at any depth. It may be one itself."""
    return sorted({path.parent for name in (LOG, TRAINING) for path in folder.rglob(name)})


def read_log(folder: Path) -> Log:
    """A folder of `TrainingLog`'s or of `surefoot train`'s. Anything else raises `InputError`."""
    if (folder / LOG).exists():
        about = read_json("log", folder / LOG)
    elif (folder / TRAINING).exists():
        about = _as_log(read_json("training", folder / TRAINING))
    else:
        raise InputError(f"{folder} is not a training log: it has neither {LOG} nor {TRAINING}.")
    summary = folder / FINAL / "summary.json"
    final = read_json("summary", summary) if summary.exists() else None
    if final and len(final["policies"]) != 1:
        raise InputError(f"{summary} must be of the trained agent alone, not of {len(final['policies'])} policies.")
    return Log(folder, about, read_curve(folder / CURVE), final)


def read_curve(path: Path) -> list[Row]:
    """A last line that a kill cut short is left out."""
    if not path.exists():
        return []
    whole_lines = read_text("curve", path, limit=None).split("\n")[:-1]
    reader = csv.DictReader(whole_lines)
    curve: list[Row] = []
    try:
        for cells in reader:
            curve.append(_parsed(cells, curve[-1]["steps"] if curve else 0))
    except (KeyError, TypeError, ValueError, OverflowError, csv.Error) as error:
        raise InputError(f"{path} is damaged on line {reader.line_num}: {error!r}.") from error
    return curve


def _parsed(cells: dict[str, str], steps_before: int) -> Row:
    row: Row = {name: float(cells[name]) if cells[name] else None for name in _MEANS}
    row |= {name: float(cells[name]) for name in ("seconds", "total_cost")}
    row |= {name: int(cells[name]) for name in ("steps", "episodes")}
    if "failures" in cells:
        row["failures"] = int(cells["failures"])
    else:  # version 0.2.0 did not count them
        row["failures"] = 0 if row["success"] is None else round(row["episodes"] * (1 - row["success"]))
    if row["steps"] < steps_before or min(row["episodes"], row["failures"]) < 0:
        raise ValueError("a count falls")
    return row


def _as_log(training: JsonObject) -> JsonObject:
    """What `log.json` would say of a run of `surefoot train`."""
    with blaming(f"Reading {TRAINING}"):
        stages: list[JsonObject] = [changes for _, changes in training["options"].get("curriculum", ())]
        settings = training["settings"]
        curriculum: JsonObject = {}
        for name in dict.fromkeys(name for stage in stages for name in stage):
            for stage in (*stages, settings):
                note_value(curriculum, name, stage.get(name, settings.get(name)))
        used = {"residual": training["residual"], "filter": training["filtered"], "shield": training.get("shielded")}
        guards = [name for name, is_used in used.items() if is_used]
        shielding = training.get("shielded") or {}
        lessons = [name for option, name in _LESSONS.items() if shielding.get(option)]
        return {
            "name": " + ".join([training["algo"], *(guard for guard in guards if guard != "residual"), *lessons]),
            "env": training["env"],
            "system": training["system"],
            "settings": settings,
            "curriculum": curriculum,
            "guards": guards,
            "reporting_seeds": False,
            "declared": "a teacher" if training["options"].get("imitation") else "",
        }


MOST_VALUES = 20


def note_value(curriculum: JsonObject, name: str, value: object) -> bool:
    """Add a keyword's value to those that it has had, of which the first `MOST_VALUES` are kept. True if it is new."""
    stored = json.loads(json.dumps(value))
    if isinstance(stored, list) and len(stored) == 2 and stored[0] == stored[1]:  # a range that is one number
        stored = stored[0]
    values = curriculum.setdefault(name, [])
    is_new = stored not in values and len(values) < MOST_VALUES
    if is_new:
        values.append(stored)
    return is_new
