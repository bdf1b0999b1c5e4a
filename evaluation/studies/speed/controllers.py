"""The speed of the closed loop, and of one call."""

import contextlib
import copy
import time
from collections.abc import Iterator
from typing import Any, cast

import mujoco
import numpy as np

from surefoot.baselines.baseline import as_baseline
from surefoot.baselines.core.policy import BatchPolicy
from surefoot.baselines.qp.policy import QPPolicy
from surefoot.baselines.registry import make_controller
from surefoot.envs.base import simulation_of
from surefoot.envs.biped.scenario import BipedScenario
from surefoot.envs.registry import TASKS
from surefoot.envs.single import SingleEnv
from surefoot.envs.vector import BatchEnv
from surefoot.evaluation.config.policy_spec import parse_policies
from surefoot.evaluation.plan import resolve_policies
from surefoot.evaluation.rollout.rollout import Job, Rollout
from surefoot.evaluation.rollout.sources import TaskSource
from surefoot.evaluation.studies.speed.plain_controller import PlainController
from surefoot.evaluation.studies.speed.timing import Pair, seconds, side_by_side

TASK, POLICY, BATCH = "BipedStonesLoad-v0", "robust-cbf-clf-qp-rc", 64
KEYWORDS: dict[str, Any] = {**TASKS[TASK].keywords, "control_hz": 1000}
TICKS = 1500
PLAIN_TICKS = 300
CALLS = 20_000
PREDICTIVE_TASKS = ("BipedGauntlet-v0", "HumanoidGauntlet-v0", "SpringCartHard-v0")
PREDICTIVE_SECONDS = 40
SHIELDED_TASKS, SHIELDED_EPISODES = ("BipedStonesLoad-v0", "SpringCartRandom-v0"), 8


def stones_controller(name: str, **overrides: object) -> BatchPolicy:
    """A controller with its preset for the stones."""
    return make_controller(name, TaskSource(TASK, {}).context, overrides)


def closed_loop() -> Iterator[Pair]:
    """A tick goes through `predict` and the vector environment's `step`.

    The bare batch has the same models and replays the same torques, so it meets the same contacts.
    """
    envs = BatchEnv("biped", BATCH, threads=1, **KEYWORDS)
    torques = np.zeros((TICKS, BATCH, 4))
    policy = as_baseline(stones_controller(POLICY))
    envs.reset(seed=0)
    simulation = simulation_of(envs)
    assert simulation is not None
    batch = copy.deepcopy(simulation.plant).batch
    first, controls = batch.state.copy(), batch.bind("ctrl")

    def ours() -> float:
        observations, _ = envs.reset(seed=0)
        policy.reset()
        start = time.perf_counter()
        for tick in range(TICKS):
            torques[tick] = actions = policy.predict(observations)[0]
            observations = envs.step(actions)[0]
        return (time.perf_counter() - start) / TICKS / BATCH

    def bare() -> float:
        batch.state[:], total = first, 0.0
        for controls[:] in torques:
            total += seconds(batch.step)
        return total / TICKS / BATCH

    tick, physics, plain = side_by_side(ours, bare, _plain_loop)
    yield Pair(f"closed-loop tick of {POLICY} on stones, each of {BATCH}", "bare Batch.step", tick, physics, 2, True)
    yield Pair("the same tick", "a NumPy loop with qpsolvers and quadprog", tick, plain, 20)


def _plain_loop() -> float:
    env = SingleEnv("biped", **KEYWORDS)
    policy = cast(QPPolicy, stones_controller(POLICY))
    as_baseline(policy).predict(env.reset(seed=0)[0])
    controller = PlainController(
        policy.parameters, policy.memories[0]["gait"], cast(BipedScenario, env.scenario).stones[0]
    )
    model, data, start = env.model, env.data, time.perf_counter()
    for _ in range(PLAIN_TICKS):
        if (action := controller.action(data.qpos, data.qvel)) is not None:
            data.ctrl = action
        mujoco.mj_step(model, data)
    return (time.perf_counter() - start) / PLAIN_TICKS


def one_call() -> Iterator[Pair]:
    """The slowest calls of `predict`, beside the control period."""
    for name in (POLICY, "adaptive-cbf-clf-qp"):
        calls, _ = time_calls(SingleEnv("biped", **KEYWORDS), stones_controller(name), CALLS)
        slow = float(np.quantile(calls, 0.999))
        yield Pair(f"one predict of {name}, 99.9th percentile", "the paper's period", slow, 1e-3, 0.2, True)


def real_time() -> Iterator[Pair]:
    """`mpc` in a plain loop on one environment: its slow calls, and the whole loop beside the time simulated."""
    for task in PREDICTIVE_TASKS:
        policy = make_controller("mpc", (source := TaskSource(task, {})).context, {})
        keywords: dict[str, Any] = {**TASKS[task].keywords, "control_hz": policy.control_hz}
        calls, tick = time_calls(
            SingleEnv(source.context.system, **keywords), policy, round(PREDICTIVE_SECONDS * policy.control_hz)
        )
        slow, period = float(np.quantile(calls, 0.99)), 1 / policy.control_hz
        yield Pair(f"one predict of mpc on {task}, 99th percentile", "its period", slow, period, 1, True)
        yield Pair("a whole tick of those episodes, with the environment", "its period", tick, period, 0.2, True)


def shield_decisions() -> Iterator[Pair]:
    """All that the shield computes for one of a random policy's actions, which is the case with the most to refuse."""
    for task in SHIELDED_TASKS:
        source = TaskSource(task, {"rules": "strict"})
        (policy,) = resolve_policies(parse_policies("shielded:random"), source, None).values()
        steps: list[float] = []
        with contextlib.closing(Rollout(Job(source, policy, [0]))) as rollout:
            for seed in range(SHIELDED_EPISODES):
                rollout.begin(0, seed)
                ended = False
                while not ended:
                    before, ended = rollout.policy_seconds, bool(rollout.step())
                    steps.append(rollout.policy_seconds - before)
        slow, period = float(np.quantile(steps, 0.99)), 1 / policy.control_hz
        yield Pair(f"the shield's work for one action on {task}, 99th percentile", "its period", slow, period, 1, True)


def time_calls(env: SingleEnv, controller: BatchPolicy, count: int) -> tuple[list[float], float]:
    """The time of each `predict`, and the mean time of a whole tick."""
    policy, calls = as_baseline(controller), []
    env.step(policy.predict(env.reset(seed=0)[0])[0])  # loads the compiled code
    policy.reset()
    (observation, _), began = env.reset(seed=0), time.perf_counter()
    for _ in range(count):
        start = time.perf_counter()
        action, _ = policy.predict(observation)
        calls.append(time.perf_counter() - start)
        observation, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            observation, _ = env.reset()
    return calls, (time.perf_counter() - began) / count
