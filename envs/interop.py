"""Meeting Gymnasium's tools where they expect something that it gives an environment no plain way to offer."""

import enum
import functools
import importlib
import inspect
import os
from collections.abc import Mapping
from types import FrameType
from typing import Any

import gymnasium as gym
import numpy as np


def jsonable(value: Any) -> Any:
    """The same keywords without arrays, NumPy's numbers, paths or enumerations, so that a spec can be stored."""
    if isinstance(value, Mapping):
        return {key: jsonable(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(jsonable, value))
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value


def step_limit_given_to(caller: FrameType | None) -> dict[str, int]:
    """The keyword `max_episode_steps`, if the caller is `gym.make` and was given one.

    `gym.make` keeps that argument for its `TimeLimit`, which can only shorten an episode. To run for longer, the
    environment has to know of it.
    """
    if caller is None or caller.f_code is not inspect.unwrap(gym.make).__code__:
        return {}
    limit = caller.f_locals.get("max_episode_steps")
    limit = getattr(caller.f_locals.get("id"), "max_episode_steps", None) if limit is None else limit
    return {} if limit in (None, -1) else {"max_episode_steps": limit}


@functools.cache
def let_labels_through() -> None:
    """Have `NumpyToTorch` and its kin pass `info["outcome"]` on. They fail on an array of texts, and garble a text."""
    try:
        convert = importlib.import_module("gymnasium.wrappers.array_conversion").array_conversion
    except (ImportError, gym.error.DependencyNotInstalled):  # then nobody can use those wrappers
        return
    convert_numbers = convert.dispatch(np.ndarray)

    def convert_array(value: Any, *target: Any, **named: Any) -> Any:
        if value.dtype != object:
            return convert_numbers(value, *target, **named)
        return np.fromiter((convert(each, *target, **named) for each in value.flat), object).reshape(value.shape)

    convert.register(np.ndarray, convert_array)
    convert.register(str, lambda value, *_, **__: value)
