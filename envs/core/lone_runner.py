"""A shortcut for a batch of one, where `Batch.rollout` costs as much in Python as two physics steps."""

import functools

import mujoco
import numpy as np
from mujoco.batch import Batch

from surefoot.envs.core.jit import Array, kernel, record
from surefoot.envs.core.pointers import CALLBACK, VECTOR, Linked, call_back, view

_WHOLE_STATE = int(mujoco.mjtState.mjSTATE_INTEGRATION)
_DATA = record(
    load=CALLBACK,
    step=CALLBACK,
    store=CALLBACK,
    state=VECTOR,
    held=VECTOR,  # the state that the `MjData` is in
    motors=VECTOR,
    forces=VECTOR,
    qpos=VECTOR,
    qvel=VECTOR,
    readings=VECTOR,
)


class LoneRunner:
    """Steps a batch's only simulation with `mj_step`, to the same bits. The batch still holds the state."""

    def __init__(self, batch: Batch):
        self._batch = batch
        state = batch.state[0]
        self._model = batch.get_model(0)
        self._data = data = mujoco.MjData(self._model)
        self._warnings = data.warning.number
        self._linked = Linked(
            _DATA,
            load=functools.partial(mujoco.mj_setState, self._model, data, state, _WHOLE_STATE),
            step=functools.partial(mujoco.mj_step, self._model, data),
            store=functools.partial(mujoco.mj_getState, self._model, data, state, _WHOLE_STATE),
            state=state,
            held=np.full_like(state, np.nan),
            motors=data.ctrl,
            forces=data.xfrc_applied.ravel(),
            qpos=data.qpos,
            qvel=data.qvel,
            readings=data.sensordata,
        )

    def follow_model(self) -> None:
        """Take up the batch's changes to the model."""
        self._batch.get_model(0, self._model)

    def run(self, control: Array, states: Array, sensors: Array) -> bool:
        """Run one tick, with a `Plant`'s buffers. If MuJoCo complains, it leaves the batch alone and returns False."""
        try:
            is_sound = _run_steps(self._linked.records, self._warnings, control, states, sensors)
        except mujoco.FatalError:
            is_sound = False
        if not is_sound:
            mujoco.mj_resetData(self._model, self._data)
        return is_sound


@kernel
def _run_steps(links: Array, warnings: Array, control: Array, states: Array, sensors: Array) -> bool:
    data = links[0]
    state, held = view(data.state), view(data.held)
    if _differ(state, held):
        call_back(data.load)
    held[0] = np.nan  # until the tick has gone well
    motors, forces, qpos = view(data.motors), view(data.forces), view(data.qpos)
    for substep in range(control.shape[1]):
        _copy(control[0, substep, : len(motors)], motors)
        _copy(control[0, substep, len(motors) :], forces)
        call_back(data.step)
        for count in warnings:
            if count:
                return False
        _copy(qpos, states[0, substep])
        _copy(view(data.qvel), states[0, substep, len(qpos) :])
        _copy(view(data.readings), sensors[0, substep])
    call_back(data.store)
    _copy(state, held)
    return True


@kernel
def _differ(first: Array, second: Array) -> bool:
    for i in range(len(first)):  # noqa: SIM110
        if first[i] != second[i]:
            return True
    return False


@kernel
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]
