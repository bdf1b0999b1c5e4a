"""Users' stable-baselines3 models."""

import inspect
import pickle
from pathlib import Path
from typing import Any

from surefoot.envs.core.errors import InputError, import_extra
from surefoot.envs.core.jit import Array
from surefoot.evaluation.policies.normalization import (
    find_statistics,
    moments_of,
    normalised,
    read_statistics,
    shapes_of,
    statistics_needed,
    warn_if_of_another_step,
    was_normalised,
)

_CONSTRUCTOR_ARGUMENTS = ("observation_space", "action_space")


class TrainedModel:
    """A model's policy network behind frozen statistics. It holds no environment, so it can go to a worker."""

    def __init__(self, name: str, network: Any, statistics: Any, normalization: str | None, steps: int):
        self.__name__ = name
        self.about = {"normalization": normalization, "training_steps": int(steps)}
        self.observation_space, self.action_space = network.observation_space, network.action_space
        self._network, self._moments = network, None
        if statistics is not None and statistics.norm_obs:
            theirs, own = shapes_of(statistics.observation_space), shapes_of(network.observation_space)
            if theirs != own:
                raise InputError(
                    f"The statistics in {normalization} have shape {theirs}, "
                    f"but {name} has observations of shape {own}."
                )
            self._moments = moments_of(statistics)

    def _decisive_parts(self) -> list[object]:
        """For its digest. The network also keeps what is left of training, and of its last call."""
        network = self._network
        layers = [type(each) for each in network.modules()]
        settings = repr(network), repr(self.action_space), getattr(network, "squash_output", None)
        return [layers, settings, dict(network.state_dict()), self._moments]

    def predict(self, observation: Array, state: Any, episode_start: Array, deterministic: bool) -> Any:
        if self._moments:
            observation = normalised(observation, self._moments)
        return self._network.predict(observation, state, episode_start, deterministic)


def is_model(policy: object) -> bool:
    """Whether it is a stable-baselines3 model, told without importing that."""
    return hasattr(policy, "get_vec_normalize_env") and hasattr(policy, "policy")


def from_model(model: Any, normalization: object) -> TrainedModel:
    """A model in memory. One that still has its `VecNormalize` brings the statistics along."""
    name, steps = type(model).__name__, model.num_timesteps
    _refuse_surefoot_checkpoint(name, vars(model))
    if normalization is None and (statistics := model.get_vec_normalize_env()) is not None:
        if vars(model).get("_last_obs") is None:  # it was loaded with this environment, and has not trained in it
            warn_if_of_another_step(name, "its VecNormalize", statistics, vars(model))
        return TrainedModel(name, model.policy, statistics, "the model's VecNormalize", steps)
    if normalization is None and was_normalised(vars(model)):
        raise statistics_needed(name, "it no longer has them")
    return TrainedModel(name, model.policy, *read_statistics(normalization), steps)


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
        third = list(inspect.signature(data["policy_class"]).parameters.values())[2]
        schedule = [_no_learning] if third.default is third.empty else []  # ARS has no learning rate
        network = data["policy_class"](*map(data.get, _CONSTRUCTOR_ARGUMENTS), *schedule, **options)
        network.load_state_dict(weights["policy"])
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, ImportError, pickle.UnpicklingError) as error:
        raise InputError(f"Cannot load {path} as a stable-baselines3 model: {error}") from error
    _refuse_surefoot_checkpoint(str(path), data)
    normalization = find_statistics(path, data) if normalization is None else normalization
    return TrainedModel(str(path), network, *read_statistics(normalization), data.get("num_timesteps", 0))


def _no_learning(progress: float) -> float:
    return 0.0


def _refuse_surefoot_checkpoint(name: str, attributes: dict[str, Any]) -> None:
    if "surefoot_curve" in attributes:
        raise InputError(f"{name} comes from `surefoot train`, and reads features, not observations. Give its folder.")
