"""The stones of each episode, as boxes in its MuJoCo model."""

import numpy as np

from surefoot.envs.biped.episode import HEIGHT, SEEN_ERROR
from surefoot.envs.biped.settings import START_PLATFORM, BipedSettings
from surefoot.envs.core.jit import Array
from surefoot.envs.core.plant import Plant

WHOLE_COURSE = 20
"""A course of up to this many stones is built whole."""
RING = 11
"""A longer one reuses this many boxes, so that a step costs the same however long the course is."""
KEPT_BEHIND = 4
PIT_DEPTH = 0.3  # m from the lowest stone down to the floor


def block_count(settings: BipedSettings) -> int:
    """The number of boxes in the model, the start platform included."""
    if not settings.has_stones:
        return 0
    return settings.steps + 1 if settings.steps <= WHOLE_COURSE else RING


class Terrain:
    """`courses[i]` is slot i's start platform, its stones, and two empty rows to look ahead into."""

    def __init__(self, settings: BipedSettings, plant: Plant, size: int):
        self.courses = np.zeros((size, settings.steps + 3, 4))
        self.recycles = settings.has_stones and settings.steps > WHOLE_COURSE
        self._plant = plant
        self._steps = settings.steps
        self._geoms = np.array([plant.nominal.geom(f"stone{i}").id for i in range(block_count(settings))])
        self._first = np.zeros(size, int)
        self._taken = b""

    def lay(self, index: int, stones: Array, errors: Array) -> None:
        """Begin a course. The caller updates the model's constants."""
        if len(stones):
            self.courses[index, : len(stones) + 1, :SEEN_ERROR] = [START_PLATFORM, *stones]
            self.courses[index, 1 : len(stones) + 1, SEEN_ERROR] = errors
            self._place(index, 0)

    def follow(self, steps: Array) -> None:
        """Move boxes from behind each robot to ahead of it."""
        if (taken := steps.tobytes()) == self._taken:
            return
        self._taken = taken
        first = np.clip(steps - KEPT_BEHIND, 0, self._steps + 1 - RING)
        for index in np.flatnonzero(first != self._first).tolist():
            self._place(index, first[index])
            self._plant.update_constants(index)

    def _place(self, index: int, first: int) -> None:
        plant, rows = self._plant, np.arange(first, first + len(self._geoms))
        geoms = self._geoms[rows % len(self._geoms)]
        centre, height, width = self.courses[index, rows, :SEEN_ERROR].T
        floor = self.courses[index, : self._steps + 1, HEIGHT].min() - PIT_DEPTH
        half_sizes = np.column_stack([width / 2, plant.nominal.geom_size[geoms, 1], (height - floor) / 2])

        positions = plant.field("geom_pos", index)
        positions[plant.nominal.geom("floor").id, 2] = floor
        positions[geoms] = np.column_stack([centre, np.zeros(len(geoms)), (height + floor) / 2])
        plant.field("geom_size", index)[geoms] = half_sizes
        # Collision detection trusts these bounds, and mj_setConst does not derive them from the size.
        plant.field("geom_aabb", index)[geoms, 3:] = half_sizes
        plant.field("geom_rbound", index)[geoms] = np.linalg.norm(half_sizes, axis=1)
        self._first[index] = first
