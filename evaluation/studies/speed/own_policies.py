"""What the harness adds to a user's own network, beside the loop that they would write."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from surefoot.envs.core.errors import import_extra
from surefoot.envs.core.jit import Array
from surefoot.envs.registry import NAMESPACE
from surefoot.evaluation.evaluate import evaluate
from surefoot.evaluation.policies.batched import batched
from surefoot.evaluation.studies.speed.timing import Pair, seconds, side_by_side

TASK, EPISODES = "SpringCartRandom-v0", 256
"""The cart's physics is the cheaper, so the harness shows most there."""


def own_network() -> Iterator[Pair]:
    """An untrained network with two hidden layers of 64. Each side makes its environments within the time."""
    torch = import_extra("torch", "rl")
    nn = torch.nn
    module = nn.Sequential(nn.Linear(2, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, 1))

    def function(observations: Array) -> Any:
        with torch.no_grad():
            return module(torch.as_tensor(observations, dtype=torch.float32)).numpy()

    runs: list[Callable[[], object]] = [functools.partial(_hand_written, function)]
    runs += [functools.partial(evaluate, TASK, each, EPISODES, progress=False) for each in (module, batched(function))]
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        by_hand, *ours = side_by_side(*(functools.partial(seconds, run) for run in runs))
    finally:
        torch.set_num_threads(threads)
    for what, time in zip(("a torch module", "a batched function"), ours, strict=True):
        each, beside = time / EPISODES, "a hand-written loop over make_vec"
        yield Pair(
            f"evaluate with {what}, each of {EPISODES} cart episodes", beside, each, by_hand / EPISODES, 1.2, True
        )


def _hand_written(function: Callable[[Array], Array]) -> Array:
    envs = gym.make_vec(NAMESPACE + TASK, EPISODES)
    observations, _ = envs.reset(seed=0)
    returns, running = np.zeros(EPISODES), np.ones(EPISODES, bool)
    while running.any():
        observations, rewards, terminated, truncated, _ = envs.step(function(observations))
        returns += running * rewards
        running &= ~(terminated | truncated)
    return returns
