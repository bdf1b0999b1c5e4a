"""The safety filter, as a Gymnasium wrapper. Stored specs name this module, so it stays here."""

from typing import Any

import gymnasium as gym

from surefoot._filter_hooks import make_hook
from surefoot._hooked import AnyEnv, HookedVectorWrapper, HookedWrapper
from surefoot.baselines.custom.system import System
from surefoot.envs.interop import jsonable


class SafetyFilter(HookedWrapper, gym.utils.RecordConstructorArgs):
    """Changes each action as little as the robust barriers and contact constraints allow.

    It runs at the QP's own rate within each step, and adds the keys `filter_*` to `info`: see docs/rl.md.

    Args:
        env: An environment. A vector environment gets a vector wrapper.
        system: The nominal model and barriers, for an environment that is not Surefoot's.
        **parameters: Barrier gains, margins and bounds that override the preset's, as for `make_baseline`.

    Raises:
        InputError: For an unknown parameter, or an environment for which it has no model.
    """

    def __new__(cls, env: AnyEnv | None = None, system: System | None = None, **parameters: Any) -> Any:
        if isinstance(env, gym.vector.VectorEnv):
            return HookedVectorWrapper(env, make_hook(env, system, parameters))
        return super().__new__(cls)

    def __init__(self, env: Any, system: System | None = None, **parameters: Any):
        self._hook = make_hook(env, system, parameters)
        gym.utils.RecordConstructorArgs.__init__(self, system=system, **jsonable(parameters))
        gym.Wrapper.__init__(self, env)
