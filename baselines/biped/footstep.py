"""Footstep barriers: the swing foot stays inside one circle and outside another.

With the foot at (l, z) from the stance foot, and a level stone spanning [lmin, lmax]:

    g1 = R1 + lmax − √(z² + (R1 + l)²)                        the far circle meets the ground at lmax
    g2 = √((R2 + z)² + (l − lmin/2)²) − √(R2² + (lmin/2)²)    the near one at 0 and lmin

so that the foot can only come down on the stone. A `near_span` below 1 shortens the near circle's chord
to that share of lmin, next to the stone. For a stone at another height, both circles move up or down
with it.
"""

import math

from surefoot.envs.biped.episode import CENTRE, HEIGHT, WIDTH
from surefoot.envs.core.jit import Array, Record, kernel, record

SHAPE = record(far_radius=float, near_radius=float, near_span=float, margin=(2,))
AFFINE = record(drift=(2,), gain=(2, 4))
"""A vector in (x, z) that is drift + gain μ."""


@kernel
def footstep_barriers(stone: Array, shape: Record, foot: Record, acceleration: Record, data: Record) -> None:
    """Fill the QP data's distances. `foot` is the swing foot's `POINT`, and `acceleration` its `AFFINE`."""
    data.barriers = 2 if stone[WIDTH] > 0.0 else 0
    if data.barriers == 0:
        return
    far = stone[CENTRE] + max(stone[WIDTH] / 2 - shape.margin[0], 0.0)
    near = stone[CENTRE] - max(stone[WIDTH] / 2 - shape.margin[1], 0.0)
    height = stone[HEIGHT]
    _circle(-shape.far_radius, height, shape.far_radius + far, -1.0, foot, acceleration, data, 0)

    half_chord = shape.near_span * near / 2
    radius = math.sqrt(shape.near_radius**2 + half_chord**2)
    _circle(near - half_chord, height - shape.near_radius, radius, 1.0, foot, acceleration, data, 1)


@kernel
def _circle(
    x: float, z: float, radius: float, side: float, foot: Record, acceleration: Record, data: Record, i: int
) -> None:
    """g = side · (r − radius), for the foot's distance r from (x, z), with ġ and g̈."""
    dx, dz = foot.position[0] - x, foot.position[1] - z
    length = max(math.sqrt(dx**2 + dz**2), 1e-9)
    nx, nz = dx / length, dz / length
    turning = (nx * foot.velocity[1] - nz * foot.velocity[0]) ** 2 / length
    data.distance[i] = side * (length - radius)
    data.distance_rate[i] = side * (nx * foot.velocity[0] + nz * foot.velocity[1])
    data.distance_drift[i] = side * (nx * acceleration.drift[0] + nz * acceleration.drift[1] + turning)
    for j in range(4):
        data.distance_gain[i, j] = side * (nx * acceleration.gain[0, j] + nz * acceleration.gain[1, j])
