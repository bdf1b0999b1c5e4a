"""A batch of MuJoCo simulations, each with its own model parameters."""

import copy
from typing import Any

import mujoco
import numpy as np
from mujoco.batch import MODEL_FIELDS, Batch, SimulationError

from surefoot.envs.jit import Array

CONTROL = int(mujoco.mjtState.mjSTATE_CTRL | mujoco.mjtState.mjSTATE_XFRC_APPLIED)
STATE = int(mujoco.mjtState.mjSTATE_QPOS | mujoco.mjtState.mjSTATE_QVEL)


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

    def _bind(self) -> None:
        self._positions, self._velocities, self._warnings = self.batch.qpos, self.batch.qvel, self.batch.warning

    def set_substeps(self, substeps: int) -> None:
        """Choose how many physics steps `advance` takes."""
        model, shape = self.nominal, (self._size, substeps)
        self.control = np.zeros((*shape, mujoco.mj_stateSize(model, CONTROL)))
        self.states = np.zeros((*shape, model.nq + model.nv))
        self.sensors = np.zeros((*shape, model.nsensordata))

    def force_column(self, body: str) -> int:
        """The column of `control` that pushes a body's centre of mass along x."""
        return int(self.nominal.nu + 6 * self.nominal.body(body).id)

    def field(self, name: str, index: int) -> Array:
        """One simulation's writable copy of a model field. Call `update_constants` after writing."""
        return self.batch.expand(name)[index]

    def update_constants(self, index: int) -> None:
        """Derive again all that MuJoCo computes from masses and shapes, collision trees included."""
        self.batch.set_const([index] if self._size > 1 else None)

    def restart(self, index: int, state: Array) -> None:
        """Clear all that a simulation remembers, and put it in a state."""
        if np.count_nonzero(self._warnings[index]) or self.batch.status[index]:
            self.batch.reset([index], stage=mujoco.mjtStage.mjSTAGE_NONE)
        self.batch.state[index] = self._blank  # the rest of a reset, at a fraction of its cost
        self.set_state(index, state)

    def set_state(self, index: int, state: Array) -> None:
        self._positions[index], self._velocities[index] = state[: len(state) // 2], state[len(state) // 2 :]

    def advance(self, ids: Array) -> None:
        """Run one tick. A simulation that MuJoCo warns about or gives up on gets NaN states."""
        count, substeps = len(ids), self.control.shape[1]
        out = {STATE: self.states[:count], "sensordata": self.sensors[:count]}
        chosen = None if count == len(self.control) else ids
        try:
            self.batch.rollout(substeps, self.control[:count], CONTROL, tuple(out), chosen, out)
        except SimulationError as error:
            self.states[:count][np.isin(ids, error.ids)] = np.nan
        if np.count_nonzero(self._warnings):
            self.states[:count][self._warnings[ids].any(axis=(1, 2))] = np.nan

    def __getstate__(self) -> dict[str, Any]:
        fields = {name: self.batch.expanded(name) for name in MODEL_FIELDS}
        expanded = {name: values.copy() for name, values in fields.items() if values is not None}
        return self.__dict__ | {"batch": (self.batch.nthread, self.batch.state.copy(), expanded)}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        self.__dict__.update(stored)
        threads, state, expanded = stored["batch"]
        self.batch = Batch(self.nominal, len(state), threads)
        self.batch.state[:] = state
        for name, values in expanded.items():
            self.batch.expand(name)[:] = values
        self._bind()
