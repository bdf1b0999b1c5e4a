"""The smooth dynamics of a user's MuJoCo model, as a drift and an input gain."""

import copy
import os

import mujoco
import numpy as np

from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array


class MujocoDynamics:
    """A model without its contacts and limits. The state is (qpos, qvel), and the action is `ctrl`."""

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
        self.model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONSTRAINT | mujoco.mjtDisableBit.mjDSBL_CLAMPCTRL
        self.model.actuator_forcelimited[:] = False
        self._data = mujoco.MjData(self.model)

    def drift(self, state: Array, action: Array | float = 0) -> Array:
        """ẋ under an action, which is zero unless given."""
        data, half = self._data, self.model.nq
        if len(state) != 2 * half:
            raise InputError(f"The model's state is (qpos, qvel), which is {2 * half} numbers, not {len(state)}.")
        data.qpos, data.qvel, data.ctrl = state[:half], state[half:], action
        mujoco.mj_forward(self.model, data)
        return np.concatenate([data.qvel, data.qacc])

    def input_gain(self, state: Array) -> Array:
        """∂ẋ/∂action, of shape (n, m)."""
        return (np.array([self.drift(state, unit) for unit in np.eye(self.model.nu)]) - self.drift(state)).T
