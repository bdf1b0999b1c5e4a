"""One more barrier on the biped, as a plain function of the observation."""

import numpy as np

from surefoot.baselines.custom.functions import STEP, Barrier, checked_gradient, slope_of, states_near, value_of
from surefoot.envs.biped.dynamics import floating_state, leg_vector
from surefoot.envs.biped.observation import STANCE, SWING_FOOT
from surefoot.envs.core.errors import InputError, blaming
from surefoot.envs.core.jit import Array, Record
from surefoot.envs.single import SingleEnv

FAR_AWAY = 1e3  # m, for a footstep barrier where there is no stone


class ExtraBarrier:
    """A user's `Barrier` as the biped's third. One that is not of relative degree 2 raises `InputError`."""

    def __init__(self, barrier: object):
        if not isinstance(barrier, Barrier) or barrier.relative_degree != 2:
            raise InputError(f"extra_barrier must be a surefoot.Barrier of relative degree 2, not {barrier!r}.")
        self._barrier = barrier
        for observation in states_near(SingleEnv("biped").reset(seed=0)[0]):
            with blaming("extra_barrier"):
                gradient = checked_gradient(barrier, "extra_barrier", observation)
            if gradient[7:14].any():
                raise InputError("extra_barrier depends on a velocity, so its relative degree is not 2.")

    def fill(self, observation: Array, model: Record, data: Record) -> None:
        """Add it to a slot's QP data, by finite differences. `model` is the `MODEL` just linearised there."""
        stance = int(observation[STANCE] < 0)
        angles, rates = model["angles"], model["rates"]

        def value(at: Array) -> float:
            seen = observation.copy()
            floating_state(model["links"], at, rates, stance, 0.0, 0.0, seen)
            seen[SWING_FOOT : SWING_FOOT + 2] = seen[:2] + leg_vector(model["links"], seen, 1 - stance)[:2]
            return value_of(self._barrier, seen)

        here = value(angles)
        gradient = np.array([slope_of(value, angles, unit) for unit in np.eye(5)])
        curvature = (value(angles + STEP * rates) - 2 * here + value(angles - STEP * rates)) / STEP**2
        if not data["barriers"]:
            data["distance"][:2] = FAR_AWAY
        data["barriers"], data["distance"][2], data["distance_rate"][2] = 3, here, gradient @ rates
        data["distance_drift"][2] = curvature + gradient @ model["drift"]
        data["distance_gain"][2] = gradient @ model["gain"]
