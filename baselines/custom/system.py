"""A user's nominal model."""

import os
from collections.abc import Sequence
from typing import Any, Self

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from surefoot.baselines.custom.dynamics import Dynamics
from surefoot.baselines.custom.functions import Barrier, Output, StateMap
from surefoot.baselines.custom.mujoco_dynamics import MujocoDynamics
from surefoot.envs.core.errors import InputError


class System:
    """Nominal dynamics ẋ = drift(x) + input_gain(x) a, for the environment's action a, and what to do with them.

    Everything is checked here, at `example_state` and near it.

    Args:
        drift: From the state, of shape (n,), to shape (n,).
        input_gain: From the state to shape (n, m), for m actions.
        dt: Seconds in a step of the environment.
        example_state: ArrayLike state well inside the region where the functions hold.
        barriers: What to keep at or above zero.
        outputs: What to drive to zero, one for each action. A safety filter needs none.
        state: From an observation to the state, if they differ.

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
        state: StateMap | None = None,
    ):
        self._dynamics = Dynamics(drift, input_gain, dt, example_state, barriers, outputs, state)

    @classmethod
    def from_mujoco(
        cls, model: "mujoco.MjModel | str | os.PathLike[str]", *, example_state: ArrayLike | None = None, **others: Any
    ) -> Self:
        """Take the dynamics from an `MjModel` or an MJCF file. The state is (qpos, qvel), and the action is `ctrl`.

        Contacts, limits and all other constraints are left out. `example_state` defaults to rest at `qpos0`.
        The other keywords are those of `System`.
        """
        dynamics = MujocoDynamics(model)
        at_rest = np.concatenate([dynamics.model.qpos0, np.zeros(dynamics.model.nv)])
        example = at_rest if example_state is None else example_state
        return cls(dynamics.drift, dynamics.input_gain, example_state=example, **others)


def dynamics_of(system: object) -> Dynamics:
    """What a user's `System` holds. Anything else raises `InputError`."""
    if not isinstance(system, System):
        raise InputError(f"system must be a surefoot.System, not {system!r}.")
    return system._dynamics
