"""The shield, as a Gymnasium wrapper. Stored specs name this module, so it stays here."""

from typing import Any

import gymnasium as gym

from surefoot._hooked import AnyEnv, HookedVectorWrapper, HookedWrapper, make_hook
from surefoot.baselines.custom.system import System
from surefoot.baselines.registry import make_shield
from surefoot.envs.interop import jsonable


class Shield(HookedWrapper, gym.utils.RecordConstructorArgs):
    """Lets an action through only if a backup controller can still finish safely from where it leads.

    It works above or below other wrappers, and acts last, after any filter. With a `system`, it cannot get beneath a
    filter that stands inside a vector environment, or below a wrapper that changes actions, and a warning says so.
    It adds to each step's `info`:

    - `shield_intervened`: whether the action was changed.
    - `shield_lost`: whether it found no safe way. It then does the best that it can.
    - `shield_action`: the action of the step's last tick.
    - `shield_correction`: the mean action of all its ticks. Where the shield intervened, a learner can imitate this.

    Args:
        env: An environment. A vector environment gets a vector wrapper.
        system: The nominal model and barriers, for an environment that is not Surefoot's.
        **parameters: Its margins, and `settle` on the cart. With a `system` it needs `backup`, a function from the
            state to an action.

    Raises:
        InputError: For an unknown parameter, or an environment for which it has no model or no backup.
    """

    def __new__(cls, env: AnyEnv | None = None, system: System | None = None, **parameters: Any) -> Any:
        if isinstance(env, gym.vector.VectorEnv):
            return HookedVectorWrapper(env, make_hook("Shield", make_shield, env, system, parameters))
        return super().__new__(cls)

    def __init__(self, env: Any, system: System | None = None, **parameters: Any):
        hook = make_hook("Shield", make_shield, env, system, parameters)
        gym.utils.RecordConstructorArgs.__init__(self, system=system, **jsonable(parameters))
        HookedWrapper.__init__(self, env, hook)
