"""The speed of the environments. Times are for a simulated millisecond."""

import functools
import time
from collections.abc import Callable, Iterator

import gymnasium as gym
import numpy as np

from surefoot.baselines.baseline import as_baseline
from surefoot.envs.core.errors import import_extra
from surefoot.envs.core.jit import Array
from surefoot.envs.registry import NAMESPACE
from surefoot.evaluation.studies.speed.controllers import stones_controller
from surefoot.evaluation.studies.speed.timing import Pair, side_by_side

BIPED, WALKER = f"{NAMESPACE}Biped-v0", "Walker2d-v5"
MILLISECONDS = {BIPED: 10, WALKER: 8}
"""In a step."""
STEPS, BATCH, BATCH_STEPS = 3000, 64, 150
COURSE_TICKS = 5000


def beside_walker() -> Iterator[Pair]:
    """Under random actions, so the resets after the frequent falls are paid for too."""
    import_extra("imageio", "speed")
    ours, theirs = side_by_side(*(functools.partial(_single, gym.make(name), name) for name in (BIPED, WALKER)))
    yield Pair("a simulated ms of Biped-v0 through gym.make", WALKER, ours, theirs, 1.3)

    walkers = [gym.make_vec(WALKER, BATCH, mode) for mode in ("sync", "async")]
    rivals = [(gym.make_vec(BIPED, BATCH, threads=2), BIPED), *((each, WALKER) for each in walkers)]
    try:
        ours, *both = side_by_side(*(functools.partial(_vector, *rival) for rival in rivals), rounds=3)
    finally:
        for each in walkers:
            each.close()
    beside = f"{WALKER}, in the faster vector environment ({'sync' if both[0] < both[1] else 'async'})"
    yield Pair(f"the same through gym.make_vec of {BATCH}, two threads", beside, ours, min(both), 4)


def _actions(env: gym.Env | gym.vector.VectorEnv, steps: int) -> Array:
    env.reset(seed=0)
    return np.random.default_rng(0).uniform(-1, 1, (steps, *(env.action_space.shape or ()))).astype(np.float32)


def _single(env: gym.Env, name: str) -> float:
    actions, start = _actions(env, STEPS), time.perf_counter()
    for action in actions:
        if any(env.step(action)[2:4]):
            env.reset()
    return (time.perf_counter() - start) / STEPS / MILLISECONDS[name]


def _vector(envs: gym.vector.VectorEnv, name: str) -> float:
    """A step that only resets an environment simulates nothing."""
    actions = _actions(envs, BATCH_STEPS)
    simulated = BATCH
    start = time.perf_counter()
    for action in actions[:-1]:
        _, _, terminated, truncated, _ = envs.step(action)
        simulated += BATCH - int(np.count_nonzero(terminated | truncated))
    envs.step(actions[-1])
    return (time.perf_counter() - start) / simulated / MILLISECONDS[name]


def long_course() -> Iterator[Pair]:
    """A step should cost the same, however long the course is."""
    long, short = side_by_side(*map(_walk, (1000, 10)))
    yield Pair("a step on a course of 1,000 stones", "on 10 stones", long, short, 1.2, True)


def _walk(stones: int) -> Callable[[], float]:
    env = gym.make(f"{NAMESPACE}BipedStones-v0", steps=stones, control_hz=1000)
    policy = as_baseline(stones_controller("adaptive-cbf-clf-qp"))

    def run() -> float:
        (observation, _), total = env.reset(seed=0), 0.0
        policy.reset()
        for _ in range(COURSE_TICKS):
            action, start = policy.predict(observation)[0], time.perf_counter()
            observation = env.step(action)[0]
            total += time.perf_counter() - start
        return total / COURSE_TICKS

    return run
