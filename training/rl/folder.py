"""A training run's folder."""

import io
from pathlib import Path

from stable_baselines3 import PPO, SAC
from stable_baselines3.common.save_util import save_to_pkl

from surefoot.baselines.core.storage import write_whole
from surefoot.evaluation.records import Row
from surefoot.training.rl.models import extract_layers, load_model
from surefoot.training.rl.plan import TrainingPlan
from surefoot.training.run_folder import claim_folder, write_products


def load_checkpoint(folder: Path, plan: TrainingPlan) -> tuple[PPO | SAC | None, list[Row]]:
    """Claim a folder for a plan. Returns the model and the curve so far, if there are any."""
    if not claim_folder(folder, plan.about, "model.zip"):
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
    about = dict(plan.about)
    if plan.standardises:
        inputs, _ = vars(model)["surefoot_statistics"]
        about["standardisation"] = [inputs.mean.tolist(), ((inputs.var + 1e-8) ** 0.5).tolist()]  # as VecNormalize
    write_products(folder, about, extract_layers(model), curve)
