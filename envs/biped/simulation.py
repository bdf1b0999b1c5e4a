"""A batch of biped episodes."""

from collections.abc import Sequence

import mujoco
import numpy as np

from surefoot.envs.biped import judge, observation
from surefoot.envs.biped.episode import CONSTRAINTS, EPISODE, OUTCOMES, REWARD_TERMS, STRICT_OUTCOMES
from surefoot.envs.biped.model import biped_model, make_links
from surefoot.envs.biped.rigid import WORKSPACE, advance_rigid
from surefoot.envs.biped.scenario import BipedScenario, draw_scenario, start_stands
from surefoot.envs.biped.scene import annotate_biped
from surefoot.envs.biped.settings import BipedSettings
from surefoot.envs.biped.terrain import START_BLOCKS, BipedTerrain
from surefoot.envs.core.jit import Array, Record
from surefoot.envs.core.settings import Settings
from surefoot.envs.walker.simulation import LOAD_DENSITY, WalkerSimulation
from surefoot.envs.walker.terrain import block_count


class BipedSimulation(WalkerSimulation):
    """RABBIT on flat ground or stones, on MuJoCo's contact or the paper's rigid plant."""

    system = "biped"
    settings_type = BipedSettings
    episode_type = EPISODE
    observation_size = observation.SIZE
    action_size = 4
    reward_terms = REWARD_TERMS
    push_axes = 1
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
    scenarios: dict[int, BipedScenario]
    terrain: BipedTerrain

    def __init__(self, settings: BipedSettings, size: int, threads: int = 1):
        super().__init__(settings, size, threads)
        self.terrain = BipedTerrain(settings, self.plant, size)
        self._push_column = self.plant.force_column("torso")
        nominal = self.plant.nominal
        self._torso = nominal.body("torso").id
        self._load_box = nominal.geom("load").id
        self._workspace = np.zeros(1, WORKSPACE)

    def nominal_model(self) -> mujoco.MjModel:
        return biped_model(block_count(self.settings, START_BLOCKS), self.settings.mjcf)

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

        episode = self.begin_walk(index, scenario, rng)
        episode["links"] = links
        episode["joint_friction"] = scenario.joint_friction
        episode["rigid"] = settings.contact != "mujoco"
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
        return make_links(mass, centre, inertia, self.settings.mjcf)

    def _carry(self, index: int, load: float, offset: Sequence[float]) -> None:
        self.episodes[index]["links"] = self._configure(index, self.scenarios[index], load, offset[0])

    def _run_and_judge(self, ids: Array, opens: bool, closes: bool) -> None:
        plant = self.plant
        buffers = (
            self.episodes,
            ids,
            self.terrain.courses,
            plant.control,
            self._push_column,
            plant.states,
            plant.sensors,
        )
        if self.settings.contact != "mujoco":
            advance_rigid(*buffers, self._workspace)
        else:
            plant.advance(ids)
        judge.judge_control_step(*buffers, self.observations, opens, closes)

    def metrics(self, index: int) -> dict[str, float]:
        episode = self.episodes[index]
        distance = episode["state"][0] - episode["start_x"]
        return self.walking_metrics(index, episode["links"]["mass"], episode["links"]["gravity"], distance)

    def aim_camera(self, camera: mujoco.MjvCamera, index: int) -> None:
        state = self.episodes["state"][index]
        camera.lookat[0], camera.lookat[2] = state[0] + 0.15, state[1] - 0.2

    def annotate(self, scene: mujoco.MjvScene, data: mujoco.MjData, index: int) -> None:
        annotate_biped(scene, data, self.episodes[index], self.terrain.courses[index])
