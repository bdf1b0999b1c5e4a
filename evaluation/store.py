"""A run's folder: `episodes.csv`, `traces.npz` and `summary.json`, and who may write there."""

import contextlib
import csv
import itertools
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

import filelock
import numpy as np

from surefoot.baselines.storage import read_json, write_json, writing_whole
from surefoot.envs.errors import InputError
from surefoot.evaluation.episode_table import EpisodeTable
from surefoot.evaluation.trace import Trace

Traces: TypeAlias = dict[tuple[str, int], Trace]

PROGRESS = ".unfinished"
"""The subfolder of a run under way."""
_SAME_RUN = ("env", "seed", "settings", "versions", "own_metrics")
_SAME_POLICY = ("baseline", "parameters", "source", "normalization", "filter", "control_hz", "inner_hz")


def make_folder(folder: Path) -> None:
    """Make sure, before any work, that results can be written there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"Cannot use {folder} as the output folder: {error.strerror}.") from error


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder for writing. The system frees the lock when a process dies, however it does."""
    make_folder(folder)
    try:
        lock = filelock.FileLock(folder / ".lock").acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(f"Another process is writing to {folder}. Wait for it, or choose another folder.") from None
    with lock:
        yield


def refuse_other_run(folder: Path, request: dict[str, Any], stored: dict[str, Any] | None = None) -> None:
    """Refuse a folder with results that are no part of the request. `stored` defaults to the folder's summary."""
    if stored is None and (folder / "summary.json").exists():
        stored = read_json("summary", folder / "summary.json")
    if stored is not None:
        reason = _difference(stored, request)
    else:
        found = [name for name in ("episodes.csv", "report.html", "experiment.toml") if (folder / name).exists()]
        reason = f"other results ({found[0]})" if found else ""
    if reason:
        raise InputError(f"{folder} already holds {reason}, which would be lost. Choose another folder.")


def _difference(stored: dict[str, Any], request: dict[str, Any]) -> str:
    for key in _SAME_RUN:
        if (old := stored.get(key) or {}) != (new := request.get(key) or {}):
            within = [name for name in old if old[name] != new.get(name)] if type(old) is type(new) is dict else []
            return f"a run that differs in its {key}" + (f" ({', '.join(within)})" if within else "")
    if stored["episodes"] > request["episodes"]:
        return "a run of more episodes"
    if list(stored["policies"]) != list(request["policies"]):
        return f"a run of other policies ({', '.join(stored['policies'])})"
    for label, policy in request["policies"].items():
        if changed := [key for key in _SAME_POLICY if stored["policies"][label].get(key) != policy.get(key)]:
            return f"a run of {label} that differs in its {changed[0]}"
    return ""


def claim_manifest(kind: str, path: Path, episodes: int, seed: int) -> dict[str, Any]:
    """The manifest of a folder that gathers several runs on the same episodes: the stored one, or a new one."""
    make_folder(path.parent)
    if not path.exists():
        if (
            path.with_name("report.html").exists()
            or path.with_name(PROGRESS).exists()
            or path.with_name("experiment.toml").exists()
        ):
            raise InputError(f"{path.parent} already holds other results, which would be lost. Choose another folder.")
        return {"episodes": episodes, "seed": seed}
    manifest = read_json(kind, path)
    if (manifest["episodes"], manifest["seed"]) != (episodes, seed):
        held = f"{manifest['episodes']} episodes from seed {manifest['seed']}"
        raise InputError(f"{path.parent} already holds a {kind} with {held}. Choose another folder.")
    return manifest


def write_run(folder: Path, summary: dict[str, Any], table: EpisodeTable, traces: Traces) -> None:
    write_traces(folder / "traces.npz", traces, list(summary["policies"]))
    with writing_whole(folder / "episodes.csv") as file:
        table.write(file)
    write_json("summary", folder / "summary.json", summary)


def read_run(folder: Path) -> tuple[dict[str, Any], EpisodeTable, Traces]:
    if (folder / PROGRESS).exists() and not (folder / "summary.json").exists():
        raise InputError(f"The run in {folder} is unfinished. The command that began it will finish it.")
    summary = read_json("summary", folder / "summary.json")
    del summary["format"], summary["format_version"]
    try:
        table, labels = EpisodeTable.read(folder / "episodes.csv"), list(summary["policies"])
        expected = ((label, summary["seed"] + i) for label in labels for i in range(summary["episodes"]))
        if any(a != b for a, b in itertools.zip_longest(expected, ((r["policy"], r["seed"]) for r in table.rows()))):
            raise ValueError("the rows of episodes.csv are not those that summary.json describes")
        return summary, table, read_traces(folder / "traces.npz", labels)
    except (OSError, ValueError, KeyError, TypeError, csv.Error, zipfile.BadZipFile) as error:
        raise InputError(f"The run in {folder} is incomplete or was edited: {error!r}.") from error


def write_traces(path: Path, traces: Traces, labels: list[str]) -> None:
    arrays: dict[str, Any] = {
        f"{labels.index(label)}/{seed}/{name}": array
        for (label, seed), trace in traces.items()
        for name, array in trace.items()
    }
    with writing_whole(path) as file:
        np.savez_compressed(file, **arrays)


def read_traces(path: Path, labels: list[str]) -> Traces:
    traces: Traces = {}
    with np.load(path) as archive:
        for key in archive:
            policy, seed, name = key.split("/")
            traces.setdefault((labels[int(policy)], int(seed)), {})[name] = archive[key]
    return traces
