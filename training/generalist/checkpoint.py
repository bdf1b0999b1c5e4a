"""The file from which a generalist's training goes on. It holds tensors and numbers, and loading it runs no code."""

import io
import pickle
from pathlib import Path

import torch

from surefoot.baselines.core.storage import check_stamp, stamp, write_whole
from surefoot.envs.core.errors import InputError
from surefoot.evaluation.records import Row
from surefoot.training.generalist.plan import GeneralistPlan
from surefoot.training.generalist.ppo import Learner
from surefoot.training.run_folder import claim_folder, write_products

CHECKPOINT = "checkpoint.pt"


def load_checkpoint(folder: Path, plan: GeneralistPlan) -> tuple[Learner | None, list[Row]]:
    """Claim a folder for a plan. Returns the learner and the curve so far, if there are any."""
    if not claim_folder(folder, plan.about, CHECKPOINT):
        return None, []
    try:
        content = torch.load(path := folder / CHECKPOINT, weights_only=True)
    except (OSError, RuntimeError, EOFError, KeyError, IndexError, pickle.UnpicklingError) as error:
        raise InputError(f"Cannot read {path}, so the run cannot go on: {error!r}.") from error
    stored = check_stamp("checkpoint", content, path)
    learner = Learner(stored["sizes"], plan.recipe)
    learner.load_state_dict(stored["learner"])
    write_products(folder, plan.about, learner.layers(), stored["curve"])  # in case the last run was cut off before it
    return learner, stored["curve"]


def save_checkpoint(folder: Path, plan: GeneralistPlan, learner: Learner, curve: list[Row]) -> None:
    """The curve travels with the weights, so that no interruption can set them apart."""
    content = stamp("checkpoint", {"sizes": learner.sizes, "learner": learner.state_dict(), "curve": curve})
    torch.save(content, archive := io.BytesIO())
    write_whole(folder / CHECKPOINT, archive.getvalue())
    write_products(folder, plan.about, learner.layers(), curve)
