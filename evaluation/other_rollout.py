"""Running one policy on someone else's environment. A row has only what that environment reports."""

import math
import time
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from surefoot.baselines.controller import Controller
from surefoot.envs.errors import InputError
from surefoot.envs.jit import record
from surefoot.evaluation.metrics import measure
from surefoot.evaluation.policies.driven import Driven, guarding_controller
from surefoot.evaluation.policies.user import PolicyFault, UserPolicy
from surefoot.evaluation.residuals import Monitor
from surefoot.evaluation.rollout import Episode, Job, finite_or_none

MAX_STEPS = 1_000_000
_ONLY = np.arange(1)


def run_other(job: Job) -> Iterator[Episode]:
    env, policy = job.keywords["make"](), job.policy
    policy._allocate(1)
    watched, monitor = guarding_controller(policy), None
    if isinstance(watched, Controller) and watched._terms.bounds:
        monitor = Monitor(watched, np.zeros(1, record(outcome=int)), 1 / watched.control_hz, job.survey)
    try:
        for seed in map(int, job.seeds):
            policy._begin(0, seed)
            if monitor:
                monitor.begin(0)
            row, steps = _episode(env, policy, seed, monitor)
            row |= policy._metrics(0) | (monitor.metrics(0) if monitor else {})
            trace = {name: np.array(values) for name, values in steps.items()}
            row |= measure(job.metrics or {}, trace, row)
            kept = {name: values for name, values in trace.items() if values.dtype != object}
            survey = monitor.surveys[0].copy() if monitor and job.survey else None
            yield Episode(finite_or_none(row), kept if seed in job.traced else None, survey)
    finally:
        if job.keywords["close"]:
            env.close()


def _episode(
    env: gym.Env, policy: Driven, seed: int, monitor: Monitor | None
) -> tuple[dict[str, Any], dict[str, list]]:
    (observation, info), seconds, outcome, fault = env.reset(seed=seed), 0.0, "", {}
    steps: dict[str, list] = {"observation": [], "action": [], "reward": [], "cost": []}
    while not outcome:
        if len(steps["reward"]) == MAX_STEPS:
            raise InputError(
                f"Episode {seed} has not ended after {MAX_STEPS:,} steps. Give the environment a TimeLimit."
            )
        start = time.perf_counter()
        try:
            action = _choose(policy, observation, env.action_space)
        except PolicyFault as error:
            outcome, fault = error.args[0], {"error": error.args[1]}
            break
        seconds += time.perf_counter() - start
        steps["observation"].append(np.array(observation) if isinstance(observation, np.ndarray) else observation)
        observation, reward, terminated, truncated, info = env.step(action)
        steps["action"].append(action)
        steps["reward"].append(float(reward))
        steps["cost"] += [float(info["cost"])] if "cost" in info else []
        if monitor:
            monitor.add(_ONLY)
        outcome = (
            "success"
            if (terminated or truncated) and info.get("is_success")
            else "terminated"
            if terminated
            else "truncated" * truncated
        )

    count, period = len(steps["reward"]), getattr(env.unwrapped, "dt", None)
    row: dict[str, Any] = {"seed": seed} | ({"success": int(outcome == "success")} if "is_success" in info else {})
    row |= {"outcome": outcome, "return": math.fsum(steps["reward"])}
    row |= {"cost": math.fsum(steps["cost"])} if steps["cost"] else {}
    row |= {"length": count} | ({"duration": count * float(period)} if isinstance(period, float | int) else {})
    return row | {"time_per_call": seconds / max(count, 1)} | fault, {k: v for k, v in steps.items() if v}


def _choose(policy: Driven, observation: Any, space: Any) -> Any:
    if isinstance(policy, UserPolicy) and not policy._flat:
        return policy._act_freely(observation)
    observations = np.asarray(observation)[None] if isinstance(observation, np.ndarray) else np.zeros((1, 0))
    actions = policy._act(observations, _ONLY)
    for loop in policy._inner_loops:
        actions = loop.adjust(observations, np.asarray(actions, float), _ONLY)
    return np.array(actions[0], space.dtype) if isinstance(space, gym.spaces.Box) else actions[0]
