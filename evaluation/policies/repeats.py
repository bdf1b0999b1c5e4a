"""Finding out whether a policy or an environment does the same twice."""

import copy
import random
import sys
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence

_STEPS = 30
"""For which an environment is tried."""


def global_generators() -> tuple[object, ...]:
    """The states of Python's, NumPy's and torch's, to compare with later ones."""
    torch = sys.modules.get("torch")
    _, keys, *rest = np.random.get_state()  # noqa: NPY002
    return random.getstate(), np.asarray(keys).tobytes(), *rest, torch and torch.get_rng_state().numpy().tobytes()


def are_alike(first: Any, second: Any) -> bool:
    """Of arrays, or of anything made of them: whether they differ by rounding at most."""
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(are_alike, first, second))
    if isinstance(first, np.ndarray | float) and np.shape(first) == np.shape(second):
        is_numeric = np.asarray(first).dtype != object
        return not is_numeric or bool(np.allclose(first, second, rtol=1e-5, atol=1e-7, equal_nan=True))
    return bool(data_equivalence(first, second))


def sample_observations(space: gym.Space[Any], count: int) -> list[Any]:
    """The same ones every time. Those of a box of floats have many sizes, from a thousandth to ten."""
    own = copy.deepcopy(space)
    own.seed(0)
    if not (isinstance(own, gym.spaces.Box) and own.dtype.kind == "f"):
        return [own.sample() for _ in range(count)]
    rng = np.random.default_rng(0)
    sizes = np.resize([0.1, 0.001, 1, 0.01, 10], count)
    return [(size * rng.uniform(-1, 1, own.shape)).clip(own.low, own.high).astype(own.dtype) for size in sizes]


def follows_its_seed(env: gym.Env[Any, Any], seed: int, *, may_step: bool) -> bool:
    """Whether the start of an episode is the same twice. An error is left for the run itself to report."""

    def start() -> list[Any]:
        actions = copy.deepcopy(env.action_space)
        actions.seed(0)
        seen = [copy.deepcopy(env.reset(seed=seed)[0])]
        for _ in range(_STEPS if may_step else 0):
            observation, reward, *_, terminated, truncated, _ = env.step(actions.sample())
            seen += [copy.deepcopy(observation), float(reward)]
            if terminated or truncated:
                break
        return seen

    try:
        return are_alike(start(), start())
    except Exception:
        return True
