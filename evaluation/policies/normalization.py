"""The `VecNormalize` statistics that belong to a stable-baselines3 model.

A model does not say whether it was trained under them. It keeps its last observation, though, and a raw one beside it.
"""

import os
import pickle
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array

_PICKLED_CLASS = b"stable_baselines3.common.vec_env.vec_normalize"


def shapes_of(space: gym.Space[Any]) -> object:
    """A space's shape, or for a `Dict` the shape under each key."""
    return {key: each.shape for key, each in space.items()} if isinstance(space, gym.spaces.Dict) else space.shape


def moments_of(statistics: Any) -> Any:
    """A copy of (mean, deviation, limit), or for `Dict` observations of those under each normalised key."""

    def of(running: Any) -> tuple[Array, Array, float]:
        return running.mean.copy(), np.sqrt(running.var + statistics.epsilon), statistics.clip_obs

    running = statistics.obs_rms
    return {key: of(each) for key, each in running.items()} if isinstance(running, dict) else of(running)


def normalised(observation: Any, moments: Any) -> Any:
    """As `VecNormalize` would give it."""
    if isinstance(moments, dict):
        return {key: normalised(each, moments[key]) if key in moments else each for key, each in observation.items()}
    mean, deviation, limit = moments
    return ((observation - mean) / deviation).clip(-limit, limit).astype(np.float32)


def _parts(observation: Any) -> list[Any]:
    return [observation[key] for key in sorted(observation)] if isinstance(observation, Mapping) else [observation]


def _flat(observations: Any) -> Array:
    return np.hstack([part.reshape(len(part), -1).astype(float) for part in _parts(observations)])


def was_normalised(model: Mapping[str, Any]) -> bool | None:
    """From a model's attributes. None if they do not tell.

    An on-policy model keeps a raw observation only under `VecNormalize`. An off-policy one always does: under
    `VecNormalize` of the same step, and otherwise of the step before. Normalising gives float32.
    """
    seen, raw, off_policy = model.get("_last_obs"), model.get("_last_original_obs"), "buffer_size" in model
    if seen is None and (raw is None or off_policy):  # it was filled with weights, or loaded and given an environment
        return None
    if raw is None or seen is None:
        return raw is not None
    if [part.dtype for part in _parts(seen)] != [part.dtype for part in _parts(raw)]:
        return True
    if np.array_equal(_flat(seen), _flat(raw)):
        return False
    if not off_policy:
        return True
    if all(part.dtype != np.float32 for part in _parts(seen)):
        return False
    space = model["observation_space"]
    boxes = _parts(space.spaces if isinstance(space, gym.spaces.Dict) else space)

    def within(observations: Any) -> bool:
        pairs = zip(_parts(observations), boxes, strict=True)
        return all(box.contains(row) for part, box in pairs if part.dtype == np.float32 for row in part)

    return True if (within(raw) and not within(seen)) or _is_rescaling(_flat(raw), _flat(seen)) else None


def _is_rescaling(raw: Array, seen: Array) -> bool:
    """Whether each column of `seen` is that of `raw`, shifted and scaled. Showing that takes three environments."""
    varied = (raw.std(axis=0) > 0) & (seen.std(axis=0) > 0)
    first, second = (
        (each[:, varied] - each[:, varied].mean(axis=0)) / each[:, varied].std(axis=0) for each in (raw, seen)
    )
    return bool(len(np.unique(raw, axis=0)) > 2 and varied.any() and np.allclose(first, second, rtol=0, atol=1e-5))


def _explain(statistics: Any, model: Mapping[str, Any]) -> bool:
    """Whether the statistics bring a model's raw observation nearer to the one that it saw."""
    if model.get("_last_obs") is None or not statistics.norm_obs:
        return False
    if shapes_of(statistics.observation_space) != shapes_of(model["observation_space"]):
        return False
    raw, seen = model["_last_original_obs"], _flat(model["_last_obs"])
    return bool(np.abs(_flat(normalised(raw, moments_of(statistics))) - seen).sum() < np.abs(_flat(raw) - seen).sum())


def find_statistics(path: Path, model: Mapping[str, Any]) -> Path | None:
    """The file that belongs to a checkpoint, if it needs one. If that is in doubt or missing, the user is told."""
    if (needed := was_normalised(model)) is False or not (needed or _nearby(path)):
        return None
    if needed is None and not any(_explain(read_statistics(file)[0], model) for file in _nearby(path)):
        warnings.warn(
            f"The statistics beside {path} do not fit its last observation, or it has none, so they are not used. "
            "Give --normalization FILE if they are its own, or 'none' if it has none.",
            stacklevel=2,
        )
        return None
    found = _statistics_beside(path)
    warn_if_of_another_step(str(path), found.name, read_statistics(found)[0], model)
    return found


def warn_if_of_another_step(name: str, where: str, statistics: Any, model: Mapping[str, Any]) -> None:
    """Statistics count the observations that they have seen, which is the model's steps and a few resets."""
    if not statistics.norm_obs or not (steps := model.get("num_timesteps", 0)):
        return
    count = max((running.count for running in _parts(statistics.obs_rms)), default=steps)
    if abs(count - steps) > 0.01 * steps + 4 * model.get("n_envs", 1):
        warnings.warn(
            f"{name} is from step {steps:,}, but the statistics in {where} have seen {count:,.0f} steps, so it may act "
            "otherwise than in training. Save both at the same moment. To use these anyway, give --normalization.",
            stacklevel=2,
        )


def _nearby(path: Path) -> list[Path]:
    """Files are told by their content."""
    files = [*path.parent.iterdir(), *(path.with_suffix("").iterdir() if path.with_suffix("").is_dir() else ())]
    return sorted(file for file in files if _holds_statistics(file))


def _statistics_beside(path: Path) -> Path:
    """Of several, the one named after the checkpoint counts."""
    found = _nearby(path)
    named = [file for file in found if file.parent != path.parent or _bare(file.stem) == _bare(path.stem)]
    if len(named) == 1:
        return named[0]
    if len(found) != 1:
        several = f"several files beside it hold some: {', '.join(file.name for file in found)}"
        raise statistics_needed(str(path), several if found else "none are beside it")
    if re.findall(r"\d+_steps", found[0].stem) not in ([], re.findall(r"\d+_steps", path.stem)):
        raise statistics_needed(str(path), f"{found[0].name} is of another checkpoint")
    return found[0]


def _bare(stem: str) -> str:
    return re.sub(r"vec[_-]?norm(alize)?|[\W_]", "", stem.lower())


def _holds_statistics(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(1) == pickle.PROTO and _PICKLED_CLASS in file.read(100)
    except OSError:
        return False


def statistics_needed(name: str, reason: str) -> InputError:
    """The error for a model whose statistics cannot be had."""
    return InputError(
        f"{name} was trained under VecNormalize, and needs its statistics, but {reason}. "
        "Give the file that VecNormalize.save wrote as --normalization, or 'none' to do without."
    )


def read_statistics(normalization: object) -> tuple[Any, str | None]:
    """The `VecNormalize` in a file, and the file's name. Both are None for None or "none"."""
    if normalization is None or normalization == "none":
        return None, None
    if not (isinstance(normalization, str | os.PathLike) and _holds_statistics(Path(normalization))):
        raise InputError(f"The normalization {normalization} is no file that VecNormalize.save wrote.")
    try:
        return pickle.loads(Path(normalization).read_bytes()), str(normalization)
    except (pickle.UnpicklingError, EOFError) as error:
        raise InputError(f"The normalization {normalization} is damaged: {error}.") from error
