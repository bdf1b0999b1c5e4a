"""What is drawn for a biped episode: the robot, its start, the stones and the pushes."""

import dataclasses
import math

import numpy as np

from surefoot.envs.biped.dynamics import DYNAMICS, compute_dynamics, floating_state
from surefoot.envs.biped.model import biped_model, nominal_links
from surefoot.envs.biped.settings import BipedSettings
from surefoot.envs.jit import Array
from surefoot.envs.keywords import Range
from surefoot.envs.settings import Scenario

RATE_PERTURBATION = 5.0
"""rad/s of perturbation in each rate, for each rad in the angles."""


@dataclasses.dataclass(frozen=True, eq=False)
class BipedScenario(Scenario):
    load_offset: float
    mass_scale: float
    inertia_scale: float
    joint_friction: float
    friction: float
    perturbation: float
    joint_error: float
    initial_state: Array
    """(14,): qpos and qvel."""
    stones: Array
    """(n, 3): world x of the centre, height and width, in stepping order. Empty on flat ground."""
    pushes: Array
    """(n, 3): start in s, duration in s, and force along x in N."""


def draw_scenario(settings: BipedSettings, rng: np.random.Generator) -> BipedScenario:
    drawn = settings.draw(BipedScenario, rng)
    # These take varying numbers of draws, so each has a stream of its own.
    start_rng, stone_rng, push_rng = map(np.random.default_rng, rng.integers(2**63, size=3))
    arrays = {
        "initial_state": _draw_start(settings, drawn["perturbation"], drawn["joint_error"], start_rng),
        "stones": _draw_stones(settings, stone_rng),
        "pushes": _draw_pushes(settings, push_rng),
    }
    for array in arrays.values():
        array.flags.writeable = False
    return BipedScenario(**drawn, **arrays)  # type: ignore[arg-type]


def standing_state(angles: Array, rates: Array) -> Array | None:
    """The state with the left foot at rest on the origin, or None if the right would be underground."""
    dynamics, links, state = np.zeros(1, DYNAMICS)[0], nominal_links(), np.zeros(14)
    compute_dynamics(links, angles, rates, dynamics)
    floating_state(links, angles, rates, 0, 0.0, links["foot_radius"], state)
    return state if dynamics["swing_foot"]["position"][1] > -1e-6 else None


def _draw_start(settings: BipedSettings, size: float, joint_error: float, rng: np.random.Generator) -> Array:
    if settings.initial_state is not None:
        return np.array(settings.initial_state)
    start = biped_model().key("start")
    while True:
        angles, rates = size * rng.uniform(-1, 1, (2, 5))
        direction = rng.standard_normal(4)
        error = joint_error * direction / np.linalg.norm(direction)
        angles += [-error[0] - error[1] / 2, *error]  # the pitch keeps the stance leg's angle as it was
        state = standing_state(start.qpos[2:] + angles, start.qvel[2:] + RATE_PERTURBATION * rates)
        if state is not None:
            return state


def _draw_rows(ranges: list[Range], count: int, rng: np.random.Generator) -> Array:
    low, high = np.transpose(ranges)
    return rng.uniform(low, high, (count, len(ranges)))


def _draw_stones(settings: BipedSettings, rng: np.random.Generator) -> Array:
    if settings.stones is not None:
        return np.array(settings.stones)
    if not settings.has_stones:
        return np.zeros((0, 3))
    ranges = [settings.stone_range(name) for name in ("stone_spacing", "stone_rise", "stone_width")]
    stones = _draw_rows(ranges, settings.steps, rng)
    stones[:, :2] = stones[:, :2].cumsum(axis=0)
    return stones


def _draw_pushes(settings: BipedSettings, rng: np.random.Generator) -> Array:
    if settings.pushes is not None or settings.push[1] == 0:
        return np.array(settings.pushes or ()).reshape(-1, 3)
    ranges = [settings.push_interval, settings.push_duration, settings.push, (-1, 1)]
    count = math.ceil(settings.time_limit / settings.push_interval[0])
    interval, duration, force, side = _draw_rows(ranges, count, rng).T
    pushes = np.column_stack([interval.cumsum(), duration, np.copysign(force, side)])
    return pushes[pushes[:, 0] < settings.time_limit]
