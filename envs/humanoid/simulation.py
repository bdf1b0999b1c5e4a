"""A batch of humanoid episodes."""

import math
from collections.abc import Sequence

import mujoco
import numpy as np

from surefoot.envs.core.jit import Array
from surefoot.envs.humanoid import judge, observation
from surefoot.envs.humanoid.coarse.plant import CoarsePlant
from surefoot.envs.humanoid.convention import JOINTS
from surefoot.envs.humanoid.course import START_BLOCKS
from surefoot.envs.humanoid.episode import EPISODE, OUTCOMES, REWARD_TERMS
from surefoot.envs.humanoid.model import humanoid_model
from surefoot.envs.humanoid.scenario import HumanoidScenario, draw_scenario
from surefoot.envs.humanoid.scene import annotate_humanoid
from surefoot.envs.humanoid.settings import HumanoidSettings
from surefoot.envs.humanoid.skeleton import skeleton_of
from surefoot.envs.humanoid.start import stand_of
from surefoot.envs.humanoid.terrain import HumanoidTerrain
from surefoot.envs.walker.simulation import LOAD_DENSITY, WalkerSimulation
from surefoot.envs.walker.terrain import block_count

_BASE = 1
_CRATE = 0.115, 0.115
"""m: half the length and the width at which the G1's load is drawn."""


class HumanoidSimulation(WalkerSimulation):
    """The G1, or a user's robot, on flat ground or stones."""

    system = "humanoid"
    settings_type = HumanoidSettings
    episode_type = EPISODE
    observation_size = observation.SIZE
    action_size = JOINTS
    reward_terms = REWARD_TERMS
    outcomes = OUTCOMES
    push_axes = 2
    info_fields = (
        "steps",
        "stance",
        "foot_positions",
        "foot_forces",
        "foot_wrenches",
        "pressure_centres",
        "normal_force",
        "friction_ratio",
        "torques",
        "push",
    )
    settings: HumanoidSettings
    scenarios: dict[int, HumanoidScenario]
    terrain: HumanoidTerrain

    def __init__(self, settings: HumanoidSettings, size: int, threads: int = 1):
        super().__init__(settings, size, threads)
        nominal = self.plant.nominal
        self.terrain = HumanoidTerrain(settings, self.plant, size)
        self._push_column = self.plant.force_column(_BASE)
        self._load = nominal.body("carried_load").id
        self._crate = nominal.geom("carried_load").id
        self._robots = np.zeros(1, observation.ROBOT)
        self._robots["skeleton"] = skeleton_of(settings.mjcf)
        is_coarse = settings.contact == "coarse"
        self._coarse = CoarsePlant(self.plant, skeleton_of(settings.mjcf), size) if is_coarse else None

    def nominal_model(self) -> mujoco.MjModel:
        return humanoid_model(block_count(self.settings, START_BLOCKS), self.settings.mjcf)

    def numbers_in_a_slot(self) -> int:
        return 40 * self.settings.steps

    def reset(self, index: int, rng: np.random.Generator) -> None:
        plant, settings = self.plant, self.settings
        scenario = draw_scenario(settings, rng)
        plant.field("body_mass", index)[:] = plant.nominal.body_mass * scenario.mass_scale
        plant.field("body_inertia", index)[:] = plant.nominal.body_inertia * scenario.inertia_scale
        self._carry(index, scenario.load, scenario.load_offset.tolist())
        self.terrain.lay(index, scenario)

        episode = self.begin_walk(index, scenario, rng)
        episode["goal_distance"] = settings.distance
        # The motors have been holding it up, and go on doing so until the first action reaches them.
        holding = stand_of(settings.mjcf).actions
        episode["activations"] = self.delay_lines[index] = plant.batch.act[index] = holding
        if self._coarse:
            self._coarse.begin(index)
        judge.begin(self.episodes, index, self._robots, self.terrain.courses, self.observations)

    def _carry(self, index: int, load: float, offset: Sequence[float]) -> None:
        """A load has the base's inertia, in proportion to its mass."""
        plant, nominal = self.plant, self.plant.nominal
        masses, inertias = plant.field("body_mass", index), plant.field("body_inertia", index)
        masses[self._load] = load
        inertias[self._load] = inertias[_BASE] * load / masses[_BASE] if masses[_BASE] else 0
        plant.field("body_pos", index)[self._load] = nominal.body_pos[self._load] + [*offset, 0]
        if self._coarse:
            self._coarse.weigh(index, self._load, np.array([*offset, 0]))

        length, width = np.multiply(_CRATE, self._robots["skeleton"]["size"][0])
        plant.field("geom_size", index)[self._crate] = (
            length,
            width,
            max(load / LOAD_DENSITY / (8 * length * width), 0.01),
        )
        plant.field("geom_group", index)[self._crate] = 0 if load else nominal.geom_group[self._crate]

    def _run_and_judge(self, ids: Array, opens: bool, closes: bool) -> None:
        plant, courses = self.plant, self.terrain.courses
        if self._coarse:
            self._coarse.advance(self.episodes, ids, courses, self._push_column)
        else:
            plant.advance(ids)
        recorded = plant.control, self._push_column, plant.states, plant.sensors
        judge.judge_control_step(self.episodes, ids, self._robots, courses, *recorded, self.observations, opens, closes)

    def metrics(self, index: int) -> dict[str, float]:
        mass = self.plant.field("body_mass", index).sum()
        gravity = self._robots["skeleton"]["gravity"][0]
        episode = self.episodes[index]
        own = {name: episode[name].item() for name in ("distance", "max_landing_speed", "min_joint_room")}
        return self.walking_metrics(index, mass, gravity, episode["distance"]) | own

    def trace_constants(self, index: int) -> dict[str, Array]:
        return super().trace_constants(index) | {"start_stones": self.scenarios[index].start_stones}

    def aim_camera(self, camera: mujoco.MjvCamera, index: int) -> None:
        """It turns with the path, by the mean heading of the stones nearby, so that it never jumps."""
        state, course = self.episodes["state"][index], self.terrain.courses[index]
        size = self._robots["skeleton"]["size"][0]
        camera.lookat[:] = state[:3] - [0, 0, 0.22 * size]
        camera.distance = 2.5 * size
        near = course[max(self.episodes["steps"][index] - 8, 0) :][:18]
        if len(near := near[near["width"] > 0]):
            weights = np.exp(-np.square(near["centre"][:, :2] - state[:2]).sum(axis=1).clip(max=100))
            camera.azimuth += math.degrees(np.average(near["yaw"], weights=weights))

    def annotate(self, scene: mujoco.MjvScene, data: mujoco.MjData, index: int) -> None:
        annotate_humanoid(scene, data, self.episodes[index], self.terrain.courses[index])
