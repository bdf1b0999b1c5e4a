"""The humanoid's stones, as boxes in its MuJoCo model."""

import numpy as np

from surefoot.envs.core.jit import Array, kernel
from surefoot.envs.core.plant import Plant
from surefoot.envs.core.spatial import (
    column,
    minus,
    put_at,
    put_matrix,
    put_row,
    quaternion_product,
    rotation_of,
    times,
    vector_at,
)
from surefoot.envs.humanoid.course import DOWNHILL, START_BLOCKS, STONE, STONES_AHEAD, TILT, WIDTH, YAW, Z
from surefoot.envs.humanoid.scenario import HumanoidScenario
from surefoot.envs.humanoid.settings import HumanoidSettings
from surefoot.envs.walker.terrain import Terrain

DEPTH = 0.5
"""m from the lowest stone down to the floor, which is only there to be seen. Every pillar reaches through it."""


class HumanoidTerrain(Terrain):
    """`courses` holds `STONE` records. On flat ground they are level, and of no width."""

    def __init__(self, settings: HumanoidSettings, plant: Plant, size: int):
        super().__init__(settings, plant, size, START_BLOCKS)
        self.courses = np.zeros((size, self._blocks + STONES_AHEAD), STONE)
        self.courses["axes"] = np.eye(3)
        self._boxes = np.zeros((size, self._blocks, 3, 4))
        """Each one's position, quaternion and half sizes."""
        self._floors = np.zeros(size)

    def lay(self, index: int, scenario: HumanoidScenario) -> None:
        """Begin a course. The caller updates the model's constants."""
        if len(scenario.stones):
            rows = np.vstack([scenario.start_stones, scenario.stones])
            self._floors[index] = rows[:, Z].min() - DEPTH
            shape_stones(rows, self._floors[index], self.courses[index], self._boxes[index])
            self.courses["seen_error"][index, START_BLOCKS : self._blocks] = scenario.stone_errors
            self._place(index, 0)

    def _stand_boxes(self, index: int, rows: Array, geoms: Array) -> Array:
        boxes = self._boxes[index, rows]
        positions = self._plant.field("geom_pos", index)
        positions[self._floor, 2] = self._floors[index]
        positions[geoms] = boxes[:, 0, :3]
        self._plant.field("geom_quat", index)[geoms] = boxes[:, 1]
        return boxes[:, 2, :3]


@kernel
def shape_stones(rows: Array, floor: float, stones: Array, boxes: Array) -> None:
    """Fill the records and the boxes. A pillar is turned by its yaw, and then leans as a whole."""
    for nth in range(len(rows)):
        row, stone, box = rows[nth], stones[nth], boxes[nth]
        turn_w, turn = np.cos(row[YAW] / 2), (0.0, 0.0, np.sin(row[YAW] / 2))
        hinge = -np.sin(row[DOWNHILL]), np.cos(row[DOWNHILL]), 0.0
        lean_w, lean = np.cos(row[TILT] / 2), times(np.sin(row[TILT] / 2), hinge)
        w, axis = quaternion_product(lean_w, lean, turn_w, turn)
        axes = rotation_of(w, axis)

        put_at(stone.centre, 0, vector_at(row, 0))
        put_matrix(stone.axes, axes)
        stone.width = row[WIDTH]
        stone.yaw = row[YAW]

        half_height = (row[Z] - floor + row[WIDTH]) / np.cos(row[TILT]) / 2
        put_row(box, 0, minus(vector_at(row, 0), times(half_height, column(axes, 2))))
        box[1, 0] = w
        put_at(box[1], 1, axis)
        put_row(box, 2, (row[WIDTH] / 2, row[WIDTH] / 2, half_height))
