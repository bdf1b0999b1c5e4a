"""One more barrier on the biped, as a plain function of the observation."""

import functools

import numpy as np

from surefoot.baselines.custom.degrees import sure_sizes
from surefoot.baselines.custom.functions import Barrier
from surefoot.baselines.custom.gradients import adopt_gradients, gradient_nodes
from surefoot.baselines.custom.tracing.check import Check
from surefoot.baselines.custom.tracing.evaluator import Evaluator
from surefoot.baselines.custom.tracing.functions import Functions, Recorded
from surefoot.baselines.custom.tracing.graph import ZERO, Node
from surefoot.baselines.custom.tracing.user_function import UserFunction, samples_near
from surefoot.envs.biped.dynamics import floating_state, leg_vector
from surefoot.envs.biped.observation import STANCE, SWING_FOOT
from surefoot.envs.core.errors import InputError, blaming
from surefoot.envs.core.jit import Array, Record
from surefoot.envs.single import SingleEnv

FAR_AWAY = 1e3  # m, for a footstep barrier where there is no stone
STEP = 1e-4  # rad and s, of central differences of the robot's own kinematics
_POSITIONS, _VELOCITIES = [*range(7), SWING_FOOT, SWING_FOOT + 1], list(range(7, 14))


class ExtraBarrier:
    """A user's `Barrier` as the biped's third. One that is not of relative degree 2 raises `InputError`."""

    def __init__(self, barrier: object):
        if not isinstance(barrier, Barrier) or barrier.relative_degree not in (2, None):
            raise InputError(f"extra_barrier must be a surefoot.Barrier of relative degree 2, not {barrier!r}.")
        example = SingleEnv("biped").reset(seed=0)[0].astype(float)
        if (member := UserFunction("extra_barrier", barrier.function, example)).size != 1 or member.timed:
            raise InputError("extra_barrier must take the observation alone, and return one number.")
        with blaming("extra_barrier"):
            functions = Functions([member], samples_near(example, [member]))
            if barrier.gradient:
                adopt_gradients(
                    functions, {0: UserFunction("the gradient of extra_barrier", barrier.gradient, example)}
                )
            slopes = Evaluator(functions, functools.partial(gradient_nodes, [0], _VELOCITIES))
            if sure_sizes(slopes, functions.samples, 1).any():
                raise InputError("extra_barrier depends on a velocity, so its relative degree is not 2.")
        functions.tell_of_branches()
        inputs = len(example) + 1 + len(_POSITIONS)
        self._evaluator = Evaluator(functions, _nodes, inputs=inputs)
        self._check = Check(functions, [0], frozen=False, inputs=inputs)

    def fill(self, observation: Array, model: Record, data: Record) -> None:
        """Add it to a slot's QP data. `model` is the `MODEL` just linearised there."""
        stance = int(observation[STANCE] < 0)
        angles, rates = model["angles"], model["rates"]

        def seen_at(at: Array) -> Array:
            seen = observation.copy()
            floating_state(model["links"], at, rates, stance, 0.0, 0.0, seen)
            seen[SWING_FOOT : SWING_FOOT + 2] = seen[:2] + leg_vector(model["links"], seen, 1 - stance)[:2]
            return seen

        seen, steps = seen_at(angles), STEP * np.vstack([np.eye(5), rates])
        ahead, behind = (np.array([seen_at(angles + side * step) for step in steps])[:, _POSITIONS] for side in (1, -1))
        jacobian = (ahead - behind)[:5].T / (2 * STEP)
        turning = (ahead[5] - 2 * seen[_POSITIONS] + behind[5]) / STEP**2
        point = np.concatenate([seen, [0], jacobian @ rates])
        self._check(point)
        results = self._evaluator(point)
        (here, bending), gradient = results[:2], results[2:] @ jacobian
        if not data["barriers"]:
            data["distance"][:2] = FAR_AWAY
        data["barriers"], data["distance"][2], data["distance_rate"][2] = 3, here, gradient @ rates
        data["distance_drift"][2] = bending + results[2:] @ turning + gradient @ model["drift"]
        data["distance_gain"][2] = gradient @ model["gain"]


def _nodes(recorded: Recorded) -> list[Node]:
    """The barrier, its second derivative along the positions' rates, which are the last inputs, and its gradient."""
    (value,), rates = recorded.entries[0], dict(zip(_POSITIONS, recorded.graph.inputs[-len(_POSITIONS) :], strict=True))
    along = recorded.derivative([rates.get(axis, ZERO) for axis in range(max(_POSITIONS) + 1)])
    return [value, along(along(value)), *gradient_nodes([0], _POSITIONS, recorded)]
