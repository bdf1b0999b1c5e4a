"""A run's folder: `episodes.csv`, `traces.npz` and `summary.json`."""

import csv
import io
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from surefoot.baselines.storage import read_json, write_json, write_whole
from surefoot.envs.errors import InputError
from surefoot.evaluation.trace import Trace

_TEXT_COLUMNS = ("env", "policy", "outcome")
_ESCAPED = ("=", "+", "-", "@", "\t", "\r", "'")
"""A spreadsheet runs a cell that starts with one of these, or drops the apostrophe that prevents it."""
_SAME_RUN = ("env", "episodes", "seed", "settings", "versions")
_SAME_POLICY = ("baseline", "parameters", "filter", "control_hz", "inner_hz")


def make_folder(folder: Path) -> None:
    """Make sure, before any work, that results can be written there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"Cannot use {folder} as the output folder: {error.strerror}.") from error


def claim_folder(folder: Path, request: dict[str, Any]) -> None:
    """Refuse a folder with results that the request would not make again."""
    make_folder(folder)
    if (folder / "summary.json").exists():
        reason = _difference(read_json("summary", folder / "summary.json"), request)
    else:
        found = [name for name in ("episodes.csv", "report.html") if (folder / name).exists()]
        reason = f"other results ({found[0]})" if found else ""
    if reason:
        raise InputError(f"{folder} already holds {reason}, which would be lost. Choose another folder.")


def claim_manifest(kind: str, path: Path, episodes: int, seed: int) -> dict[str, Any]:
    """The manifest of a folder that gathers several runs on the same episodes: the stored one, or a new one."""
    make_folder(path.parent)
    if not path.exists():
        if path.with_name("report.html").exists():
            raise InputError(f"{path.parent} already holds other results, which would be lost. Choose another folder.")
        return {"episodes": episodes, "seed": seed}
    manifest = read_json(kind, path)
    if (manifest["episodes"], manifest["seed"]) != (episodes, seed):
        held = f"{manifest['episodes']} episodes from seed {manifest['seed']}"
        raise InputError(f"{path.parent} already holds a {kind} with {held}. Choose another folder.")
    return manifest


def _difference(stored: dict[str, Any], request: dict[str, Any]) -> str:
    for key in _SAME_RUN:
        if stored.get(key) != request[key]:
            return f"a run that differs in its {key}"
    if own := stored.get("own_metrics"):
        return f"a run with the metric {own[0]}, which may have changed since"
    if list(stored["policies"]) != list(request["policies"]):
        return f"a run of other policies ({', '.join(stored['policies'])})"
    for label, policy in request["policies"].items():
        if policy["baseline"] is None:
            return f"a run of {label}, a policy that may have changed since"
        if any(stored["policies"][label].get(key) != policy.get(key) for key in _SAME_POLICY):
            return f"a run of {label} with other parameters"
    return ""


def write_run(
    folder: Path, summary: dict[str, Any], rows: list[dict[str, Any]], traces: dict[tuple[str, int], Trace]
) -> None:
    write_json("summary", folder / "summary.json", summary)

    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    writer.writerows(row | {"policy": "'" * row["policy"].startswith(_ESCAPED) + row["policy"]} for row in rows)
    write_whole(folder / "episodes.csv", text.getvalue().encode())

    labels, archive = list(summary["policies"]), io.BytesIO()
    arrays: dict[str, Any] = {
        f"{labels.index(label)}/{seed}/{name}": array
        for (label, seed), trace in traces.items()
        for name, array in trace.items()
    }
    np.savez_compressed(archive, **arrays)
    write_whole(folder / "traces.npz", archive.getvalue())


def read_run(folder: Path) -> tuple[dict[str, Any], list[dict[str, Any]], dict[tuple[str, int], Trace]]:
    summary = read_json("summary", folder / "summary.json")
    del summary["format"], summary["format_version"]
    traces: dict[tuple[str, int], Trace] = {}
    try:
        labels = list(summary["policies"])
        with (folder / "episodes.csv").open(encoding="utf-8-sig", newline="") as file:
            rows = [{key: _cell(key, text) for key, text in row.items()} for row in csv.DictReader(file)]
        if [row["policy"] for row in rows] != [label for label in labels for _ in range(summary["episodes"])]:
            raise ValueError("the rows of episodes.csv are not those that summary.json describes")
        with np.load(folder / "traces.npz") as archive:
            for key in archive:
                policy, seed, name = key.split("/")
                traces.setdefault((labels[int(policy)], int(seed)), {})[name] = archive[key]
    except (OSError, ValueError, KeyError, TypeError, csv.Error, zipfile.BadZipFile) as error:
        raise InputError(f"The run in {folder} is incomplete or was edited: {error!r}.") from error
    return summary, rows, traces


def _cell(column: str, text: str) -> Any:
    if column in _TEXT_COLUMNS:
        return text.removeprefix("'")
    if not text:
        return None
    return int(text) if text.removeprefix("-").isdigit() else float(text)
