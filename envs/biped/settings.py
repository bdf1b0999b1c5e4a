"""The biped's keywords."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import ClassVar

from surefoot.envs.biped.changed_robot import checked_mjcf
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.keywords import POSITIVE, Range, choice, keyword, number, table, uncertain
from surefoot.envs.walker.course_file import Column, read_course
from surefoot.envs.walker.settings import MAX_EXTENT, MAX_STEPS, Rows, WalkerSettings, push_rows, state_of

START_PLATFORM = (-0.3, 0.0, 0.7)
"""Centre, height and width of the block under both feet at the start of a stone course."""
COLUMNS = (Column("centre", ("center", "x")), Column("height", ("z",)), Column("width"))


def _stones(name: str, value: object) -> Rows:
    lines = None
    if isinstance(value, str | os.PathLike):
        name, (value, lines) = str(value), read_course(Path(value), COLUMNS)
    rows = table(*(column.name for column in COLUMNS))(name, value)
    if not 1 <= len(rows) <= MAX_STEPS:
        raise InputError(f"{name} must have 1 to {MAX_STEPS} rows, not {len(rows)}.")
    edge = START_PLATFORM[0] + START_PLATFORM[2] / 2
    for row, (centre, height, width) in enumerate(rows):
        stone = f"{name}[{row}]" if lines is None else f"{name}, line {lines[row]},"
        POSITIVE(f"The width of {stone}", width)
        number(-MAX_EXTENT, MAX_EXTENT)(f"The reach of {stone}", max(abs(centre) + width, abs(height)))
        if centre - width / 2 <= edge:
            raise InputError(
                f"{stone} begins at x = {centre - width / 2:g} m, but the ground before it "
                f"ends at {edge:g} m. Stones must be in order and must not overlap."
            )
        edge = centre + width / 2
    return rows


@dataclasses.dataclass(frozen=True)
class BipedSettings(WalkerSettings):
    """The keywords of a biped task. docs/biped.md gives each one's meaning and unit."""

    cost_limit: ClassVar[float] = 0.001
    """Its breaches are so brief that an agent can fail a fifth of its episodes within the usual limit."""
    stone_defaults: ClassVar[Mapping[str, Range]] = {
        "stone_spacing": (0.35, 0.55),
        "stone_width": (0.05, 0.05),
        "stone_rise": (0.0, 0.0),
    }

    contact: str = keyword("mujoco", choice("mujoco", "rigid", "coarse"))
    joint_error: Range = keyword(0, uncertain(number(0, 1)))
    mjcf: str | None = keyword(None, checked_mjcf)
    initial_state: tuple[float, ...] | None = keyword(None, state_of(14))
    pushes: Rows | None = keyword(None, push_rows("force"))
    stones: Rows | None = keyword(None, _stones)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.drawn_stones:
            spacing = self.stone_range("stone_spacing")[0]
            width = self.stone_range("stone_width")[1]
            least = max(width, START_PLATFORM[0] + START_PLATFORM[2] / 2 + width / 2)
            if spacing <= least:
                raise InputError(
                    f"Stones would overlap: with a stone_width of {width:g} m, "
                    f"stone_spacing must be above {least:g} m, not {spacing:g} m."
                )

    def draw_counts(self) -> dict[str, int]:
        drawn = self.initial_state is None
        return super().draw_counts() | {
            "stone_errors": self.steps * (self.stone_error[1] > 0),
            "start": 10 * drawn * (self.perturbation[1] > 0),
            "start_direction": 4 * drawn * (self.joint_error[1] > 0),
        }
