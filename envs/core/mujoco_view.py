"""One slot of a simulation as an ordinary `MjModel` and `MjData`."""

import mujoco
import numpy as np

from surefoot.envs.core.simulation import Simulation


class MujocoView:
    """The batch has no `MjData` of its own for a slot, so this keeps one up to date, for those who ask."""

    def __init__(self, simulation: Simulation, index: int):
        self._simulation, self._index = simulation, index
        self.model = simulation.plant.batch.get_model(index)
        self.data = mujoco.MjData(self.model)
        self.refresh()

    def refresh(self) -> None:
        """Show the state that the judge last accepted, with all derived fields computed there."""
        batch, episode = self._simulation.plant.batch, self._simulation.episodes[self._index]
        batch.get_model(self._index, self.model)
        batch.get_data(self._index, self.data)
        self.data.qpos, self.data.qvel = np.split(episode["state"], 2)
        self.data.time = episode["time"]
        if not np.isfinite(self.data.qacc_warmstart).all():
            self.data.qacc_warmstart = 0
        mujoco.mj_forward(self.model, self.data)

    def carry_back(self) -> None:
        """Hand a user's edits of `data.qpos` and `data.qvel` to the plant."""
        state = np.concatenate([self.data.qpos, self.data.qvel])
        if not np.array_equal(state, self._simulation.episodes["state"][self._index]):
            self._simulation.set_state(self._index, state)
