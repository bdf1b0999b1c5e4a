"""What a batch of either walking robot does alike: pushes, changing loads and the course."""

import abc
import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from surefoot.envs.core.episode import delay_action
from surefoot.envs.core.jit import Array, Record, kernel
from surefoot.envs.core.settings import Settings
from surefoot.envs.core.simulation import Simulation
from surefoot.envs.walker.settings import WalkerSettings
from surefoot.envs.walker.terrain import Terrain

LOAD_DENSITY = 2500.0  # kg/m³; sets the size at which the load is drawn, and nothing else


class WalkerSimulation(Simulation):
    """A subclass sets `terrain` and `_push_column`. Its scenarios are `WalkerScenario`s with a `load_offset`."""

    push_axes: ClassVar[int]
    """1 for pushes along x, and 2 for those along y too."""
    crash_term = "reward_crash"
    settings: WalkerSettings
    scenarios: dict[int, Any]
    terrain: Terrain
    _push_column: int

    def __init__(self, settings: WalkerSettings, size: int, threads: int = 1):
        super().__init__(settings, size, threads)
        self._pushes = np.full((size, 1, 2 + self.push_axes), math.inf)
        self._ground = self.plant.nominal.geom_bodyid == 0

    def fits(self, settings: Settings) -> bool:
        assert isinstance(settings, WalkerSettings)
        shapes = {(each.steps, each.contact, each.load_interval is None) for each in (settings, self.settings)}
        return super().fits(settings) and len(shapes) == 1

    def begin_walk(self, index: int, scenario: Any, rng: np.random.Generator) -> Record:
        """`begin_episode`, with the pushes and the friction. Returns the episode's record."""
        plant, settings = self.plant, self.settings
        joints = slice(-self.action_size, None)
        plant.field("dof_frictionloss", index)[joints] = (
            plant.nominal.dof_frictionloss[joints] + scenario.joint_friction
        )
        plant.field("geom_friction", index)[self._ground, 0] = scenario.friction
        self._schedule(index, scenario.pushes)
        self.begin_episode(index, scenario, scenario.initial_state, settings.time_limit, rng)

        episode = self.episodes[index]
        episode["on_stones"] = settings.has_stones
        episode["goal_steps"] = settings.steps
        episode["next_load_time"] = scenario.loads[0, 0] if len(scenario.loads) else math.inf
        return episode

    def _schedule(self, index: int, pushes: Array) -> None:
        """Store a slot's pushes, followed by one that never starts."""
        lacking = len(pushes) + 1 - self._pushes.shape[1]
        if lacking > 0:
            self._pushes = np.pad(self._pushes, ((0, 0), (0, lacking), (0, 0)), constant_values=math.inf)
        self._pushes[index] = math.inf
        self._pushes[index, : len(pushes)] = pushes

    def advance(self, actions: Array, ids: Array, opens: bool, closes: bool) -> None:
        episodes = self.episodes
        _drive(episodes, ids, actions, self.delay_lines, self._pushes, self.plant.control, self._push_column)
        self._run_and_judge(ids, opens, closes)
        if self.terrain.recycles:
            self.terrain.follow(episodes["steps"])
        if self.settings.load_interval:
            for index in (episodes["next_load_time"] < episodes["time"] + 1e-9).nonzero()[0].tolist():
                self._change_load(index)

    @abc.abstractmethod
    def _run_and_judge(self, ids: Array, opens: bool, closes: bool) -> None:
        """The rest of `advance`, once the plant's controls are filled in."""

    @abc.abstractmethod
    def _carry(self, index: int, load: float, offset: Sequence[float]) -> None:
        """Give a slot's robot another load."""

    def _change_load(self, index: int) -> None:
        """Fit the load that is now due. The state stays as it is, so the new load moves with the torso."""
        episode, loads = self.episodes[index], self.scenarios[index].loads
        episode["load_changes"] = done = int(np.searchsorted(loads[:, 0], episode["time"] + 1e-9))
        _, load, *offset = loads[done - 1].tolist()
        episode["load"] = load
        self._carry(index, load, offset)
        episode["next_load_time"] = loads[done, 0] if done < len(loads) else math.inf
        self.plant.update_constants(index)

    def walking_metrics(self, index: int, mass: float, gravity: float, distance: float) -> dict[str, float]:
        """`mass` is the true one now. The cost of transport takes the mean load over the episode."""
        episode, scenario = self.episodes[index], self.scenarios[index]
        if len(changes := scenario.loads[: episode["load_changes"]]):
            spans = np.diff([0, *changes[:, 0], episode["time"]])
            mass += np.average([scenario.load, *changes[:, 1]], weights=spans) - episode["load"]
        shown = ("steps", "min_normal_force", "max_friction_ratio", "max_slide")
        transport = float(episode["work"] / (mass * gravity * distance)) if distance > 0 else math.nan
        return {name: episode[name].item() for name in shown} | {
            "cost_of_transport": transport,
            "landing_speed": float(episode["landing_speeds"] / episode["steps"]) if episode["steps"] else math.nan,
            "walking_speed": float(distance / episode["time"]) if episode["time"] else math.nan,
        }

    def trace_constants(self, index: int) -> dict[str, Array]:
        scenario = self.scenarios[index]
        first_load = np.hstack([0, scenario.load, scenario.load_offset])
        return {"stones": scenario.stones, "loads": np.vstack([first_load, scenario.loads])}


@kernel
def _drive(
    episodes: Array, ids: Array, actions: Array, lines: Array, pushes: Array, control: Array, column: int
) -> None:
    """Fill in a tick's motor commands and pushes."""
    for row, index in enumerate(ids):
        episode = episodes[index]
        delay_action(episode, lines[index], actions[index], control[row])
        for substep in range(control.shape[1]):
            time = (episode.physics_steps + substep + 0.5) * episode.timestep
            for axis in range(pushes.shape[2] - 2):
                control[row, substep, column + axis] = _push_at(episode, pushes[index], time, axis)


@kernel
def _push_at(episode: Record, pushes: Array, time: float, axis: int) -> float:
    """The sum of the pushes under way. Rows are a start, a duration and then a force, in order of start."""
    while pushes[episode.next_push, 0] + pushes[episode.next_push, 1] <= time:
        episode.next_push += 1
    force, row = 0.0, episode.next_push
    while pushes[row, 0] <= time:
        if time < pushes[row, 0] + pushes[row, 1]:
            force += pushes[row, 2 + axis]
        row += 1
    return force
