"""The safety filter, as a Gymnasium wrapper. Stored specs name this module, so it stays here."""

from typing import Any

import gymnasium as gym

from surefoot._hooked import AnyEnv, HookedVectorWrapper, HookedWrapper, make_hook
from surefoot.baselines.custom.system import System
from surefoot.baselines.registry import make_filter
from surefoot.envs.interop import jsonable


class SafetyFilter(HookedWrapper, gym.utils.RecordConstructorArgs):
    """Changes each action as little as the robust barriers and contact constraints allow.

    It minimises ‖u − u_policy‖² with the gains and bounds of the task's preset, so a safe action passes unchanged. It
    runs at the QP's own rate within each step, on fresh observations. In a `SyncVectorEnv` or `AsyncVectorEnv`, wrap
    each environment. A `step` with Safety-Gymnasium's six values keeps them. It adds to each step's `info`:

    - `filter_interventions`: the ticks of the QP on which the action was changed.
    - `filter_infeasible`: the ticks on which no action met every row, so that some gave way. With a `system`, it is 1
      for any status but "solved".
    - `filter_correction`: the length of the largest change.
    - `filter_action`: the action of the last tick.
    - `filter_status`, with a `system`: one of those that `System.filter` lists. The two are the same filter.

    On a task it works above or below any other wrapper. With a `system` it works below any wrapper, and above those
    that leave the meaning of observations and actions as it is. It reads the true bounds beneath a `ClipAction`, and
    is refused above a `NormalizeObservation` that is still learning. Above any other wrapper that changes observations,
    actions or steps, a warning names that wrapper, and the model must describe what is seen above it. Another
    warning says if the environment has a `dt` that is not the system's.

    Args:
        env: An environment. A vector environment gets a vector wrapper.
        system: The nominal model and barriers, for an environment that is not Surefoot's.
        **parameters: Barrier gains, margins and bounds that override the preset's, as for `make_baseline`. With a
            `system`, also `frozen`.

    Raises:
        InputError: For an unknown parameter, or an environment for which it has no model.
    """

    def __new__(cls, env: AnyEnv | None = None, system: System | None = None, **parameters: Any) -> Any:
        if isinstance(env, gym.vector.VectorEnv):
            return HookedVectorWrapper(env, make_hook("SafetyFilter", make_filter, env, system, parameters))
        return super().__new__(cls)

    def __init__(self, env: Any, system: System | None = None, **parameters: Any):
        hook = make_hook("SafetyFilter", make_filter, env, system, parameters)
        gym.utils.RecordConstructorArgs.__init__(self, system=system, **jsonable(parameters))
        HookedWrapper.__init__(self, env, hook)
