"""The humanoid's keywords."""

import dataclasses
import functools
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import ClassVar

import numpy as np

from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array
from surefoot.envs.core.keywords import POSITIVE, Range, choice, finite_array, integer, keyword, number, uncertain
from surefoot.envs.humanoid import course
from surefoot.envs.humanoid.robot_file import checked_mjcf
from surefoot.envs.humanoid.skeleton import QPOS, QVEL, skeleton_of
from surefoot.envs.humanoid.start import START_STONE, stand_of
from surefoot.envs.walker.course_file import ANGLES, Column, read_course
from surefoot.envs.walker.settings import MAX_EXTENT, MAX_STEPS, Rows, WalkerSettings, push_rows, state_of
from surefoot.envs.walker.terrain import WHOLE_COURSE

PHYSICS_HZ = 500
STEPS, DISTANCE = 12, 3.0
SECONDS_PER_METRE = 4.0
"""The time limit on flat ground."""
MAX_TILT = 0.6  # rad
NEIGHBOURS = WHOLE_COURSE + course.START_BLOCKS
"""A stone must be clear of this many before it. Earlier ones are gone by the time that it is built."""

_COLUMNS = (
    *map(Column, "xy"),
    Column("z", ("height",)),
    Column("width"),
    *(Column(name, units=ANGLES, is_optional=True) for name in ("yaw", "tilt", "downhill")),
)


@functools.lru_cache(16)
def start_stones(mjcf: str | None) -> Array:
    """The rows of the two that a robot starts on. They are shared, so do not change them."""
    soles = stand_of(mjcf).soles
    rows = np.zeros((course.START_BLOCKS, course.COLUMNS))
    rows[:, :2] = soles[::-1, :2]
    rows[:, course.WIDTH] = min(START_STONE * skeleton_of(mjcf)["size"][0], soles[0, 1] - soles[1, 1])
    return rows


def _stones(name: str, value: object) -> Rows:
    lines = None
    if isinstance(value, str | os.PathLike):
        name, (value, lines) = str(value), read_course(Path(value), _COLUMNS)
    given = finite_array(name, value)
    if not 1 <= len(np.atleast_1d(given)) <= MAX_STEPS:
        raise InputError(f"{name} must have 1 to {MAX_STEPS} rows, not {len(given)}.")
    if given.ndim != 2 or not course.WIDTH < given.shape[1] <= course.COLUMNS:
        raise InputError(
            f"{name} must be rows of (x, y, z, width), and then any of (yaw, tilt, downhill), "
            f"but has shape {given.shape}."
        )
    rows = np.pad(given, ((0, 0), (0, course.COLUMNS - given.shape[1])))
    for nth, row in enumerate(rows.tolist()):
        stone = f"{name}[{nth}]" if lines is None else f"{name}, line {lines[nth]},"
        POSITIVE(f"The width of {stone}", row[course.WIDTH])
        number(0, MAX_EXTENT)(f"The reach of {stone}", max(map(abs, row)))
        number(0, MAX_TILT)(f"The tilt of {stone}", row[course.TILT])
    return tuple(map(tuple, rows.tolist()))


def _state(name: str, value: object) -> tuple[float, ...]:
    state = state_of(QPOS + QVEL)(name, value)
    if abs(math.hypot(*state[3:7]) - 1) > 0.01:
        raise InputError(f"{name}[3:7] must be a quaternion (w, x, y, z) of unit length, not {state[3:7]}.")
    return tuple(state)


@dataclasses.dataclass(frozen=True)
class HumanoidSettings(WalkerSettings):
    """The keywords of a humanoid task. docs/humanoid.md gives each one's meaning and unit."""

    least_physics_hz: ClassVar[float] = PHYSICS_HZ
    stone_defaults: ClassVar[Mapping[str, Range]] = {
        "stone_spacing": (0.25, 0.35),
        "stance_width": (0.20, 0.26),
        "stone_rise": (0.0, 0.0),
        "stone_width": (0.2, 0.2),
        "stone_turn": (0.0, 0.0),
        "stone_tilt": (0.0, 0.0),
    }

    control_hz: float = keyword(100, number(1, PHYSICS_HZ))
    rules: str = keyword("strict", choice("strict"))
    contact: str = keyword("mujoco", choice("mujoco", "coarse"))
    steps: int = keyword(STEPS, integer(1, MAX_STEPS))
    distance: float = keyword(DISTANCE, number(0, 10_000, above=True))
    mjcf: str | None = keyword(None, checked_mjcf)
    perturbation: Range = keyword(0.02, uncertain(number(0, 0.1)))
    initial_state: tuple[float, ...] | None = keyword(None, _state)
    push_interval: Range = keyword((1, 2), uncertain(number(0.01)))
    pushes: Rows | None = keyword(None, push_rows("force along x", "force along y"))
    stones: Rows | None = keyword(None, _stones)
    stance_width: Range | None = keyword(None, uncertain(number(0, 2)))
    stone_turn: Range | None = keyword(None, uncertain(number(-1.5, 1.5)))
    stone_tilt: Range | None = keyword(None, uncertain(number(0, MAX_TILT)))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.has_stones and self.distance != DISTANCE:
            raise InputError("distance is for flat ground. On stones, give steps.")
        if not self.has_stones and self.steps != STEPS:
            raise InputError("On flat ground the humanoid has no count of steps. Give distance, in metres.")
        if self.stones is not None:
            self._refuse_overlaps()
        elif self.has_stones:
            self._refuse_crowding()

    def _refuse_overlaps(self) -> None:
        rows = np.vstack([start_stones(self.mjcf), self.stones or ()])
        for row in range(course.START_BLOCKS, len(rows)):
            if (other := course.first_overlap(rows, row, NEIGHBOURS)) >= 0:
                x, y = rows[other, :2]
                is_start = other < course.START_BLOCKS
                which = "a stone that the robot starts on" if is_start else f"stones[{other - course.START_BLOCKS}]"
                raise InputError(f"stones[{row - course.START_BLOCKS}] overlaps {which}, at ({x:.3g}, {y:.3g}).")

    def _refuse_crowding(self) -> None:
        spacing, across = self.stone_range("stone_spacing")[1], self.stone_range("stance_width")[1]
        width = self.stone_range("stone_width")[0]
        if width > max(spacing, min(across, 2 * spacing)):
            raise InputError(
                f"Stones would always overlap: a stone_width of {width:g} m does not fit a stone_spacing of "
                f"{spacing:g} m and a stance_width of {across:g} m."
            )

    @property
    def time_limit(self) -> float:
        return super().time_limit if self.has_stones else self.extended(SECONDS_PER_METRE * self.distance)

    def draw_counts(self) -> dict[str, int]:
        counts = super().draw_counts()
        return counts | {
            "load_offset": 2 * counts["load_offset"],
            "later_load_offset_y": counts["later_load_offset"],
            "stone_downhill": self.drawn_stones * (self.stone_range("stone_tilt")[1] > 0),
            "stone_errors": 2 * self.steps * (self.stone_error[1] > 0),
            "start": 12 * (self.initial_state is None) * (self.perturbation[1] > 0),
        }
