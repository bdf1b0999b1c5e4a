"""The smooth dynamics of a user's MuJoCo model, as a drift and an input gain."""

import copy
import os

import mujoco
import numpy as np

from surefoot.baselines.custom.mujoco_actuation import Actuation
from surefoot.baselines.custom.tracing.user_function import Compiled
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array


class MujocoDynamics:
    """A model without its constraints, and with its actuators' limits apart. The state is (qpos, qvel)."""

    def __init__(self, model: "mujoco.MjModel | str | os.PathLike[str]"):
        try:
            if isinstance(model, mujoco.MjModel):
                self.model = copy.copy(model)
            else:
                self.model = mujoco.MjModel.from_xml_path(os.fspath(model))
        except (ValueError, TypeError) as error:
            raise InputError(f"Cannot load {model!r} as a MuJoCo model: {error}") from error
        if self.model.nq != self.model.nv or self.model.na or not self.model.nu:
            raise InputError("The model must have actuators with no dynamics of their own, and no free or ball joints.")
        self.model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONSTRAINT
        self.actuation = Actuation(self.model)
        self._data = mujoco.MjData(self.model)

    def fields(self) -> tuple[Compiled, Compiled]:
        """The drift and the input gain. The rate of qpos is qvel, which no action changes at once."""
        half = self.model.nv
        return Compiled(self._rate, range(half, 2 * half)), Compiled(self._input_gain, [None] * half * self.model.nu)

    def _rate(self, state: Array, action: Array | float = 0) -> Array:
        data, half = self._data, self.model.nq
        if len(state) != 2 * half:
            raise InputError(f"The model's state is (qpos, qvel), which is {2 * half} numbers, not {len(state)}.")
        data.qpos, data.qvel, data.ctrl = state[:half], state[half:], action
        mujoco.mj_forward(self.model, data)
        return np.concatenate([data.qvel, data.qacc])

    def _input_gain(self, state: Array) -> Array:
        return (np.array([self._rate(state, unit) for unit in np.eye(self.model.nu)]) - self._rate(state)).T

    def limits(self, state: Array) -> Array:
        """The low and the high `ctrl`, of shape (2, m), beyond which no actuator does more at this state."""
        self._rate(state)
        return self.actuation.limits(self._data)
