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
from surefoot.baselines.custom.guard import Guard, GuardModel
from surefoot.baselines.custom.mujoco_dynamics import MujocoDynamics
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array


class System:
    """Nominal dynamics ẋ = drift(x) + input_gain(x) a, for the environment's action a, and what to do with them.

    Everything is checked here, at `example_state` and near it. Any function but `state` may take the time as a
    second argument. In an environment, the time is `dt` times the steps since the episode began.

    **Tracing.** Each function is run once on numbers that record what is done with them. That gives exact derivatives
    in double precision, whatever the function's own precision, units and origin. It works for arithmetic, `math`, most
    of NumPy and `jax.numpy`, and your own helpers and classes, and the trace is checked against the function. These
    cases are slower, and each earns one warning:

    - A function that branches on the state, with `if` or `np.where`, is traced again when it takes another way. `min`,
      `max`, `abs` and `clip` are no branches.
    - One that reads a variable, attribute or array is traced again when that changes. The rate of the change is not
      seen, so write what moves as a function of the time.
    - One that reads what cannot be watched, such as a clock, is traced again at each call.
    - One that hands the state to compiled code, such as SciPy, torch or `jax.jit`, is called as it is, about a hundred
      times a step. Its derivatives are differences, with steps that are found from the function.

    **Barriers on which the action has no effect at rest.** A hovering quadrotor's thrust does not move it sideways, so
    a wall beside it has no proper relative degree. `System` looks for states of rest near `example_state`, and extends
    such a barrier. Its condition under the action that keeps the system at rest becomes a barrier in turn, with the
    same `barrier_rate`, until the action has a firm effect. For the wall, that is the torque in the fourth derivative,
    and a `relative_degree` of 2 or 4 is accepted. The QP holds every step of the extension, and only the last when it
    is infeasible. If no extension helps, as for a car that cannot steer while it stands, a warning says what to add.

    Args:
        drift: From the state, of shape (n,), to shape (n,).
        input_gain: From the state to shape (n, m), for m actions.
        dt: Seconds in a step of the environment.
        example_state: A state well inside the region where the functions hold.
        barriers: What to keep at or above zero.
        outputs: What to drive to zero. A safety filter needs none.
        state: From an observation to the state, if they differ.
        lyapunov: A control Lyapunov function V ≥ 0, in the place of the one that is made from the outputs. The
            controllers then ask for V̇ ≤ −V/`epsilon`, so the action must appear in V̇. With no outputs, they take the
            least action that does it, and report √V as the output.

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
        frozen: bool = False,
    ):
        self._dynamics = Dynamics(drift, input_gain, dt, example_state, barriers, outputs, state, lyapunov, frozen)

    def filter(self, *, action_bounds: tuple[ArrayLike, ArrayLike] | None = None, **parameters: Any) -> Guard:
        """The safety filter as a function `(state, action, t=None)`, which returns the nearest safe action.

        It takes one state or a batch, and needs `t` only if a function does. Each change counts as a share of that
        action's range, or in its own unit if it lacks a bound. Its attribute `status` tells how the last call went:

        - "solved": the action is the nearest safe one.
        - "infeasible": it is the one within the bounds that breaks the barriers least. Or a barrier was NaN, and the
          others are held.
        - "failed": it is the solver's best attempt, with a warning.

        Args:
            action_bounds: (low, high), each a number or one for each action. Any of them may be infinite.
            **parameters: Those of `SafetyFilter`.

        Raises:
            InputError: For an unknown or wrong parameter, or a system with no barriers.
        """
        return Guard(GuardModel(self._dynamics, ActionBox(action_bounds, self._dynamics.inputs), parameters))

    @classmethod
    def from_mujoco(
        cls, model: "mujoco.MjModel | str | os.PathLike[str]", *, example_state: ArrayLike | None = None, **others: Any
    ) -> Self:
        """Take the dynamics from an `MjModel` or an MJCF file. The state is (qpos, qvel), and the action is `ctrl`.

        `example_state` defaults to rest at `qpos0`. The other keywords are those of `System`. A call to the filter
        then takes some hundreds of µs.

        - Gear, fixed and affine gains, affine biases and disabled groups are in the dynamics.
        - `ctrlrange`, `forcerange`, and `actuatorfrcrange` on a joint or tendon with one actuator become a bound on
          `ctrl`, which moves with the state.
        - Contacts, joint limits and all other constraints are left out.

        Raises:
            InputError: For free and ball joints. For a force limit on several actuators together, or on one with no
                fixed gain. For adhesion, and actuators with dynamics, a delay, a plugin, several inputs, or a muscle's
                or user's force.
        """
        dynamics = MujocoDynamics(model)
        at_rest = np.concatenate([dynamics.model.qpos0, np.zeros(dynamics.model.nv)])
        example = at_rest if example_state is None else example_state
        drift, input_gain = (cast(StateMap, each) for each in dynamics.fields())
        system = cls(drift, input_gain, example_state=example, **others)
        system._dynamics.mujoco = dynamics
        dynamics.warn_of_what_is_left_out()
        return system


def dynamics_of(system: object) -> Dynamics:
    """What a user's `System` holds. Anything else raises `InputError`."""
    if not isinstance(system, System):
        raise InputError(f"system must be a surefoot.System, not {system!r}.")
    return system._dynamics
