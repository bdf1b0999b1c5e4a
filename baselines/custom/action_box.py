"""The range of a user's actions, and the scale in which a change to them is measured."""

from typing import Self

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from surefoot.baselines.core.context import EnvContext
from surefoot.envs.core.errors import InputError


class ActionBox:
    """An action with two bounds is scaled to ±1. Any other keeps its own unit.

    Attributes:
        is_float32: Whether the environment rounds its actions to that.
    """

    is_float32 = False

    def __init__(self, bounds: tuple[ArrayLike, ArrayLike] | None, inputs: int):
        try:
            low, high = (-np.inf, np.inf) if bounds is None else bounds
            self.low, self.high = (np.broadcast_to(np.array(each, float), inputs).copy() for each in (low, high))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"action_bounds must be (low, high), each a number or {inputs} of them, not {bounds!r}."
            ) from error
        if not (self.low < self.high).all():
            raise InputError(f"Each low bound of the actions must be below its high one, unlike {low!r} and {high!r}.")
        bounded = (self.low > -1e30) & (self.high < 1e30)  # some spaces write the largest float for no bound
        low, high = np.where(bounded, self.low, -1), np.where(bounded, self.high, 1)
        self.middle, self.half = (high + low) / 2, (high - low) / 2

    @classmethod
    def of(cls, context: EnvContext, inputs: int, dt: float) -> Self:
        """That of an environment. One whose spaces or wrappers do not suit a `System` raises `InputError`."""
        seen, actions = context.observation_space, context.action_space
        context.layers.check(dt)
        if not (isinstance(seen, gym.spaces.Box) and len(seen.shape) == 1):
            raise InputError(
                f"The observations must be a flat Box, not {seen}. Gymnasium's FlattenObservation makes one."
            )
        if not (isinstance(actions, gym.spaces.Box) and actions.shape == (inputs,)):
            raise InputError(f"The System needs actions in a Box of shape ({inputs},), not {actions}.")
        box = cls(context.layers.clipped_to or (actions.low, actions.high), inputs)
        box.is_float32 = actions.dtype == np.float32
        return box
