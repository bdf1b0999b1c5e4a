"""Users' stable-baselines3 models, and the `VecNormalize` statistics that belong to them."""

import os
import pickle
import re
from pathlib import Path
from typing import Any

import numpy as np

from surefoot.envs.core.errors import InputError, import_extra
from surefoot.envs.core.jit import Array

_PICKLED_CLASS = b"stable_baselines3.common.vec_env.vec_normalize"
_CONSTRUCTOR_ARGUMENTS = ("observation_space", "action_space")


class TrainedModel:
    """A model's policy network behind frozen statistics. It holds no environment, so it can go to a worker."""

    def __init__(self, name: str, network: Any, statistics: Any, normalization: str | None, steps: int):
        self.__name__ = name
        self.about = {"normalization": normalization, "training_steps": int(steps)}
        self.observation_space, self.action_space = network.observation_space, network.action_space
        self._network, self._moments = network, None
        if statistics is not None and statistics.norm_obs:
            shape = statistics.observation_space.shape
            if shape != network.observation_space.shape:
                raise InputError(
                    f"The statistics in {normalization} have shape {shape}, "
                    f"but {name} has observations of shape {network.observation_space.shape}."
                )
            deviation = np.sqrt(statistics.obs_rms.var + statistics.epsilon)
            self._moments = statistics.obs_rms.mean.copy(), deviation, statistics.clip_obs

    def state_dict(self) -> dict[str, object]:
        """The numbers that decide its actions."""
        return {**self._network.state_dict(), "moments": self._moments}

    def predict(self, observation: Array, state: Any, episode_start: Array, deterministic: bool) -> Any:
        if self._moments:
            mean, deviation, limit = self._moments
            observation = ((observation - mean) / deviation).clip(-limit, limit).astype(np.float32)
        return self._network.predict(observation, state, episode_start, deterministic)


def is_model(policy: object) -> bool:
    """Whether it is a stable-baselines3 model, told without importing that."""
    return hasattr(policy, "get_vec_normalize_env") and hasattr(policy, "policy")


def from_model(model: Any, normalization: object) -> TrainedModel:
    """A model in memory. One that still has its `VecNormalize` brings the statistics along."""
    name, steps = type(model).__name__, model.num_timesteps
    _refuse_surefoot_checkpoint(name, vars(model))
    if normalization is None and model.get_vec_normalize_env() is not None:
        return TrainedModel(name, model.policy, model.get_vec_normalize_env(), "the model's VecNormalize", steps)
    if normalization is None and _was_normalised(vars(model)):
        raise _statistics_needed(name, "it no longer has them")
    return TrainedModel(name, model.policy, *_read_statistics(normalization), steps)


def from_zip(path: Path, normalization: object) -> TrainedModel:
    """A checkpoint of any algorithm: it names its own policy class. Reading it unpickles it."""
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    import_extra("stable_baselines3", "rl")
    from stable_baselines3.common.save_util import load_from_zip_file

    try:
        data, weights, _ = load_from_zip_file(path, device="cpu")
        if not data or "policy_class" not in data:
            raise ValueError("it holds no policy")
        options = {key: value for key, value in data.get("policy_kwargs", {}).items() if key != "device"}
        options |= {"use_sde": True} if data.get("use_sde") else {}
        network = data["policy_class"](*map(data.get, _CONSTRUCTOR_ARGUMENTS), _no_learning, **options)
        network.load_state_dict(weights["policy"])
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, ImportError, pickle.UnpicklingError) as error:
        raise InputError(f"Cannot load {path} as a stable-baselines3 model: {error}") from error
    _refuse_surefoot_checkpoint(str(path), data)
    if normalization is None and _was_normalised(data):
        normalization = _statistics_beside(path)
    return TrainedModel(str(path), network, *_read_statistics(normalization), data.get("num_timesteps", 0))


def _no_learning(progress: float) -> float:
    return 0.0


def _was_normalised(attributes: dict[str, Any]) -> bool:
    """A model keeps its last observation and, under `VecNormalize` or off-policy, a raw one too.

    Normalising gives float32, and the tasks give float64.
    """
    seen = attributes.get("_last_obs")
    raw = attributes.get("_last_original_obs")
    if raw is None or seen is None:
        return raw is not None and "buffer_size" not in attributes
    return bool(seen.dtype != raw.dtype or ("buffer_size" not in attributes and not np.array_equal(seen, raw)))


def _refuse_surefoot_checkpoint(name: str, attributes: dict[str, Any]) -> None:
    if "surefoot_curve" in attributes:
        raise InputError(f"{name} comes from `surefoot train`, and reads features, not observations. Give its folder.")


def _statistics_beside(path: Path) -> Path:
    """Files are told by their content. Of several, the one named after the checkpoint counts."""
    nearby = [*path.parent.iterdir(), *(path.with_suffix("").iterdir() if path.with_suffix("").is_dir() else ())]
    found = sorted(file for file in nearby if _holds_statistics(file))
    named = [file for file in found if file.parent != path.parent or _bare(file.stem) == _bare(path.stem)]
    if len(named) == 1:
        return named[0]
    if len(found) != 1:
        several = f"several files beside it hold some: {', '.join(file.name for file in found)}"
        raise _statistics_needed(str(path), several if found else "none are beside it")
    if re.findall(r"\d+_steps", found[0].stem) not in ([], re.findall(r"\d+_steps", path.stem)):
        raise _statistics_needed(str(path), f"{found[0].name} is of another checkpoint")
    return found[0]


def _bare(stem: str) -> str:
    return re.sub(r"vec[_-]?norm(alize)?|[\W_]", "", stem.lower())


def _holds_statistics(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(1) == pickle.PROTO and _PICKLED_CLASS in file.read(100)
    except OSError:
        return False


def _statistics_needed(name: str, reason: str) -> InputError:
    return InputError(
        f"{name} was trained under VecNormalize, and needs its statistics, but {reason}. "
        "Give the file that VecNormalize.save wrote as --normalization, or 'none' to do without."
    )


def _read_statistics(normalization: object) -> tuple[Any, str | None]:
    if normalization is None or normalization == "none":
        return None, None
    if not (isinstance(normalization, str | os.PathLike) and _holds_statistics(Path(normalization))):
        raise InputError(f"The normalization {normalization} is no file that VecNormalize.save wrote.")
    try:
        return pickle.loads(Path(normalization).read_bytes()), str(normalization)
    except (pickle.UnpicklingError, EOFError) as error:
        raise InputError(f"The normalization {normalization} is damaged: {error}.") from error
