"""A training run's folder."""

import csv
import io
from pathlib import Path

from stable_baselines3 import PPO, SAC
from stable_baselines3.common.save_util import save_to_pkl

from surefoot.baselines.core.storage import read_json, write_json, write_whole
from surefoot.baselines.learned.agent import write_agent
from surefoot.envs.core.errors import InputError
from surefoot.envs.registry import completed_settings
from surefoot.evaluation.records import Row
from surefoot.evaluation.results.folders import make_folder
from surefoot.training.rl.models import extract_layers, load_model
from surefoot.training.rl.plan import TrainingPlan

_FILES = ("model.zip", "agent.npz", "curve.csv")


def load_checkpoint(folder: Path, plan: TrainingPlan) -> tuple[PPO | SAC | None, list[Row]]:
    """Claim a folder for a plan. Returns the model and the curve so far, if there are any."""
    make_folder(folder)
    if not (folder / "training.json").exists():
        if found := [name for name in _FILES if (folder / name).exists()]:
            raise InputError(f"{folder} already holds a {found[0]}, which would be lost. Choose another folder.")
        write_json("training", folder / "training.json", plan.about)
    stored = read_json("training", folder / "training.json")
    old, new = (
        {**each, "settings": completed_settings(plan.about["system"], each.get("settings", {}))}
        for each in (stored, plan.about)
    )
    if changed := [key for key, value in new.items() if old.get(key) != value]:
        raise InputError(f"{folder} holds a training run that differs in its {changed[0]}. Choose another folder.")
    if not (folder / "model.zip").exists():
        if (folder / "agent.npz").exists():
            raise InputError(f"{folder} holds an agent, but not the model.zip to go on from. Choose another folder.")
        return None, []

    model = load_model(plan.recipe, folder / "model.zip")
    if isinstance(model, SAC) and (folder / "replay_buffer.pkl").exists():
        model.load_replay_buffer(folder / "replay_buffer.pkl")
    _write_agent(folder, plan, model, curve := vars(model)["surefoot_curve"])
    return model, curve


def save_checkpoint(folder: Path, plan: TrainingPlan, model: PPO | SAC, curve: list[Row]) -> None:
    """The curve and any statistics travel inside the model's file, so that no interruption can set them apart."""
    vars(model)["surefoot_curve"] = curve
    if normalised := model.get_vec_normalize_env():
        vars(model)["surefoot_statistics"] = normalised.obs_rms, normalised.ret_rms
    if isinstance(model, SAC):
        save_to_pkl(buffer := io.BytesIO(), model.replay_buffer)
        write_whole(folder / "replay_buffer.pkl", buffer.getvalue())
    model.save(archive := io.BytesIO())
    write_whole(folder / "model.zip", archive.getvalue())
    _write_agent(folder, plan, model, curve)


def _write_agent(folder: Path, plan: TrainingPlan, model: PPO | SAC, curve: list[Row]) -> None:
    totals = {
        "steps": curve[-1]["steps"],
        "seconds": round(curve[-1]["seconds"]),
        "total_cost": sum(row["total_cost"] for row in curve),
    }
    if plan.standardises:
        inputs, _ = vars(model)["surefoot_statistics"]
        totals["standardisation"] = [inputs.mean.tolist(), ((inputs.var + 1e-8) ** 0.5).tolist()]  # as VecNormalize
    write_agent(folder / "agent.npz", plan.about | totals, extract_layers(model))
    writer = csv.DictWriter(text := io.StringIO(), list(curve[0]))
    writer.writeheader()
    writer.writerows(curve)
    write_whole(folder / "curve.csv", text.getvalue().encode())
