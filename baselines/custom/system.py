"""A user's nominal model."""

import os
from collections.abc import Callable, Sequence
from typing import Any, Self, cast

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from surefoot.baselines.custom.action_box import ActionBox
from surefoot.baselines.custom.dynamics import Dynamics
from surefoot.baselines.custom.functions import Barrier, Output, StateMap
from surefoot.baselines.custom.guard import Guard
from surefoot.baselines.custom.mujoco_dynamics import MujocoDynamics
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array


class System:
    """Nominal dynamics ẋ = drift(x) + input_gain(x) a, for the environment's action a, and what to do with them.

    Everything is checked here, at `example_state` and near it. Any function but `state` may take the time as a
    second argument.

    Args:
        drift: From the state, of shape (n,), to shape (n,).
        input_gain: From the state to shape (n, m), for m actions.
        dt: Seconds in a step of the environment.
        example_state: A state well inside the region where the functions hold.
        barriers: What to keep at or above zero.
        outputs: What to drive to zero. A safety filter needs none.
        state: From an observation to the state, if they differ.
        lyapunov: A control Lyapunov function V ≥ 0, in the place of the one that is made from the outputs.

    Raises:
        InputError: If a function fails or has the wrong shape, or a gradient or a relative degree is wrong.
    """

    def __init__(
        self,
        drift: StateMap,
        input_gain: StateMap,
        *,
        dt: float,
        example_state: ArrayLike,
        barriers: Sequence[Barrier] = (),
        outputs: Sequence[Output] = (),
        state: Callable[[Array], ArrayLike] | None = None,
        lyapunov: StateMap | None = None,
    ):
        self._dynamics = Dynamics(drift, input_gain, dt, example_state, barriers, outputs, state, lyapunov)

    def filter(self, *, action_bounds: tuple[ArrayLike, ArrayLike] | None = None, **parameters: Any) -> Guard:
        """The safety filter as a function `(state, action, t=None)`, which returns the nearest safe action.

        It takes one state or a batch, and its attribute `status` tells how the last call went.

        Args:
            action_bounds: (low, high), each a number or one for each action. Any of them may be infinite.
            **parameters: Those of `SafetyFilter`.

        Raises:
            InputError: For an unknown or wrong parameter, or a system with no barriers.
        """
        return Guard(self._dynamics, ActionBox(action_bounds, self._dynamics.inputs), parameters)

    @classmethod
    def from_mujoco(
        cls, model: "mujoco.MjModel | str | os.PathLike[str]", *, example_state: ArrayLike | None = None, **others: Any
    ) -> Self:
        """Take the dynamics from an `MjModel` or an MJCF file. The state is (qpos, qvel), and the action is `ctrl`.

        The actuators' limits are kept. Contacts, joint limits and all other constraints are left out. `example_state`
        defaults to rest at `qpos0`. The other keywords are those of `System`.
        """
        dynamics = MujocoDynamics(model)
        at_rest = np.concatenate([dynamics.model.qpos0, np.zeros(dynamics.model.nv)])
        example = at_rest if example_state is None else example_state
        drift, input_gain = (cast(StateMap, each) for each in dynamics.fields())
        system = cls(drift, input_gain, example_state=example, **others)
        system._dynamics.limits = dynamics.limits if dynamics.actuation.is_limited else None
        return system


def dynamics_of(system: object) -> Dynamics:
    """What a user's `System` holds. Anything else raises `InputError`."""
    if not isinstance(system, System):
        raise InputError(f"system must be a surefoot.System, not {system!r}.")
    return system._dynamics
