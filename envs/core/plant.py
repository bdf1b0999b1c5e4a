"""A batch of MuJoCo simulations, each with its own model parameters."""

import copy
import ctypes
import os
from typing import Any

import mujoco
import numpy as np
from mujoco.batch import MODEL_FIELDS, Batch, SimulationError

from surefoot.envs.core.jit import Array, kernel
from surefoot.envs.core.lone_runner import LoneRunner

CONTROL = int(mujoco.mjtState.mjSTATE_CTRL | mujoco.mjtState.mjSTATE_XFRC_APPLIED)
STATE = int(mujoco.mjtState.mjSTATE_QPOS | mujoco.mjtState.mjSTATE_QVEL)
_RECORDED = (STATE, "sensordata")
_WARNING_COUNT = 1  # the column of `Batch.warning` after `lastinfo`


class Plant:
    """Steps the batch through one control tick, and records every physics step for the judge.

    Row `j` of these buffers belongs to the `j`th simulation of the latest call:

    - `control` (n, substeps, nu + 6 nbody): the input, `ctrl` and then `xfrc_applied`;
    - `states` (n, substeps, nq + nv): the state after each physics step;
    - `sensors` (n, substeps, nsensordata): what the sensors read during it.
    """

    def __init__(self, model: mujoco.MjModel, size: int, threads: int, substeps: int, timestep: float):
        self.nominal = copy.copy(model)
        self.nominal.opt.timestep = timestep
        self.batch = Batch(self.nominal, size, threads)
        self._size, self._blank = size, self.batch.state[0].copy()
        self._bind()
        self.set_substeps(substeps)

    def _follow_fork(self) -> None:
        """A forked process lacks the batch's threads, and would wait for them for ever. So it makes a new batch."""
        if self._threads_owner in (None, os.getpid()):
            return
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(self.batch))  # freeing the old one would wait for them too
        self.__setstate__(self.__getstate__())

    def _bind(self) -> None:
        self._threads_owner = None if self.batch.nthread == 1 else os.getpid()
        self._positions, self._velocities, self._warnings = self.batch.qpos, self.batch.qvel, self.batch.warning
        self._inputs = self.batch.ctrl, self.batch.xfrc_applied
        self._lone_runner = LoneRunner(self.batch) if self._size == 1 else None

    def set_substeps(self, substeps: int) -> None:
        """Choose how many physics steps `advance` takes."""
        model, shape = self.nominal, (self._size, substeps)
        self.control = np.zeros((*shape, mujoco.mj_stateSize(model, CONTROL)))
        self.states = np.zeros((*shape, model.nq + model.nv))
        self.sensors = np.zeros((*shape, model.nsensordata))

    def force_column(self, body: str | int) -> int:
        """The column of `control` that pushes a body's centre of mass along x. The next is along y."""
        return int(self.nominal.nu + 6 * self.nominal.body(body).id)

    def field(self, name: str, index: int) -> Array:
        """One simulation's writable copy of a model field. Call `update_constants` after writing."""
        return self.batch.expand(name)[index]

    def update_constants(self, index: int) -> None:
        """Derive again all that MuJoCo computes from masses and shapes, collision trees included."""
        self._follow_fork()
        self.batch.set_const([index] if self._size > 1 else None)
        if self._lone_runner:
            self._lone_runner.follow_model()

    def restart(self, index: int, state: Array) -> None:
        """Clear all that a simulation remembers, and put it in a state."""
        self._follow_fork()
        if np.count_nonzero(self._warnings[index]) or self.batch.status[index]:
            self.batch.reset([index], stage=mujoco.mjtStage.mjSTAGE_NONE)
        self.batch.state[index] = self._blank  # the rest of a reset, at a fraction of its cost
        self.set_state(index, state)

    def set_state(self, index: int, state: Array) -> None:
        self._positions[index] = state[: self.nominal.nq]
        self._velocities[index] = state[self.nominal.nq :]

    def advance(self, ids: Array) -> None:
        """Run one tick. A simulation that MuJoCo warns about or gives up on gets NaN states."""
        if self._lone_runner and len(ids) and self._lone_runner.run(self.control, self.states, self.sensors):
            return
        self._follow_fork()
        control, states, sensors, chosen = self.control, self.states, self.sensors, None
        if (count := len(ids)) < self._size:
            control, states, sensors, chosen = control[:count], states[:count], sensors[:count], ids
        held = _hold_inputs(control, ids, *self._inputs)
        out = {STATE: states, "sensordata": sensors}
        try:
            self.batch.rollout(control.shape[1], None if held else control, CONTROL, _RECORDED, chosen, out)
        except SimulationError as error:
            states[np.isin(ids, error.ids)] = np.nan
        _void_warned(self._warnings, ids, states)

    def __getstate__(self) -> dict[str, Any]:
        fields = {name: self.batch.expanded(name) for name in MODEL_FIELDS}
        expanded = {name: values.copy() for name, values in fields.items() if values is not None}
        return self.__dict__ | {"batch": (self.batch.nthread, self.batch.state.copy(), expanded), "_lone_runner": None}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        self.__dict__.update(stored)
        threads, state, expanded = stored["batch"]
        self.batch = Batch(self.nominal, len(state), threads)
        self.batch.state[:] = state
        for name, values in expanded.items():
            self.batch.expand(name)[:] = values
        self._bind()


@kernel
def _hold_inputs(control: Array, ids: Array, motors: Array, forces: Array) -> bool:
    """If the inputs stay the same all through the tick, write them to the simulations, and say so.

    Handing `rollout` a control array costs as much as two physics steps of a lone biped.
    """
    for row in range(len(ids)):
        for substep in range(1, control.shape[1]):
            for column in range(control.shape[2]):
                if control[row, substep, column] != control[row, 0, column]:
                    return False
    count = motors.shape[1]
    for row, index in enumerate(ids):
        for motor in range(count):
            motors[index, motor] = control[row, 0, motor]
        for body in range(forces.shape[1]):
            for axis in range(6):
                forces[index, body, axis] = control[row, 0, count + 6 * body + axis]
    return True


@kernel
def _void_warned(warnings: Array, ids: Array, states: Array) -> None:
    for row, index in enumerate(ids):
        for kind in range(warnings.shape[1]):
            if warnings[index, kind, _WARNING_COUNT]:
                for substep in range(states.shape[1]):
                    states[row, substep, 0] = np.nan
