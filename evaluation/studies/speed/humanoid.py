"""The speed of the humanoid's environments and controllers."""

import copy
import functools
import time
from collections.abc import Callable, Iterator
from typing import Any, cast

import gymnasium as gym
import numpy as np

from surefoot.baselines.baseline import Baseline, as_baseline
from surefoot.baselines.qp.policy import QPPolicy
from surefoot.baselines.registry import make_controller
from surefoot.envs.base import simulation_of
from surefoot.envs.core.errors import import_extra
from surefoot.envs.core.jit import Array
from surefoot.envs.humanoid.settings import PHYSICS_HZ
from surefoot.envs.registry import NAMESPACE, TASKS
from surefoot.envs.single import SingleEnv
from surefoot.envs.vector import BatchEnv
from surefoot.evaluation.rollout.sources import TaskSource
from surefoot.evaluation.studies.speed.controllers import time_calls
from surefoot.evaluation.studies.speed.environments import GYM_HUMANOID, HUMANOID, MILLISECONDS, time_single
from surefoot.evaluation.studies.speed.placo_rival import PlacoRival
from surefoot.evaluation.studies.speed.timing import Pair, seconds, side_by_side

TASK = HUMANOID.removeprefix(NAMESPACE)
FLAT = "HumanoidWalk-v0"
POLICIES = ("cbf-clf-qp-c", "robust-cbf-clf-qp-rc", "adaptive-cbf-clf-qp")
BATCH, BATCH_STEPS, TICKS, CALLS = 64, 150, 2500, 20_000
KEYWORDS: dict[str, Any] = dict(TASKS[TASK].keywords)


def _controller(name: str, task: str = TASK) -> QPPolicy:
    return cast(QPPolicy, make_controller(name, TaskSource(task, {}).context, {}))


def _walker(control_hz: float, task: str = TASK) -> Baseline:
    policy = _controller(POLICIES[-1], task)
    policy.set_rate(control_hz)
    return as_baseline(policy, control_hz)


def humanoid_batch() -> Iterator[Pair]:
    """The robots walk at the default rate. The bare batch has the same models and replays the same actions."""
    envs = BatchEnv("humanoid", BATCH, threads=1, **KEYWORDS)
    walker = _walker(envs.control_hz)
    observations, _ = envs.reset(seed=0)
    simulation = simulation_of(envs)
    assert simulation is not None
    batch, substeps = copy.deepcopy(simulation.plant).batch, simulation.settings.substeps
    first, controls = batch.state.copy(), batch.bind("ctrl")
    actions: list[Array] = []
    while len(actions) < BATCH_STEPS and not simulation.over().any():
        actions.append(walker(observations))
        observations = envs.step(actions[-1])[0]

    def ours() -> float:
        envs.reset(seed=0)
        return sum(seconds(functools.partial(envs.step, each)) for each in actions) / len(actions) / BATCH

    def bare() -> float:
        batch.state[:], total = first, 0.0
        for controls[:] in actions:
            total += seconds(lambda: batch.step(nstep=substeps))
        return total / len(actions) / BATCH

    step, physics = side_by_side(ours, bare)
    yield Pair(f"a step of {TASK}, each of {BATCH}", "bare Batch.step", step, physics, 1.3, True)


def coarse_humanoids() -> Iterator[Pair]:
    """A batch on each plant, while the robots walk. The controller's time is left out."""

    def walking(contact: str) -> float:
        envs = BatchEnv("humanoid", BATCH, threads=1, contact=contact, **KEYWORDS)
        walker = _walker(envs.control_hz)
        observations, _ = envs.reset(seed=0)
        total = 0.0
        for _ in range(BATCH_STEPS):
            actions = walker(observations)
            start = time.perf_counter()
            observations = envs.step(actions)[0]
            total += time.perf_counter() - start
        return total / BATCH_STEPS / BATCH

    coarse, usual = side_by_side(functools.partial(walking, "coarse"), functools.partial(walking, "mujoco"))
    yield Pair(f"a step of {TASK} on the coarse plant, each of {BATCH}", "MuJoCo's", coarse, usual)


def _lone_walk(task: str) -> Callable[[], float]:
    """What times a simulated millisecond of one walk, played again from its actions."""
    env = gym.make(task)
    walker = _walker(env.get_wrapper_attr("control_hz"), task.removeprefix(NAMESPACE))
    observation, _ = env.reset(seed=0)
    walk, is_over = [], False
    while not is_over:
        walk.append(walker(observation))
        observation, _, terminated, truncated, _ = env.step(walk[-1])
        is_over = terminated or truncated

    def walking() -> float:
        start = time.perf_counter()
        env.reset(seed=0)
        for action in walk:
            env.step(action)
        return (time.perf_counter() - start) / len(walk) / MILLISECONDS[HUMANOID]

    return walking


def beside_gym_humanoid() -> Iterator[Pair]:
    """Resets are paid for too. Random torques fell ours within 0.15 s, and drive its joints into their stops."""
    import_extra("imageio", "speed")
    walks = _lone_walk(HUMANOID), _lone_walk(NAMESPACE + FLAT)
    at_random = (functools.partial(time_single, gym.make(name), name) for name in (HUMANOID, GYM_HUMANOID))
    on_stones, on_the_flat, ours, theirs = side_by_side(*walks, *at_random)
    yield Pair(f"a simulated ms of {TASK} through gym.make, in a walk", GYM_HUMANOID, on_stones, theirs, 2)
    yield Pair("the same under random actions", GYM_HUMANOID, ours, theirs, 2)
    yield Pair(f"a simulated ms of {FLAT} through gym.make, in a walk", GYM_HUMANOID, on_the_flat, theirs, 2)


def humanoid_calls() -> Iterator[Pair]:
    """The slowest calls of `predict`, falls included, beside the control period."""
    for name in POLICIES:
        calls, _ = time_calls(SingleEnv("humanoid", control_hz=PHYSICS_HZ, **KEYWORDS), _controller(name), CALLS)
        slow = float(np.quantile(calls, 0.99))
        yield Pair(f"one predict of {name} on {TASK}, 99th percentile", "its period", slow, 1 / PHYSICS_HZ, 0.5, True)


def beside_placo() -> Iterator[Pair]:
    """On the same states of a walk, all on the left foot. A tick has the model, the plan and the QP."""
    rival, policy = PlacoRival(), _controller(POLICIES[1])
    env = SingleEnv("humanoid", control_hz=PHYSICS_HZ, **KEYWORDS)
    walker, (observation, _) = as_baseline(policy), env.reset(seed=0)
    observations, is_timed = [], []
    for _ in range(TICKS):
        observations.append(observation)
        observation, *_, info = env.step(walker(observation))
        is_timed.append(policy.memories["plan"]["is_swinging"][0] and rival.takes(observations[-1]))
        if info["outcome"] != "running":
            break

    def ours() -> float:
        times, ids = [], np.arange(1)
        policy.begin(0, None)
        for each in np.array(observations)[:, None]:
            start = time.perf_counter()
            policy.act(each, ids)
            times.append(time.perf_counter() - start)
        return float(np.mean(times, where=is_timed))

    def theirs() -> float:
        return float(np.mean([rival.tick(each) for each in np.array(observations)[is_timed]]))

    tick, other = side_by_side(ours, theirs, rounds=9)
    yield Pair(f"a tick of {POLICIES[1]} on the humanoid, on one foot", "PlaCo's DynamicsSolver", tick, other, 2)
