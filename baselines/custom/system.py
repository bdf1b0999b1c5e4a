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

    **Tracing.** Each function is run on numbers that record what is done with them, which gives exact derivatives.
    That works for arithmetic, most of NumPy, and your own helpers and classes. The record is then checked by calling
    the function at each step, so the function may read anything, and what it reads may change. These cases are slower,
    and each earns one warning:

    - A function whose result has changed is traced again. The rate of the change is not seen, so write what moves as
      a function of the time.
    - One that branches on the state, with `if`, `np.where` or Python's own `min` and `max`, is traced again when it
      takes another way. `abs`, `np.minimum`, `np.maximum` and `np.clip` are no branches.
    - One that needs plain floats cannot be traced. `math.sin`, `float`, `np.asarray(x, float)`, filling an array from
      `np.zeros`, SciPy, torch and JAX all do. (`np.sin` and `np.zeros_like(x)` do not.) It is called some tens of times
      a step, and its derivatives are differences, with steps that are found from the function.

    `System` also calls the functions at states far from `example_state`, to look for their branches. An error there,
    or at a state that only a forecast reaches, is not raised.

    **Kinks.** A traced barrier that is the least of several expressions, as 1 − abs(x) is, is split into them, up to
    256. Each has its own relative degree. Any other barrier has the one that it has near `example_state`.

    **Sizes.** There may be up to 1,000 states, 200 actions and 100,000 numbers from the barriers. The controllers take
    up to 2,000 of those numbers. A relative degree may be up to 50, or 8 by differences.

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
        frozen: True is your promise that nothing that the functions read will change. They are then not called for
            checks, which is several times faster. All else stays the same. A filter or a shield can also be given it.

    Raises:
        InputError: If a function fails or has the wrong shape, a gradient or a relative degree is wrong, or a size
            is beyond its limit.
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

        - "solved": the model agrees with your functions at this state. Every barrier holds now, and so do its inner
          conditions. On the model, with the action held for `dt`, every barrier holds at the next step. "Holds" means
          at least −1e-6, in the barrier's own unit.

        With any other status, the action is the least unsafe one that was found, and a warning says so once. The first
        of these that applies is given:

        - "failed": the solver did not converge.
        - "infeasible": no action within the bounds slows the approach to every barrier as `barrier_rate` asks. Or a
          barrier was NaN, and the others are held.
        - "outside": a barrier is below zero already.
        - "too_fast": an inner condition is broken. The state nears a barrier faster than `barrier_gain` allows.
        - "unsafe_step": no action was found that keeps every barrier at the next step.
        - "unverified": the model is not sure enough to tell, or MuJoCo's own acceleration differs from it.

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
        - Contacts, joint limits and all other constraints are left out. A warning names those that change MuJoCo's own
          acceleration at any of some hundred states. The filter compares the two again at both ends of each step, and
          is not "solved" where they differ.

        Raises:
            InputError: For free and ball joints. For a force limit on several actuators together, or on one with no
                fixed gain. For adhesion, and actuators with dynamics, a delay, a plugin, several inputs, or a muscle's
                or user's force. For any other model whose acceleration turns out not to be affine in `ctrl`.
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
