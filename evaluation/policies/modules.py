"""A `torch.nn.Module` as a policy."""

import contextlib
import copy
import sys
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.policy import BatchPolicy
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array
from surefoot.evaluation.policies.batched import BatchedPolicy, stacked
from surefoot.evaluation.policies.user import UserPolicy, action_in, is_pair, second_parameter

ROWS = 64
"""A module always gets this many rows. Its rounding depends on the number, and a result must not."""


def is_module(policy: object) -> bool:
    """Whether it is a torch module, told without importing torch. One with `predict` says itself how it is called."""
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(policy, torch.nn.Module) and not hasattr(policy, "predict")


class _Caller:
    """Calls a module in evaluation mode and without gradients, on tensors of its own type and device."""

    def __init__(self, module: Any, space: gym.Space[Any]):
        self._module, self._space = module, space
        self._training = [each for each in module.modules() if each.training]
        self._like = next(
            (each for each in (*module.parameters(), *module.buffers()) if each.is_floating_point()), None
        )
        self._takes_state, self._needs_state = second_parameter(module.forward)
        self.has_memory = self._takes_state or hasattr(module, "reset")

    def _tensors(self, value: Any) -> Any:
        torch = sys.modules["torch"]
        if isinstance(value, dict):
            return {key: self._tensors(each) for key, each in value.items()}
        if isinstance(value, tuple):
            return tuple(map(self._tensors, value))
        tensor, like = torch.as_tensor(value), self._like
        dtype = (torch.float32 if like is None else like.dtype) if tensor.is_floating_point() else None
        return tensor.to(None if like is None else like.device, dtype)

    @contextlib.contextmanager
    def _evaluating(self) -> Iterator[None]:
        self._set_training(False)
        try:
            with sys.modules["torch"].no_grad():
                yield
        finally:
            self._set_training(True)

    def _set_training(self, training: bool) -> None:
        """A module's own `__setattr__` would cost a third of a small network's call. Only a scripted one needs it."""
        for each in self._training:
            (object.__setattr__ if "training" in vars(each) else setattr)(each, "training", training)

    def on_array(self, observation: Any, state: Any = None) -> Any:
        with self._evaluating():
            given = self._needs_state or (self._takes_state and state is not None)
            return self._module(observation, state) if given else self._module(observation)

    def on_one(self, observation: Any, state: Any = None) -> Any:
        return self.on_array(self._tensors(observation), state)

    def on_batch_of_one(self, observation: Any, state: Any = None) -> Any:
        rows = observation[None] if isinstance(observation, np.ndarray) else stacked(self._space, [observation])
        answer = self.on_one(rows, state)
        return (answer[0][0], answer[1]) if is_pair(answer) else action_in(answer)[0]

    def on_batch(self, observations: Array) -> Array:
        if (count := len(observations)) == ROWS:
            return action_in(self.on_one(observations))
        padded = observations.take(np.arange(count + -count % ROWS), axis=0, mode="clip")
        parts = [action_in(self.on_one(padded[first : first + ROWS])) for first in range(0, count, ROWS)]
        return np.concatenate(parts)[:count]


def module_policy(module: Any, context: EnvContext) -> BatchPolicy:
    """Find how a module must be called, by trying a copy. One that works in no way raises `InputError`.

    It runs in batches if it has no memory, and gives each row an action that depends on that row alone.
    """
    space, shape = copy.deepcopy(context.observation_space), context.action_space.shape
    space.seed(0)
    samples = [space.sample() for _ in range(3)]
    if isinstance(space, gym.spaces.Box) and space.dtype.kind == "f":
        samples = [np.clip(np.sin(each) / 10, space.low, space.high) for each in samples]
    caller, errors = _Caller(module, space), []
    trial = _Caller(_copied(module), space)
    with contextlib.suppress(Exception):  # a failure shows again below
        if isinstance(space, gym.spaces.Box) and not trial.has_memory and _is_row_wise(trial, np.array(samples), shape):
            return BatchedPolicy(module, context, caller.on_batch)
    for way in ("on_batch_of_one", "on_one", "on_array"):
        try:
            found = _first_action(module, space, way, samples[0]).shape
            if found == shape or (found, shape) == ((), (1,)):
                return UserPolicy(module, context, getattr(caller, way))
            errors.append(f"returned shape {found}, not {shape}")
        except Exception as error:
            errors.append(f"raised {type(error).__name__}: {str(error).rstrip('.')}")
    raise InputError(f"{type(module).__name__} cannot act here. For an observation in {space}, it {errors[1]}.")


def _copied(module: Any) -> Any:
    try:
        return copy.deepcopy(module)
    except (RuntimeError, TypeError):  # as under weight_norm
        return module


def _first_action(module: Any, space: gym.Space[Any], way: str, observation: Any) -> Array:
    with contextlib.suppress(AttributeError, TypeError):
        (module := _copied(module)).reset()
    return action_in(getattr(_Caller(module, space), way)(observation))


def _is_row_wise(trial: _Caller, samples: Array, shape: tuple[int, ...] | None) -> bool:
    first, second, again = (trial.on_batch(samples[rows]) for rows in ([0, 1], [2, 0], [0, 1]))
    same = np.array_equal(first, again) and np.allclose(first[0], second[1], rtol=1e-4, atol=1e-7)
    return bool(first.shape[1:] == shape and same)
