"""A run's files: `episodes.csv`, `traces.npz` and `summary.json`."""

import csv
import itertools
import zipfile
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from surefoot.baselines.storage import read_json, write_json, writing_whole
from surefoot.envs.errors import InputError
from surefoot.evaluation.episode_table import EpisodeTable
from surefoot.evaluation.folders import PROGRESS
from surefoot.evaluation.trace import Trace

Traces: TypeAlias = dict[tuple[str, int], Trace]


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
        table = EpisodeTable.read(folder / "episodes.csv")
        labels = list(summary["policies"])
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
