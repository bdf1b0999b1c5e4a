"""Running one policy on someone else's environment. A row has only what that environment reports."""

import math
import time
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from surefoot.envs.errors import InputError, RunError, blaming
from surefoot.envs.jit import record
from surefoot.evaluation.episode_table import Row
from surefoot.evaluation.job import Episode, Job, finite_or_none
from surefoot.evaluation.metrics import measure
from surefoot.evaluation.monitor import Monitor, monitor_for
from surefoot.evaluation.policies.driven import Driven, guarding_controller
from surefoot.evaluation.policies.faults import PolicyFault
from surefoot.evaluation.policies.user import UserPolicy

MAX_STEPS = 1_000_000
_ONLY = np.arange(1)


def run_other(job: Job) -> Iterator[Episode]:
    assert job.open_env is not None
    policy, watched = job.policy, guarding_controller(job.policy)
    policy._allocate(1)
    monitor = monitor_for(watched, np.zeros(1, record(outcome=int)), 1 / watched.control_hz, job.survey)
    with job.open_env() as env:
        for seed in map(int, job.seeds):
            policy._begin(0, seed)
            if monitor:
                monitor.begin(0)
            with blaming(f"In episode {seed}, the environment or its System", RunError):
                row, steps = _episode(env, policy, seed, monitor)
            row |= policy._metrics(0) | (monitor.metrics(0) if monitor else {})
            trace = {name: np.array(values) for name, values in steps.items() if values}
            row |= measure(job.metrics or {}, trace, row)
            kept = {name: values for name, values in trace.items() if values.dtype != object}
            yield Episode(finite_or_none(row), kept if seed in job.traced else None, monitor and monitor.survey(0))


def _episode(env: gym.Env, policy: Driven, seed: int, monitor: Monitor | None) -> tuple[Row, dict[str, list]]:
    observation, info = env.reset(seed=seed)
    steps: dict[str, list] = {"observation": [], "action": [], "reward": [], "cost": []}
    seconds = 0.0
    for _ in range(MAX_STEPS):
        start = time.perf_counter()
        try:
            action = _choose(policy, observation, env.action_space)
        except PolicyFault as fault:
            return _row(env, seed, fault.outcome, info, steps, seconds) | {"error": fault.text}, steps
        seconds += time.perf_counter() - start

        steps["observation"].append(np.array(observation) if isinstance(observation, np.ndarray) else observation)
        observation, reward, terminated, truncated, info = env.step(action)
        steps["action"].append(action)
        steps["reward"].append(float(reward))
        if "cost" in info:
            steps["cost"].append(float(info["cost"]))
        if monitor:
            monitor.add(_ONLY)
        if terminated or truncated:
            outcome = "success" if info.get("is_success") else "terminated" if terminated else "truncated"
            return _row(env, seed, outcome, info, steps, seconds), steps
    raise InputError(f"Episode {seed} has not ended after {MAX_STEPS:,} steps. Give the environment a TimeLimit.")


def _row(env: gym.Env, seed: int, outcome: str, info: dict[str, Any], steps: dict[str, list], seconds: float) -> Row:
    count = len(steps["reward"])
    period = getattr(env.unwrapped, "dt", None)
    row = {
        "seed": seed,
        "success": int(outcome == "success") if "is_success" in info else None,
        "outcome": outcome,
        "return": math.fsum(steps["reward"]),
        "cost": math.fsum(steps["cost"]) if steps["cost"] else None,
        "length": count,
        "duration": count * float(period) if isinstance(period, float | int) else None,
        "time_per_call": seconds / max(count, 1),
    }
    return {column: value for column, value in row.items() if value is not None}


def _choose(policy: Driven, observation: Any, space: Any) -> Any:
    if isinstance(policy, UserPolicy) and not policy._flat:
        return policy._act_freely(observation)
    observations = np.asarray(observation)[None] if isinstance(observation, np.ndarray) else np.zeros((1, 0))
    actions = policy._act(observations, _ONLY)
    for loop in policy._inner_loops:
        actions = loop.adjust(observations, np.asarray(actions, float), _ONLY)
    return np.array(actions[0], space.dtype) if isinstance(space, gym.spaces.Box) else actions[0]
