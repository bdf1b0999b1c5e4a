"""A run's files: `episodes.csv`, `traces.npz` and `summary.json`."""

import csv
import itertools
import zipfile
import zlib
from pathlib import Path
from typing import Any, cast

import numpy as np

from surefoot.baselines.core.storage import read_json, write_json, writing_whole
from surefoot.envs.core.errors import InputError
from surefoot.evaluation.records import Summary, Traces
from surefoot.evaluation.results.episode_table import EpisodeTable
from surefoot.evaluation.results.folders import PROGRESS


def write_run(folder: Path, summary: Summary, table: EpisodeTable, traces: Traces) -> None:
    """Write the three files, with the summary last, since it marks the run as finished."""
    write_traces(folder / "traces.npz", traces, list(summary["policies"]))
    with writing_whole(folder / "episodes.csv") as file:
        table.write(file)
    write_json("summary", folder / "summary.json", summary)


def read_run(folder: Path) -> tuple[Summary, EpisodeTable, Traces]:
    """Read the three files. An unfinished or edited run raises `InputError`."""
    if (folder / PROGRESS).exists() and not (folder / "summary.json").exists():
        raise InputError(f"The run in {folder} is unfinished. The command that began it will finish it.")
    summary = read_json("summary", folder / "summary.json")
    del summary["format"], summary["format_version"]
    try:
        table = EpisodeTable.read(folder / "episodes.csv")
        labels = list(summary["policies"])
        expected = ((label, summary["seed"] + i) for label in labels for i in range(summary["episodes"]))
        if any(a != b for a, b in itertools.zip_longest(expected, ((r["policy"], r["seed"]) for r in table.rows()))):
            raise ValueError("the rows of episodes.csv are not those that summary.json describes")
        return cast(Summary, summary), table, read_traces(folder / "traces.npz", labels)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, csv.Error) as error:
        raise InputError(f"The run in {folder} is incomplete or was edited: {error!r}.") from error


def write_traces(path: Path, traces: Traces, labels: list[str]) -> None:
    """Write arrays named `POLICY/SEED/NAME`, where POLICY counts through `labels`."""
    arrays: dict[str, Any] = {
        f"{labels.index(label)}/{seed}/{name}": array
        for (label, seed), trace in traces.items()
        for name, array in trace.items()
    }
    with writing_whole(path) as file:
        np.savez_compressed(file, **arrays)


def read_traces(path: Path, labels: list[str]) -> Traces:
    """The inverse of `write_traces`. A damaged file raises `InputError`."""
    traces: Traces = {}
    try:
        with np.load(path) as archive:
            for key in archive:
                policy, seed, name = key.split("/")
                traces.setdefault((labels[int(policy)], int(seed)), {})[name] = archive[key]
    except (OSError, EOFError, ValueError, IndexError, TypeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is incomplete or was edited: {error!r}.") from error
    return traces
