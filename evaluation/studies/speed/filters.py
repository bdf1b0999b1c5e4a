"""The speed of the safety filter on a user's own system, beside cbfpy's with its fastest back end."""

import functools
import os
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from surefoot.baselines.custom.functions import Barrier
from surefoot.baselines.custom.guard import Guard
from surefoot.baselines.custom.system import System
from surefoot.envs.core.errors import RunError, import_extra
from surefoot.envs.core.jit import Array
from surefoot.evaluation.studies.speed.own_problems import PROBLEMS, RATE, OwnProblem
from surefoot.evaluation.studies.speed.timing import Pair, seconds, side_by_side

BATCH = 1000
AGREEMENT = 1e-3
"""The most by which two actions may differ, as a share of their range."""
MOST_CORRECTED = 0.01
"""The share of the cases in which they may differ by more, since only Surefoot corrects for the step's length."""
_FIRST_CALL = f"""
import time
start = time.perf_counter()
from {__name__} import PROBLEMS, own_filter
own_filter(PROBLEMS["quadrotor"])([0, 0, 1, 0, 0, 0], [0.1, 0.1])
print(time.perf_counter() - start)
"""
_CBFPY_ADVICE = {
    "JAX_ENABLE_X64": "1",
    "JAX_PLATFORMS": "cpu",
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false",
    "OPENBLAS_NUM_THREADS": "1",
}
"""The settings under which it says that it is quickest."""


def safety_filter() -> Iterator[Pair]:
    """cbfpy has no robust rows, so both solve the nominal problem. Each takes and returns NumPy arrays."""
    for name, value in _CBFPY_ADVICE.items():
        os.environ.setdefault(name, value)
    import_extra("cbfpy", "speed")
    import jax

    jax.config.update("jax_enable_x64", True)  # qpsolvers may have imported JAX before those variables were set
    for name, problem in PROBLEMS.items():
        checked, frozen, theirs = own_filter(problem), own_filter(problem, frozen=True), _cbfpy_filter(problem)
        mapped = jax.jit(jax.vmap(theirs))
        states, wanted = feasible_cases(problem, frozen)
        apart = abs(checked(states, wanted) - mapped(states, wanted)) > AGREEMENT * np.ptp(problem.bounds, axis=0)
        if apart.any(axis=1).mean() > MOST_CORRECTED:
            raise RunError(f"cbfpy's filter and Surefoot's disagree on the {name}, so their times cannot be compared.")

        with_checks, without, rival = _timed([checked, frozen, theirs], list(zip(states, wanted, strict=True)))
        yield Pair(f"a filter call: {name}", "cbfpy with elastiqp", with_checks, rival, 1.5)
        yield Pair(f"a frozen filter call: {name}", "cbfpy with elastiqp", without, rival, 5)
        with_checks, without, rival = _timed([checked, frozen, mapped], [(states, wanted)] * 10)
        yield Pair(f"a filter call on {BATCH:,} states: {name}", "jax.vmap of that", with_checks, rival)
        yield Pair(f"a frozen filter call on {BATCH:,} states: {name}", "jax.vmap of that", without, rival, 1)


def untraced_filter() -> Iterator[Pair]:
    """The same problems, with functions behind a cast that no tracer gets through."""

    def hidden(function: Callable[..., Any] | None) -> Callable[..., Any] | None:
        return function and (lambda x: function(np.asarray(x, float)))

    barriers = ("first", "second", "extended")
    for which, parts in (("barriers", barriers), ("barriers and model", (*barriers, "drift", "input_gain"))):
        for name, problem in PROBLEMS.items():
            changes: dict[str, Any] = {part: hidden(getattr(problem, part)) for part in parts}
            with warnings.catch_warnings(action="ignore"):
                guard = own_filter(problem._replace(**changes))
            cases = list(zip(*feasible_cases(problem, own_filter(problem, frozen=True)), strict=True))
            (each,) = _timed([guard], cases)
            yield Pair(f"a filter call with untraced {which}: {name}", "a period at 1 kHz", each, 1e-3, 0.3, True)


def filter_growth() -> Iterator[Pair]:
    """The point robot, with more and more obstacles on the same grid."""
    problem, times = PROBLEMS["point robot"], []
    for count in (1000, 100):
        centres = np.array([[2.0 * (k % 10), 2.0 * (k // 10)] for k in range(count)])
        crowded = problem._replace(second=lambda x, at=centres: np.linalg.norm(x[:2] - at, axis=1) - 0.5)
        guard = own_filter(crowded, frozen=True)
        times.append(functools.partial(_call_each, guard, list(zip(*feasible_cases(problem, guard), strict=True))))
    many, few = side_by_side(*(functools.partial(seconds, each) for each in times))
    yield Pair("a frozen filter call with 1,000 barriers", "ten calls with 100", many / BATCH, 10 * few / BATCH, 1)


def first_filter_call() -> Iterator[Pair]:
    """In a new process, from the first import. The warm-up round fills the cache of kernels."""

    def once() -> float:
        return float(subprocess.run([sys.executable, "-c", _FIRST_CALL], capture_output=True, check=True).stdout)

    yield Pair("imports, a System and its first filter call", "the target", side_by_side(once)[0], 2.0, 1, True)


def own_filter(problem: OwnProblem, frozen: bool = False) -> Guard:
    """No relative degree is given."""
    barriers = [Barrier(each) for each in (problem.first, problem.second, problem.extended) if each]
    example = np.mean(problem.states, axis=0)
    system = System(problem.drift, problem.input_gain, dt=0.01, example_state=example, barriers=barriers)
    return system.filter(action_bounds=problem.bounds, barrier_gain=RATE, barrier_rate=RATE, frozen=frozen)


def feasible_cases(problem: OwnProblem, guard: Guard) -> tuple[Array, Array]:
    """States and wanted actions, of which the filter changes half. Where no action is safe, two filters may differ."""
    rng = np.random.default_rng(0)
    boxes = np.array(problem.states), np.array(problem.bounds)
    states, wanted = (rng.uniform(low, high, (50 * BATCH, len(low))) for low, high in boxes)
    with warnings.catch_warnings(action="ignore"):
        changed = (guard(states, wanted) != wanted).any(axis=1)
    solved = guard.status == "solved"
    chosen = [np.flatnonzero(solved & (changed == each))[: BATCH // 2] for each in (True, False)]
    order = rng.permutation(np.concatenate(chosen))
    if len(order) < BATCH:
        raise RunError("Too few of the drawn actions are safe, or too few are not.")
    return states[order], wanted[order]


def _call_each(function: Callable[..., Any], cases: list[tuple[Array, Array]]) -> None:
    for state, action in cases:
        np.asarray(function(state, action))


def _timed(functions: list[Callable[..., Any]], cases: list[tuple[Array, Array]]) -> list[float]:
    runs = [functools.partial(seconds, functools.partial(_call_each, function, cases)) for function in functions]
    return [total / len(cases) for total in side_by_side(*runs)]


def _cbfpy_filter(problem: OwnProblem) -> Any:
    import cbfpy
    import jax.numpy as jnp

    def method(function: Callable[..., Any]) -> Callable[..., Any]:
        return lambda _, x: function(x, jnp).astype(float)

    functions = {"f": problem.drift, "g": problem.input_gain, "h_1": problem.first or problem.by_hand}
    methods = {name: method(each) for name, each in (functions | {"h_2": problem.second}).items() if each}
    methods |= dict.fromkeys(("alpha", "alpha_2"), lambda _, h: RATE * h)
    sizes, (low, high) = (len(problem.states[0]), len(problem.bounds[0])), problem.bounds
    config = type("Own", (cbfpy.CBFConfig,), methods)(
        *sizes, low, high, relax_qp=True, solver_tol=1e-6, backend="elastiqp"
    )
    return cbfpy.CBF.from_config(config).safety_filter
