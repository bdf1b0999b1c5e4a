"""The speed of the closed loop, of one call, and of the safety filter."""

import copy
import functools
import os
import time
from collections.abc import Iterator
from typing import Any

import mujoco
import numpy as np

from surefoot.baselines.filter import Filter
from surefoot.baselines.models import TOP_SPEED, TOP_SPEED_RATE
from surefoot.baselines.presets import build_baseline
from surefoot.envs.cart.settings import CartSettings
from surefoot.envs.errors import RunError, import_extra
from surefoot.envs.single import SingleEnv
from surefoot.envs.tasks import TASKS
from surefoot.envs.vector import BatchEnv
from surefoot.evaluation.speed.plain_controller import PlainController
from surefoot.evaluation.speed.timing import Pair, seconds, side_by_side

POLICY, BATCH = "robust-cbf-clf-qp-rc", 64
KEYWORDS: dict[str, Any] = TASKS["BipedStonesLoad-v0"].keywords | {"control_hz": 1000}
TICKS = 1500
PLAIN_TICKS = 300
CALLS = 20_000
_CBFPY_ADVICE = {
    "JAX_ENABLE_X64": "1",
    "JAX_PLATFORMS": "cpu",
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false",
    "OPENBLAS_NUM_THREADS": "1",
}
"""The settings under which it says that it is quickest."""


def closed_loop() -> Iterator[Pair]:
    """A tick goes through `predict` and the vector environment's `step`.

    The bare batch has the same models and replays the same torques, so it meets the same contacts.
    """
    envs, torques = BatchEnv("biped", BATCH, threads=1, **KEYWORDS), np.zeros((TICKS, BATCH, 4))
    policy = build_baseline(POLICY, "biped", envs._simulation.settings, {})
    envs.reset(seed=0)
    batch = copy.deepcopy(envs._simulation.plant).batch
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
    policy: Any = build_baseline(POLICY, "biped", env._simulation.settings, {})
    policy.predict(env.reset(seed=0)[0])
    controller = PlainController(policy.parameters, policy._memories[0]["gait"], env.scenario.stones[0])
    model, data, start = env.model, env.data, time.perf_counter()
    for _ in range(PLAIN_TICKS):
        if (action := controller.action(data.qpos, data.qvel)) is not None:
            data.ctrl = action
        mujoco.mj_step(model, data)
    return (time.perf_counter() - start) / PLAIN_TICKS


def one_call() -> Iterator[Pair]:
    env = SingleEnv("biped", **KEYWORDS)
    for name in (POLICY, "adaptive-cbf-clf-qp"):
        policy, times = build_baseline(name, "biped", env._simulation.settings, {}), []
        policy.predict(observation := env.reset(seed=0)[0])
        for _ in range(CALLS):
            start = time.perf_counter()
            action, _ = policy.predict(observation)
            times.append(time.perf_counter() - start)
            observation, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                observation, _ = env.reset()
        slow = float(np.quantile(times, 0.999))
        yield Pair(f"one predict of {name}, 99.9th percentile", "the paper's period", slow, 1e-3, 0.2, True)


def safety_filter() -> Iterator[Pair]:
    """cbfpy has no robust rows, so both solve the nominal problem. Each takes and returns NumPy arrays."""
    guard = Filter("cart", CartSettings(), {"barrier_bounds": (0, 0)})
    guard._allocate(1)
    rival, rng, only = _cbfpy_filter(guard), np.random.default_rng(0), np.arange(1)
    cases = list(
        zip(rng.uniform([0.006, -0.03], [0.0098, 0.03], (500, 1, 2)), rng.uniform(-1, 1, (500, 1, 1)), strict=True)
    )
    forces = [(state[0], guard._model.input_limit * action[0]) for state, action in cases]

    def ours() -> list[float]:
        return [guard.adjust(state, action, only)[0, 0] for state, action in cases]

    def theirs() -> list[float]:
        return [np.asarray(rival(state, force))[0] for state, force in forces]

    if not np.allclose(guard._model.input_limit * np.array(ours()), theirs(), atol=0.05):
        raise RunError("cbfpy's filter and Surefoot's disagree, so their times cannot be compared.")
    mine, other = (
        total / len(cases) for total in side_by_side(*(functools.partial(seconds, f) for f in (ours, theirs)))
    )
    yield Pair("one safety-filter solve on the cart", "cbfpy's safety_filter, compiled", mine, other, 10)


def _cbfpy_filter(guard: Filter) -> Any:
    for name, value in _CBFPY_ADVICE.items():
        os.environ.setdefault(name, value)
    cbfpy = import_extra("cbfpy", "speed")
    import jax.numpy as jnp

    cart: Any = guard._model
    rates = jnp.array([TOP_SPEED_RATE, guard.parameters["barrier_rate"]])
    methods = {
        "f": lambda _, z: jnp.array([z[1], -cart._damping * z[1] / cart._mass]),
        "g": lambda _, z: jnp.array([[0.0], [1 / cart._mass]]),
        "h_1": lambda _, z: TOP_SPEED - z[1:],
        "h_2": lambda _, z: cart._limit - z[:1],
        "alpha": lambda _, h: rates * h,
        "alpha_2": lambda _, h: guard.parameters["barrier_gain"] * h,
    }
    config = type("Cart", (cbfpy.CBFConfig,), methods)(2, 1, [-cart.input_limit], [cart.input_limit], relax_qp=False)
    return cbfpy.CBF.from_config(config).safety_filter
