"""How the humanoid's generalists are coached."""

import math
from collections.abc import Mapping

import numpy as np

from surefoot.baselines.core.storage import JsonObject
from surefoot.baselines.humanoid.footholds import STANCE
from surefoot.envs.core.jit import Array
from surefoot.envs.core.settings import Scenario, Settings
from surefoot.envs.humanoid import observation as seen
from surefoot.envs.humanoid.episode import CONSTRAINTS, MAX_FRICTION_RATIO, MAX_STANDING_SPEED
from surefoot.envs.humanoid.scenario import HumanoidScenario
from surefoot.envs.humanoid.settings import HumanoidSettings
from surefoot.envs.humanoid.skeleton import QPOS
from surefoot.training.coach import Coach, closeness
from surefoot.training.systems.humanoid.teacher import HumanoidTeacher
from surefoot.training.systems.walker import load_at, push_at

LATE, VERY_LATE = 1.0, 2.0  # s since the last touchdown
GRACE = 0.5  # s more for the first step, and for the last stand
SCALE = 1 / 3  # of the task's reward
STANDING = 1.5  # per second at rest on the last stones, and twice that with both feet down
ASTRAY = 0.15  # m of the trailing foot from its stone, at which that is halved
_MARGINS = {
    "normal_force": (60.0, 0.02),
    "friction_cone": (0.15, 0.02),
    "foot_slip": (0.008, 0.02),
    "stone": (0.02, 0.2),
    "joint_angle": (0.04, 0.02),
    "joint_speed": (3.0, 0.02),
    "collision": (1.0, 0.0),
    "hard_landing": (0.2, 0.1),
}
"""For each constraint: the room to spare from which it is free, in its own unit, and its weight."""
_ROOMS, _WEIGHTS = np.transpose([_MARGINS[name] for name in CONSTRAINTS])
_PAID = ("reward_balance", "reward_reach", "reward_step", "reward_posture", "reward_effort")
_OFFSETS_ACROSS, _PUSHES = [1, 3], (4, 6)
"""Among the hidden numbers: those along the pelvis's y, and the x of those along the world's axes."""
_YAW = seen.STONES + STANCE * seen.STONE_SIZE + seen.YAW


class HumanoidCoach(Coach):
    """Pays the task's reward for walking, and a steady one for the last stand. Putting either off is a near miss."""

    options = {  # noqa: RUF012
        "history": 2,
        "averages": (4, 16, 64),
        "width": 384,
        "depth": 3,
        "envs": 64,
        "rollout": 32,
        "batch_size": 3584,
        "epochs": 1,
        "target_kl": 0.002,
        "difficulty": (0, 1.4),
        "quick_share": 0,
        "first_noise": 0.02,
        "last_noise": 0.02,
        "imitation": 3.3e7,
    }
    info_keys = (*_PAID, "constraint_values")
    teacher = HumanoidTeacher

    def easing(self, settings: Settings, warmth: float, early: bool) -> JsonObject:
        return {"contact": "coarse"} if early else {}

    def truth(self, scenario: Scenario, time: float) -> tuple[list[float], float]:
        assert isinstance(scenario, HumanoidScenario)
        load, push = load_at(scenario, time), push_at(scenario, time, axes=2)
        until = min(load.until, push.until)
        numbers = [
            *load.moment / 1.5,
            *(load.next_moment - load.moment) / 2 * (until == load.until),
            *push.force / 100 * push.is_on,
            *push.force / 100 * (not push.is_on and until == push.until),
            load.mass / 8 - 1,
            (scenario.friction - MAX_FRICTION_RATIO) / 0.25,
            scenario.action_delay / 0.015,
            scenario.velocity_noise / 0.1,
            (scenario.motor_strength - 1) / 0.15,
            scenario.joint_friction,
            (scenario.mass_scale - 1) / 0.15,
        ]
        return numbers, until

    def as_seen(self, hidden: Array, observations: Array) -> Array:
        """Turned to the stance stone's heading, and mirrored on the right foot."""
        turned, side, yaw = hidden.copy(), observations[:, seen.STANCE], observations[:, _YAW]
        turned[:, _OFFSETS_ACROSS] *= side[:, None]
        for at in _PUSHES:
            x, y = hidden[:, at], hidden[:, at + 1]
            turned[:, at] = x * np.cos(yaw) + y * np.sin(yaw)
            turned[:, at + 1] = side * (y * np.cos(yaw) - x * np.sin(yaw))
        return turned

    def reward(self, info: Mapping[str, Array]) -> Array:
        observations = info["observation"]
        own = SCALE * np.sum([info[term] for term in _PAID], axis=0)
        standing = STANDING * _stillness(observations) * (observations[..., seen.REMAINING] == 0)
        return own + standing / HumanoidSettings.control_hz

    def nearness(self, info: Mapping[str, Array], truths: Array) -> Array:
        values = info["constraint_values"]
        excess = np.where(values == 0, -math.inf, values)  # a constraint that did not apply reads zero
        lateness = closeness(_step_times(info) - VERY_LATE, VERY_LATE - LATE)
        return closeness(excess, _ROOMS) @ _WEIGHTS + 0.1 * lateness


def _step_times(info: Mapping[str, Array]) -> Array:
    """Since the last touchdown, less any grace."""
    times = info["observation"][..., seen.STEP_TIME]
    is_first = np.isclose(times, info["time"])
    has_arrived = info["observation"][..., seen.REMAINING] == 0
    return times - GRACE * (is_first | has_arrived)


def _stillness(observations: Array) -> Array:
    """From 0 to 2."""
    speed = np.linalg.norm(observations[..., QPOS : QPOS + 3], axis=-1)
    foot = observations[..., seen.SWING_FOOT : seen.SWING_FOOT + 3]
    astray = np.linalg.norm(foot - observations[..., seen.STONES : seen.STONES + 3], axis=-1)
    has_both_down = observations[..., seen.TOUCHES] * observations[..., seen.TOUCHES + 1]
    return (1 + has_both_down) / (1 + speed / MAX_STANDING_SPEED + astray / ASTRAY)
