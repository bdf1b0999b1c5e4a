"""MuJoCo's actuation model: each limit in it becomes a range of `ctrl`, and what is not affine in `ctrl` is refused.

MuJoCo clamps `ctrl`, makes a force of it, and clamps that force for its tendon, for its actuator and for its joint.
While an actuator has a tendon or a joint to itself, those clamps amount to one on `ctrl`, which moves with the state.
"""

import mujoco
import numpy as np

from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array

_OPEN = -np.inf, np.inf
_GAIN, _BIAS, _TRANSMISSION = mujoco.mjtGain, mujoco.mjtBias, mujoco.mjtTrn


class Actuation:
    """Takes the limits out of a model, and keeps them. A part that cannot be honoured raises `InputError`."""

    def __init__(self, model: mujoco.MjModel):
        _refuse_unaffine(model)
        clamps = not model.opt.disableflags & mujoco.mjtDisableBit.mjDSBL_CLAMPCTRL
        self._model = model
        self._controls = _ranges(model.actuator_ctrllimited & clamps, model.actuator_ctrlrange)
        self._forces = _ranges(model.actuator_forcelimited, model.actuator_forcerange)
        self._tendons = np.tile(_OPEN, (len(self._forces), 1))
        self._joints: list[tuple[int, int, Array]] = []
        on_tendon = model.actuator_trntype == _TRANSMISSION.mjTRN_TENDON
        for tendon in np.flatnonzero(model.tendon_actfrclimited):
            users = np.flatnonzero(on_tendon & (model.actuator_trnid[:, 0] == tendon))
            _refuse_shared(users, f"tendon {model.tendon(tendon).name or tendon}")
            self._tendons[users] = model.tendon_actfrcrange[tendon]
        for joint in np.flatnonzero(model.jnt_actfrclimited).tolist():
            users = np.flatnonzero(_drivers(model)[:, joint])
            _refuse_shared(users, f"joint {model.joint(joint).name or joint}")
            for user in users[_drivers(model)[users].sum(axis=1) > 1]:
                raise _refusal(model, user, "drives several joints, of which one has an actuatorfrcrange")
            self._joints += [(user, joint, model.jnt_actfrcrange[joint].copy()) for user in users.tolist()]

        self._limited = np.isfinite(np.hstack([self._forces, self._tendons])).any(axis=1)
        self._limited[[user for user, _, _ in self._joints]] = True
        for actuator in np.flatnonzero(self._limited).tolist():
            if model.actuator_gaintype[actuator] != _GAIN.mjGAIN_FIXED or not model.actuator_gainprm[actuator, 0]:
                raise _refusal(model, actuator, "has a force limit, but no fixed gain")
        model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CLAMPCTRL
        model.actuator_forcelimited[:] = model.tendon_actfrclimited[:] = False
        model.jnt_actfrclimited[[joint for _, joint, _ in self._joints]] = False

    def limits(self, idle: mujoco.MjData) -> Array:
        """The range of `ctrl`, of shape (2, m), from the data of a state at which `ctrl` is zero."""
        if not self._limited.any():
            return self._controls.T
        gains, biases = np.where(self._limited, self._model.actuator_gainprm[:, 0], 1), idle.actuator_force
        stages = [self._tendons, self._forces, np.tile(_OPEN, (len(gains), 1))]
        for actuator, joint, bounds in self._joints:
            start = idle.moment_rowadr[actuator]
            if arm := idle.actuator_moment[start : start + idle.moment_rownnz[actuator]].sum():
                stages[-1][actuator] = biases[actuator] + (bounds - idle.qfrc_actuator[joint]) / arm
        limits = self._controls.T
        for forces in stages:
            limits = limits.clip(*np.sort((forces.T - biases) / gains, axis=0))
        return limits


def _ranges(limited: Array, ranges: Array) -> Array:
    return np.where(limited[:, None], ranges, _OPEN)


def _drivers(model: mujoco.MjModel) -> Array:
    """Whether each actuator can put a force on each joint."""
    data, drives = mujoco.MjData(model), np.zeros((len(model.actuator_trntype), model.nv), bool)
    data.qpos += np.random.default_rng(0).uniform(0.01, 0.1, model.nq)  # away from a pose at which an arm is zero
    mujoco.mj_forward(model, data)
    for row, (start, count) in enumerate(zip(data.moment_rowadr, data.moment_rownnz, strict=True)):
        drives[row, data.moment_colind[start : start + count]] = data.actuator_moment[start : start + count] != 0
    return drives


def _refuse_shared(users: Array, part: str) -> None:
    if len(users) > 1:
        raise InputError(
            f"The actuatorfrcrange of {part} limits the sum of several actuators, which from_mujoco cannot honour. "
            "Give each actuator a forcerange in its place."
        )


def _refuse_unaffine(model: mujoco.MjModel) -> None:
    none = np.zeros(len(model.actuator_trntype))
    faults = {
        "has a delay": getattr(model, "actuator_delay", none) > 0,
        "is a plugin": model.actuator_plugin >= 0,
        "acts through contacts": model.actuator_trntype == _TRANSMISSION.mjTRN_BODY,
        "has several inputs": getattr(model, "actuator_ctrlnum", none) > 1,
        "has a force that is not affine in ctrl": (
            ~np.isin(model.actuator_gaintype, [int(_GAIN.mjGAIN_FIXED), int(_GAIN.mjGAIN_AFFINE)])
            | ~np.isin(model.actuator_biastype, [int(_BIAS.mjBIAS_NONE), int(_BIAS.mjBIAS_AFFINE)])
        ),
    }
    for fault, found in faults.items():
        for actuator in np.flatnonzero(found).tolist():
            raise _refusal(model, actuator, fault)


def _refusal(model: mujoco.MjModel, actuator: int, fault: str) -> InputError:
    name = mujoco.mj_id2name(model, mujoco.mjtObj.mjOBJ_ACTUATOR, actuator) or actuator
    return InputError(f"Actuator {name} {fault}, which from_mujoco cannot honour. Write the System's model yourself.")
