"""A batch of biped episodes."""

import math

import mujoco
import numpy as np

from surefoot.envs.biped import judge, observation
from surefoot.envs.biped.episode import CONSTRAINTS, EPISODE, OUTCOMES, REWARD_TERMS, STRICT_OUTCOMES
from surefoot.envs.biped.model import biped_model, make_links
from surefoot.envs.biped.rigid import WORKSPACE, advance_rigid
from surefoot.envs.biped.scenario import BipedScenario, draw_scenario, start_stands
from surefoot.envs.biped.scene import annotate_biped
from surefoot.envs.biped.settings import BipedSettings
from surefoot.envs.biped.terrain import Terrain, block_count
from surefoot.envs.core.episode import delay_action
from surefoot.envs.core.jit import Array, Record, kernel
from surefoot.envs.core.settings import Settings
from surefoot.envs.core.simulation import Simulation

LOAD_DENSITY = 2500.0  # kg/m³; sets the size at which the load is drawn, and nothing else


class BipedSimulation(Simulation):
    """RABBIT on flat ground or stones, on MuJoCo's contact or the paper's rigid plant."""

    system = "biped"
    settings_type = BipedSettings
    episode_type = EPISODE
    observation_size = observation.SIZE
    action_size = 4
    reward_terms = REWARD_TERMS
    crash_term = "reward_crash"
    outcomes = (*OUTCOMES, *STRICT_OUTCOMES)
    info_fields = (
        "steps",
        "stance",
        "foot_positions",
        "foot_forces",
        "normal_force",
        "friction_ratio",
        "torques",
        "push",
    )
    settings: BipedSettings
    scenarios: dict[int, BipedScenario]  # type: ignore[assignment]

    def __init__(self, settings: BipedSettings, size: int, threads: int = 1):
        super().__init__(settings, size, threads)
        self.terrain = Terrain(settings, self.plant, size)
        self._pushes = np.full((size, 1, 3), math.inf)
        self._push_column = self.plant.force_column("torso")
        nominal = self.plant.nominal
        self._torso = nominal.body("torso").id
        self._load_box = nominal.geom("load").id
        self._ground = nominal.geom_bodyid == 0
        self._workspace = np.zeros(1, WORKSPACE)

    def nominal_model(self) -> mujoco.MjModel:
        return biped_model(block_count(self.settings), self.settings.mjcf)

    def fits(self, settings: Settings) -> bool:
        assert isinstance(settings, BipedSettings)
        shapes = {(each.steps, each.contact, each.load_interval is None) for each in (settings, self.settings)}
        return super().fits(settings) and len(shapes) == 1

    @classmethod
    def keeps_draws(cls, settings: Settings) -> bool:
        assert isinstance(settings, BipedSettings)
        return start_stands(settings)

    def numbers_in_a_slot(self) -> int:
        return 8 * self.settings.steps

    def constraint_count(self) -> int:
        return super().constraint_count() if self.settings.rules == "strict" else len(CONSTRAINTS)

    def reset(self, index: int, rng: np.random.Generator) -> None:
        settings = self.settings
        scenario = draw_scenario(settings, rng)
        links = self._configure(index, scenario, scenario.load, scenario.load_offset)
        self.terrain.lay(index, scenario.stones, scenario.stone_errors)
        self._schedule(index, scenario.pushes)
        self.begin_episode(index, scenario, scenario.initial_state, settings.time_limit, rng)

        episode = self.episodes[index]
        episode["links"] = links
        episode["joint_friction"] = scenario.joint_friction
        episode["rigid"] = settings.contact != "mujoco"
        episode["on_stones"] = settings.has_stones
        episode["goal_steps"] = settings.steps
        episode["next_load_time"] = scenario.loads[0, 0] if len(scenario.loads) else math.inf
        judge.begin(self.episodes, index, self.terrain.courses, self.observations)

    def _configure(self, index: int, scenario: BipedScenario, load: float, offset: float) -> Record:
        """Make the true robot, always from the nominal one, so that changes never compound."""
        plant, nominal = self.plant, self.plant.nominal
        mass, centre, inertia = (plant.field(f"body_{name}", index) for name in ("mass", "ipos", "inertia"))
        mass[:] = nominal.body_mass * scenario.mass_scale
        inertia[:] = nominal.body_inertia * scenario.inertia_scale

        torso, box = self._torso, self._load_box
        bare, total = mass.item(torso), mass.item(torso) + load
        mass[torso] = total
        centre[torso, 0] = offset * load / total
        inertia[torso] *= total / bare
        inertia[torso, 1:] += bare * load / total * offset**2  # the parallel-axis theorem

        plant.field("geom_pos", index)[box, 0] = offset
        plant.field("geom_size", index)[box] = max((load / LOAD_DENSITY) ** (1 / 3) / 2, 0.055)
        plant.field("geom_group", index)[box] = 0 if load else nominal.geom_group[box]
        plant.field("dof_frictionloss", index)[3:] = nominal.dof_frictionloss[3:] + scenario.joint_friction
        plant.field("geom_friction", index)[self._ground, 0] = scenario.friction
        return make_links(mass, centre, inertia, self.settings.mjcf)

    def _schedule(self, index: int, pushes: Array) -> None:
        """Store a slot's pushes, followed by one that never starts."""
        lacking = len(pushes) + 1 - self._pushes.shape[1]
        if lacking > 0:
            self._pushes = np.pad(self._pushes, ((0, 0), (0, lacking), (0, 0)), constant_values=math.inf)
        self._pushes[index] = math.inf
        self._pushes[index, : len(pushes)] = pushes

    def advance(self, actions: Array, ids: Array, opens: bool, closes: bool) -> None:
        plant, episodes, column = self.plant, self.episodes, self._push_column
        _drive(episodes, ids, actions, self.delay_lines, self._pushes, plant.control, column)
        buffers = episodes, ids, self.terrain.courses, plant.control, column, plant.states, plant.sensors
        if self.settings.contact != "mujoco":
            advance_rigid(*buffers, self._workspace)
        else:
            plant.advance(ids)
        judge.judge_control_step(*buffers, self.observations, opens, closes)
        if self.terrain.recycles:
            self.terrain.follow(episodes["steps"])
        if self.settings.load_interval:
            for index in (episodes["next_load_time"] < episodes["time"] + 1e-9).nonzero()[0].tolist():
                self._change_load(index)

    def _change_load(self, index: int) -> None:
        """Fit the load that is now due. The state stays as it is, so the new load moves with the torso."""
        episode, scenario = self.episodes[index], self.scenarios[index]
        episode["load_changes"] = done = int(np.searchsorted(scenario.loads[:, 0], episode["time"] + 1e-9))
        _, episode["load"], offset = scenario.loads[done - 1].tolist()
        episode["links"] = self._configure(index, scenario, float(episode["load"]), offset)
        episode["next_load_time"] = scenario.loads[done, 0] if done < len(scenario.loads) else math.inf
        self.plant.update_constants(index)

    def metrics(self, index: int) -> dict[str, float]:
        episode = self.episodes[index]
        distance = episode["state"][0] - episode["start_x"]
        mass, scenario = episode["links"]["mass"], self.scenarios[index]
        if len(changes := scenario.loads[: episode["load_changes"]]):  # take the mean load over the episode
            spans = np.diff([0, *changes[:, 0], episode["time"]])
            mass += np.average([scenario.load, *changes[:, 1]], weights=spans) - episode["load"]
        weight = mass * episode["links"]["gravity"]
        shown = ("steps", "min_normal_force", "max_friction_ratio", "max_slide")
        transport = float(episode["work"] / (weight * distance)) if distance > 0 else math.nan
        return {name: episode[name].item() for name in shown} | {"cost_of_transport": transport}

    def trace_constants(self, index: int) -> dict[str, Array]:
        scenario = self.scenarios[index]
        return {
            "stones": scenario.stones,
            "loads": np.vstack([[0, scenario.load, scenario.load_offset], scenario.loads]),
        }

    def aim_camera(self, camera: mujoco.MjvCamera, index: int) -> None:
        state = self.episodes["state"][index]
        camera.lookat[0], camera.lookat[2] = state[0] + 0.15, state[1] - 0.2

    def annotate(self, scene: mujoco.MjvScene, data: mujoco.MjData, index: int) -> None:
        annotate_biped(scene, data, self.episodes[index], self.terrain.courses[index])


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
            control[row, substep, column] = _push_at(episode, pushes[index], time)


@kernel
def _push_at(episode: Record, pushes: Array, time: float) -> float:
    """The sum of the pushes under way. Rows are (start, duration, force), in order of start."""
    while pushes[episode.next_push, 0] + pushes[episode.next_push, 1] <= time:
        episode.next_push += 1
    force, row = 0.0, episode.next_push
    while pushes[row, 0] <= time:
        if time < pushes[row, 0] + pushes[row, 1]:
            force += pushes[row, 2]
        row += 1
    return force
