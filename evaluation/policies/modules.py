"""A `torch.nn.Module` as a policy."""

import functools
import sys
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from surefoot.baselines.core.context import EnvContext
from surefoot.envs.core.errors import InputError
from surefoot.evaluation.policies.batched import BatchedPolicy, acts_row_by_row, on_batch_of_one
from surefoot.evaluation.policies.calling import StateArgument, action_in, state_argument_of
from surefoot.evaluation.policies.repeats import sample_observations
from surefoot.evaluation.policies.template import Template
from surefoot.evaluation.policies.user import OwnCode, UserPolicy


def is_module(policy: object) -> bool:
    """Whether it is a torch module, told without importing torch. One with `predict` says itself how it is called."""
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(policy, torch.nn.Module) and not hasattr(policy, "predict")


def _on_arrays(module: Any) -> Callable[..., Any]:
    return sys.modules["torch"].no_grad()(module.__call__)


def _on_tensors(module: Any) -> Callable[..., Any]:
    """Call a module without gradients, on tensors of its own type and device."""
    torch = sys.modules["torch"]
    floats = (each for each in (*module.parameters(), *module.buffers()) if each.is_floating_point())
    like = next(floats, torch.zeros(0, dtype=torch.float32))

    def tensors(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: tensors(each) for key, each in value.items()}
        if isinstance(value, tuple):
            return tuple(map(tensors, value))
        tensor = torch.as_tensor(value)
        return tensor.to(like.device, like.dtype if tensor.is_floating_point() else None)

    def call(observation: Any, *state: Any) -> Any:
        with torch.no_grad():
            return module(tensors(observation), *state)

    return call


def _on_tensor_of_one_row(space: gym.Space[Any], module: Any) -> Callable[..., Any]:
    return on_batch_of_one(space, _on_tensors(module))


def _state_argument_of(module: Any) -> StateArgument:
    """A module that only hands its arguments on, as a compiled one does, takes what its one layer takes."""
    schema = getattr(getattr(module, "forward", None), "schema", None)
    if schema is not None:  # it is scripted, and the first argument is the module
        if len(schema.arguments) < 3 or schema.arguments[2].default_value is not None:
            return StateArgument.NONE
        return StateArgument.OPTIONAL if schema.arguments[2].has_default_value() else StateArgument.NEEDED
    found = state_argument_of(module.forward)
    layers = list(module.children())
    return _state_argument_of(layers[0]) if found is StateArgument.UNKNOWN and len(layers) == 1 else found


def module_policy(module: Any, context: EnvContext) -> OwnCode:
    """Find how a module must be called, by trying copies. One that works in no way raises `InputError`."""
    template, space, shape = Template(module), context.observation_space, context.action_space.shape
    takes = _state_argument_of(module)
    may_remember = hasattr(module, "reset") or takes in (StateArgument.OPTIONAL, StateArgument.NEEDED)
    if not may_remember and acts_row_by_row(template, _on_tensors, context, takes):
        return BatchedPolicy(template, context, _on_tensors)

    errors = []
    for adapt in (functools.partial(_on_tensor_of_one_row, space), _on_tensors, _on_arrays):
        policy = UserPolicy(template, context, adapt, takes)
        try:
            found = np.shape(action_in(policy.actions_for(sample_observations(space, 1))[0]))
            if found == shape or (found, shape) == ((), (1,)):
                return policy
            errors.append(f"returned shape {found}, not {shape}")
        except Exception as error:
            errors.append(f"raised {type(error).__name__}: {str(error).rstrip('.')}")
    raise InputError(f"{type(module).__name__} cannot act here. For an observation in {space}, it {errors[1]}.")
