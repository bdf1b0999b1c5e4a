"""One more barrier on the biped, as a plain function of the observation."""

from typing import Any

import numpy as np

from surefoot.baselines.own.functions import STEP, Barrier, slope_of, states_near
from surefoot.envs.biped.dynamics import floating_state, leg_vector
from surefoot.envs.biped.observation import STANCE, SWING_FOOT
from surefoot.envs.errors import InputError, blaming
from surefoot.envs.jit import Array, Record
from surefoot.envs.single import SingleEnv

FAR_AWAY = 1e3  # m, for a footstep barrier where there is no stone


class WithBarrier:
    """A biped model with a third barrier, which shares the far barrier's gain, rate and bounds."""

    barriers, barrier_rows = 3, (0, 1, 0)

    def __init__(self, model: Any, barrier: Barrier):
        if not isinstance(barrier, Barrier) or barrier.relative_degree != 2:
            raise InputError(f"extra_barrier must be a surefoot.Barrier of relative degree 2, not {barrier!r}.")
        self._inner, self._barrier = model, barrier
        for observation in states_near(SingleEnv("biped").reset(seed=0)[0]):
            with blaming("extra_barrier"):
                gradient = barrier._check("extra_barrier", observation)
            if gradient[7:14].any():
                raise InputError("extra_barrier depends on a velocity, so its relative degree is not 2.")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name == "_inner":
            raise AttributeError(name)
        return getattr(self._inner, name)

    def linearise(self, observations: Array, ids: Array, memories: Array, ticks: Array) -> None:
        for index in ids:  # one at a time, because the model keeps the accelerations of the last slot alone
            self._inner.linearise(observations, np.array([index]), memories, ticks)
            self._add(observations[index], ticks[index])

    def linearise_around(self, observations: Array, ids: Array, ticks: Array) -> None:
        for index in ids:
            self._inner.linearise_around(observations, np.array([index]), ticks)
            self._add(observations[index], ticks[index])

    def _add(self, observation: Array, tick: Record) -> None:
        model, stance = self._inner._model[0], int(observation[STANCE] < 0)
        angles, rates = model["angles"], model["rates"]

        def value(at: Array) -> float:
            seen = observation.copy()
            floating_state(model["links"], at, rates, stance, 0.0, 0.0, seen)
            seen[SWING_FOOT : SWING_FOOT + 2] = seen[:2] + leg_vector(model["links"], seen, 1 - stance)[:2]
            return self._barrier._value(seen)

        here = value(angles)
        gradient = np.array([slope_of(value, angles, unit) for unit in np.eye(5)])
        curvature = (value(angles + STEP * rates) - 2 * here + value(angles - STEP * rates)) / STEP**2
        if not tick["barriers"]:
            tick["distance"][:2] = FAR_AWAY
        tick["barriers"], tick["distance"][2], tick["distance_rate"][2] = 3, here, gradient @ rates
        tick["distance_drift"][2] = curvature + gradient @ model["drift"]
        tick["distance_gain"][2] = gradient @ model["gain"]
