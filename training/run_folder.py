"""What every training run keeps in its folder, and the one thread that it runs on."""

import contextlib
import csv
import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch

from surefoot.baselines.core.storage import JsonObject, read_json, write_json, write_whole
from surefoot.baselines.learned.agent import write_agent
from surefoot.baselines.learned.network import Layer
from surefoot.envs.core.errors import InputError
from surefoot.envs.registry import FIRST_TRAINING_SEED, completed_settings
from surefoot.evaluation.records import Row
from surefoot.evaluation.results.folders import make_folder


def claim_folder(folder: Path, about: JsonObject, checkpoint: str) -> bool:
    """Write `training.json`, or refuse a folder that holds other work. Returns whether it has the checkpoint."""
    make_folder(folder)
    if not (folder / "training.json").exists():
        if found := [name for name in (checkpoint, "agent.npz", "curve.csv") if (folder / name).exists()]:
            raise InputError(f"{folder} already holds a {found[0]}, which would be lost. Choose another folder.")
        write_json("training", folder / "training.json", about)
    old, new = (
        {**each, "settings": completed_settings(about["system"], each.get("settings", {}))}
        for each in (read_json("training", folder / "training.json"), about)
    )
    if changed := [key for key, value in new.items() if old.get(key) != value]:
        raise InputError(f"{folder} holds a training run that differs in its {changed[0]}. Choose another folder.")
    if (folder / "agent.npz").exists() and not (folder / checkpoint).exists():
        raise InputError(f"{folder} holds an agent, but not the {checkpoint} to go on from. Choose another folder.")
    return (folder / checkpoint).exists()


def write_products(folder: Path, about: JsonObject, layers: list[Layer], curve: list[Row]) -> None:
    """Write `agent.npz` and `curve.csv`."""
    totals = {
        "steps": curve[-1]["steps"],
        "seconds": round(curve[-1]["seconds"]),
        "total_cost": sum(row["total_cost"] for row in curve),
    }
    write_agent(folder / "agent.npz", about | totals, layers)
    writer = csv.DictWriter(text := io.StringIO(), list(curve[0]))
    writer.writeheader()
    writer.writerows(curve)
    write_whole(folder / "curve.csv", text.getvalue().encode())


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """More threads only slow networks this small, and would make the result depend on the machine's cores."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def episode_seed(seed: int, steps_done: int) -> int:
    """Where a run's environments begin their seeds: never among the reporting seeds, and anew after a restart."""
    return FIRST_TRAINING_SEED + int(np.random.default_rng([seed, steps_done]).integers(2**30))
