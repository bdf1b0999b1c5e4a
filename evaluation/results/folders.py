"""Who may write to a folder: one process at a time, and never over other results."""

import contextlib
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import filelock

from surefoot.baselines.core.storage import JsonObject, read_json
from surefoot.envs.core.errors import InputError
from surefoot.envs.registry import completed_settings

PROGRESS = ".unfinished"
"""The subfolder of a run under way."""
_RESULTS = ("episodes.csv", "report.html", "experiment.toml", "challenge.json", "stress.json", "summary.json")
_SAME_RUN = ("env", "seed", "settings", "wrappers", "versions", "own_metrics")
_SAME_POLICY = ("baseline", "parameters", "source", "normalization", "filter", "shield", "control_hz", "inner_hz")


def journal_path(folder: Path) -> Path:
    """Evaluations and stress tests share it, so that neither can overwrite the other's."""
    return folder / PROGRESS / "rows.jsonl"


def make_folder(folder: Path) -> None:
    """Make sure, before any work, that results can be written there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"Cannot use {folder} as the output folder: {error.strerror}.") from error


@contextlib.contextmanager
def locked(folder: Path | None) -> Iterator[None]:
    """Hold a folder, if there is one, for writing. The system frees the lock when a process dies, however it does."""
    if folder is None:
        yield
        return
    make_folder(folder)
    try:
        lock = filelock.FileLock(folder / ".lock").acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(f"Another process is writing to {folder}. Wait for it, or choose another folder.") from None
    with lock:
        yield


def refuse_other_run(folder: Path, request: Mapping[str, Any], stored: JsonObject | None = None) -> None:
    """Refuse a folder with results that are no part of the request. `stored` defaults to the folder's summary."""
    if stored is None and (folder / "summary.json").exists():
        stored = read_json("summary", folder / "summary.json")
    if stored is None:
        refuse_other_results(folder)
    elif reason := _difference(stored, request):
        raise InputError(f"{folder} already holds {reason}, which would be lost. Choose another folder.")


def refuse_other_results(folder: Path, names: Iterable[str] = _RESULTS) -> None:
    """Refuse a folder that holds one of those files, which by default are any command's results."""
    for name in names:
        if (folder / name).exists():
            raise InputError(
                f"{folder} already holds other results ({name}), which would be lost. Choose another folder."
            )


def _difference(stored: JsonObject, request: Mapping[str, Any]) -> str:
    stored, request = (
        {**run, "settings": completed_settings(run["system"], run["settings"])} for run in (stored, request)
    )
    for key in _SAME_RUN:
        if (old := stored.get(key) or {}) != (new := request.get(key) or {}):
            within = [name for name in old if old[name] != new.get(name)] if type(old) is type(new) is dict else []
            return f"a run that differs in its {key}" + (f" ({', '.join(within)})" if within else "")
    if stored["episodes"] > request["episodes"]:
        return "a run of more episodes"
    if list(stored["policies"]) != list(request["policies"]):
        return f"a run of other policies ({', '.join(stored['policies'])})"
    for label, policy in request["policies"].items():
        old = stored["policies"][label]
        if old["baseline"] is None and old.get("origin") == {"name": policy["baseline"]}:
            continue  # version 0.1 stored `zero` and `random` on an external environment as the user's own code
        if changed := [key for key in _SAME_POLICY if old.get(key) != policy.get(key)]:
            return f"a run of {label} that differs in its {changed[0]}"
        if old.get("digest", policy.get("digest")) != policy.get("digest"):
            return f"a run of {label} under another digest: its code or its numbers have changed"
    return ""


def claim_manifest(kind: str, path: Path, episodes: int, seed: int) -> JsonObject:
    """The manifest of a folder that gathers several runs on the same episodes: the stored one, or a new one."""
    make_folder(path.parent)
    if not path.exists():
        if any(path.with_name(name).exists() for name in ("report.html", PROGRESS, "experiment.toml")):
            raise InputError(f"{path.parent} already holds other results, which would be lost. Choose another folder.")
        return {"episodes": episodes, "seed": seed}
    manifest = read_json(kind, path)
    if (manifest["episodes"], manifest["seed"]) != (episodes, seed):
        held = f"{manifest['episodes']} episodes from seed {manifest['seed']}"
        raise InputError(f"{path.parent} already holds a {kind} with {held}. Choose another folder.")
    return manifest
