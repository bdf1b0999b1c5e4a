"""The check of a gradient that a user gave."""

import functools

import numpy as np

from surefoot.baselines.custom.tracing.evaluator import Evaluator
from surefoot.baselines.custom.tracing.functions import Functions, Recorded
from surefoot.baselines.custom.tracing.graph import ONE, ZERO, Node
from surefoot.baselines.custom.tracing.user_function import UserFunction
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array


def gradient_nodes(owners: list[int], axes: list[int], recorded: Recorded) -> list[Node]:
    """The slope of each entry of those functions, along each of the axes."""
    derivatives = [recorded.derivative([*[ZERO] * axis, ONE]) for axis in axes]
    return [along(node) for owner in owners for node in recorded.entries[owner] for along in derivatives]


def adopt_gradients(functions: Functions, gradients: dict[int, UserFunction]) -> None:
    """Give the functions their gradients, by each one's index. One that is not its own raises `InputError`."""
    if not gradients:
        return
    points, states = functions.samples[1:], functions.samples.shape[1] - 1  # the example itself may be at a kink
    evaluator = Evaluator(functions, functools.partial(gradient_nodes, list(gradients), list(range(states))))
    ends = np.cumsum([states * functions.members[owner].size for owner in gradients])
    slopes, doubts = (np.split(each, ends[:-1], axis=1) for each in evaluator.with_doubts(points))
    for (owner, gradient), expected, doubt in zip(gradients.items(), slopes, doubts, strict=True):
        member = functions.members[owner]
        if gradient.shape != (shape := (member.size, states)) and (member.size, *gradient.shape) != shape:
            wanted = shape[member.size == 1 :]
            raise InputError(f"The gradient of {member.name} must have shape {wanted}, not {gradient.shape}.")
        _compare(member, np.array([gradient(point) for point in points]), expected, doubt, points[:, :-1])
        functions.add_gradient(owner, gradient)


def _compare(member: UserFunction, given: Array, expected: Array, doubts: Array, states: Array) -> None:
    with np.errstate(invalid="ignore"):
        allowed = 1e-3 * abs(expected) + doubts + 1e-5 * np.nanmax(abs(expected), initial=0)
        wrong = np.argwhere(~(abs(given - expected) <= allowed) & np.isfinite(allowed))
    for sample, i in wrong[:1].tolist():
        place = divmod(i, states.shape[1]) if member.size > 1 else i
        raise InputError(
            f"Entry {place} of the gradient of {member.name} is {given[sample, i]:.6g} at "
            f"{states[sample].round(6).tolist()}, but the function's slope is {expected[sample, i]:.6g}."
        )
