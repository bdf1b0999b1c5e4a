"""A batch of any other Gymnasium environment. A row has only what that environment reports."""

import contextlib
import copy
import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from surefoot.baselines.core.layers import chain_beneath
from surefoot.baselines.core.wrappers import statistics_frozen
from surefoot.envs.core.chain import Chain, InnerLoop, Stage
from surefoot.envs.core.errors import InputError, RunError, blaming
from surefoot.envs.core.jit import Array, record
from surefoot.evaluation.records import Row, Trace
from surefoot.evaluation.rollout.batch import EnvBatch

MAX_STEPS = 1_000_000
_EPISODE = record(
    reward=float, cost=float, terminated=bool, truncated=bool, crashed=bool, time=float, outcome=int, load=float
)


@dataclasses.dataclass
class _History:
    info: dict[str, Any]
    outcome: str = "running"
    rewards: list[float] = dataclasses.field(default_factory=list)
    costs: list[float] = dataclasses.field(default_factory=list)


class GymBatch(EnvBatch):
    """Steps its environments one by one. An inner loop acts once in each step.

    Args:
        envs: One for each slot.
        owned: Whether to close them. An environment that the user made is theirs to close.
    """

    control_hz: float | None = None

    def __init__(self, envs: Sequence[gym.Env[Any, Any]], owned: bool):
        self._envs, self._owned, self._space = envs, owned, envs[0].action_space
        self._period = float(dt) if isinstance(dt := getattr(envs[0].unwrapped, "dt", None), float | int) else None
        self._step_time = self._period or 1 / (envs[0].metadata.get("render_fps") or 30)
        self.episodes, self._histories = np.zeros(len(envs), _EPISODE), [_History({}) for _ in envs]
        self._seen: list[object] = [None] * len(envs)
        self.chain = Chain()
        self._lent: list[InnerLoop] = []
        self._seed: int | None = None

    def set_inner_loops(self, loops: Sequence[InnerLoop]) -> None:
        """A shield is lent to the chain of any filter among the environment's wrappers, so as to act after it."""
        shields = [loop for loop in loops if loop.stage == Stage.SHIELD]
        self._lent = shields if shields and chain_beneath(self._envs[0]) else []
        self.chain.replace(loop for loop in loops if loop not in self._lent)

    def last_chain(self) -> Chain:
        return chain_beneath(self._envs[0], warn=False) or self.chain

    def reset(self, index: int, seed: int | None) -> None:
        self._seed = seed
        self._seen[index], info = self._envs[index].reset(seed=seed)
        self._histories[index], self.episodes[index] = _History(info), 0
        self._gather()

    def step(self, actions: Array, ids: Array) -> Array:
        actions = self._prepared(actions, ids)
        for index in ids.tolist():
            with self.last_chain().joined_by(self._lent) if self._lent else contextlib.nullcontext():
                step = self._envs[index].step(actions[index])
            self._seen[index], reward, terminated, truncated, info = _five_values(step)
            history, cost = self._histories[index], float(info.get("cost", 0))
            history.info = info
            history.rewards.append(float(reward))
            history.costs += [cost] if "cost" in info else []
            time = len(history.rewards) * self._step_time
            self.episodes[index] = history.rewards[-1], cost, terminated, truncated, terminated, time, 0, 0
            if terminated or truncated:
                history.outcome = "success" if info.get("is_success") else "terminated" if terminated else "truncated"
            elif len(history.rewards) == MAX_STEPS:
                raise InputError(
                    f"An episode has not ended after {MAX_STEPS:,} steps. Give the environment a TimeLimit."
                )
        self._gather()
        return actions

    def _prepared(self, actions: Array, ids: Array) -> Array:
        if self.chain:
            actions = self.chain.adjust(self.observations, np.stack(list(actions)).astype(float), ids)
        return actions if actions.dtype == object else actions.astype(self._space.dtype)

    def _gather(self) -> None:
        """Arrays are stacked, and any other observations are kept as objects."""
        arrays = all(isinstance(each, np.ndarray) for each in self._seen)
        self.observations = np.array(self._seen) if arrays else np.fromiter(copy.deepcopy(self._seen), object)

    def abort(self, index: int, outcome: str) -> None:
        self._histories[index].outcome = outcome

    def info(self, index: int) -> dict[str, Any]:
        return dict(self._histories[index].info)

    def row(self, index: int) -> Row:
        history = self._histories[index]
        row = {
            "success": int(history.outcome == "success") if "is_success" in history.info else None,
            "outcome": history.outcome,
            "return": math.fsum(history.rewards),
            "cost": math.fsum(history.costs) if history.costs else None,
            "length": len(history.rewards),
            "duration": self._period and len(history.rewards) * self._period,
        }
        return {column: value for column, value in row.items() if value is not None}

    def snapshot(self, index: int) -> Any:
        """The history has all that a trace needs."""

    def series(self, index: int, snapshots: Sequence[Any]) -> Trace:
        history = self._histories[index]
        trace = {"reward": np.array(history.rewards)} | ({"cost": np.array(history.costs)} if history.costs else {})
        return trace | ({"time": self._period * np.arange(len(history.rewards))} if self._period else {})

    def render(self, index: int) -> Array | None:
        """A Gymnasium environment updates its own window as it steps."""
        env = self._envs[index]
        return np.asarray(env.render()) if env.render_mode == "rgb_array" else None

    @contextlib.contextmanager
    def frozen(self) -> Iterator[None]:
        with contextlib.ExitStack() as held:
            for env in self._envs:
                held.enter_context(statistics_frozen(env))
            yield

    @contextlib.contextmanager
    def explaining_errors(self) -> Iterator[None]:
        try:
            with blaming("the environment or its System", RunError):
                yield
        except RunError as error:
            raise RunError(f"In {'an episode' if self._seed is None else f'episode {self._seed}'}, {error}") from error

    def close(self) -> None:
        for env in self._envs if self._owned else ():
            env.close()


def _five_values(step: tuple[Any, ...]) -> tuple[Any, ...]:
    """Safety-Gymnasium's step has the cost as a third value, which moves into `info`."""
    if len(step) == 6:
        observation, reward, cost, terminated, truncated, info = step
        return observation, reward, terminated, truncated, {**info, "cost": cost}
    if len(step) != 5:
        raise InputError(f"step must return Gymnasium's five values, or six with the cost third, not {len(step)}.")
    return step
