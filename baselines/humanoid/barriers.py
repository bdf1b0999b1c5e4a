"""The humanoid's barriers. Each is a distance g ≥ 0 of relative degree two.

Those of the joints and the knees always apply. The rest are the swing foot's, and apply while it is in the air.
"""

from surefoot.baselines.humanoid.footholds import NEXT, STANCE, heading, stone_in
from surefoot.baselines.humanoid.plan import smooth_progress
from surefoot.baselines.humanoid.rows import DRIFT, add_along, add_scaled, clear, store
from surefoot.envs.core.jit import Array, Record, kernel, record
from surefoot.envs.core.spatial import Vector, cross, inner, length, minus, plus, row_of, times, vector_at
from surefoot.envs.humanoid.convention import JOINTS, LEG_JOINTS
from surefoot.envs.humanoid.dynamics import BASE_FREEDOMS, foot_of, point_drift, point_velocity, spatial_at
from surefoot.envs.humanoid.skeleton import QPOS

SWING_NAMES = ("feet apart", "far edge", "left edge", "near edge", "right edge", "clearance")
_KNEES = 2 * JOINTS
_FEET, _EDGES, _CLEARANCE, BARRIERS = _KNEES + 1, _KNEES + 2, _KNEES + 6, _KNEES + 7
KINDS = (0,) * _KNEES + (1, 1) + (2,) * 5
"""For each barrier: whether it is of the joints, of the legs' distance, or of the stone."""
KNEE = 3
"""Among a leg's joints."""

_ROOM = 0.02
"""m, at least, that a swing begins and is planned to end inside a barrier."""
_SINK = 0.01
"""m by which the arch begins and ends below the ground."""

SHAPE = record(ranges=(JOINTS, 2), leg_gap=float, edge_margin=float, arch=float, flat_stone=float)
"""`ranges` are within the joints' stops, and `flat_stone` is the width of the stone that is imagined on flat ground."""


@kernel
def fill_barriers(observation: Array, work: Record, shape: Record, style: Record, plan: Record, data: Record) -> None:
    """Fill the distances in the QP's data, and their derivatives."""
    for joint in range(JOINTS):
        for end in range(2):
            at, sign = 2 * joint + end, 1.0 - 2.0 * end
            data.distance[at] = sign * (observation[7 + joint] - shape.ranges[joint, end])
            data.distance_rate[at] = sign * observation[QPOS + BASE_FREEDOMS + joint]
            store(work.accelerations, BASE_FREEDOMS + joint, sign, data.distance_gain, data.distance_drift, at)
    _, left = heading(plan.yaws[STANCE])
    _keep_knees_apart(work, left, shape.leg_gap, data)
    data.barriers = BARRIERS if plan.is_swinging else _FEET
    if plan.is_swinging:
        _guard_swing(observation, work, shape, style, plan, data)


@kernel
def _keep_knees_apart(work: Record, left: Vector, gap: float, data: Record) -> None:
    """Across the stance foot's heading."""
    dynamics, row = work.dynamics, work.spare
    clear(row)
    data.distance[_KNEES], data.distance_rate[_KNEES] = -gap, 0.0
    for leg in range(2):
        link = leg * LEG_JOINTS + KNEE + 1
        knee, outward = row_of(dynamics.pose.origins, link), times(1.0 - 2.0 * leg, left)
        data.distance[_KNEES] += inner(outward, knee)
        data.distance_rate[_KNEES] += inner(outward, point_velocity(dynamics, link, knee))
        row[0, DRIFT] += inner(outward, point_drift(dynamics, link, knee))
        for nth in range(BASE_FREEDOMS + KNEE):
            freedom = nth if nth < BASE_FREEDOMS else nth + leg * LEG_JOINTS
            angular, linear = spatial_at(dynamics.axes, freedom)
            add_scaled(row, 0, inner(outward, plus(linear, cross(angular, knee))), work.accelerations, freedom)
    store(row, 0, 1.0, data.distance_gain, data.distance_drift, _KNEES)


@kernel
def _guard_swing(observation: Array, work: Record, shape: Record, style: Record, plan: Record, data: Record) -> None:
    leg = 1 if plan.stance > 0.0 else 0
    place = row_of(work.dynamics.pose.sole_centres, leg)
    velocity = point_velocity(work.dynamics, foot_of(leg), place)
    start, foothold = vector_at(plan.swing[0], 0), vector_at(plan.swing[1], 0)

    outward = times(-plan.stance, heading(plan.yaws[STANCE])[1])
    gap = min(shape.leg_gap, min(inner(outward, start), inner(outward, foothold)) - _ROOM)
    _fill_swing_row(work, data, _FEET, outward, velocity, (inner(outward, place) - gap, 0.0, 0.0))

    # Each edge of the stone begins beyond the foot, and closes in as the plan moves the foot.
    stone = stone_in(observation, NEXT)
    centre = stone.centre if stone.width else foothold
    half_width = (stone.width if stone.width else shape.flat_stone) / 2 - shape.edge_margin
    progress = smooth_progress(plan.last_time - plan.durations[0], style.arrival * plan.durations[1])
    forward, left = heading(plan.yaws[NEXT])
    for edge in range(4):
        inward = times(-1.0 if edge < 2 else 1.0, left if edge % 2 else forward)
        widening = max(2.0 * _ROOM - half_width - inner(inward, minus(start, centre)), 0.0)
        inside = half_width + widening + inner(inward, minus(place, centre))
        _fill_swing_row(
            work, data, _EDGES + edge, inward, velocity, minus((inside, 0.0, 0.0), times(widening, progress))
        )

    to_near_edge = max(half_width + inner(forward, minus(foothold, centre)), _ROOM)
    _keep_above_arch(work, data, place, velocity, start, foothold, to_near_edge, shape.arch)


@kernel
def _keep_above_arch(
    work: Record,
    data: Record,
    place: Vector,
    velocity: Vector,
    start: Vector,
    foothold: Vector,
    inset: float,
    arch: float,
) -> None:
    """A parabola spans the gap, from the lift-off to `inset` short of the foothold. So the foot cannot land short."""
    x, y, rise = minus(foothold, start)
    stride = max(length((x, y, 0.0)), _ROOM)
    along = times(1.0 / (stride * max(stride - inset, stride / 2)), (x, y, 0.0))
    share = inner(along, minus(place, start))
    bulge = 4.0 * arch + max(rise, 0.0)
    height = start[2] - _SINK + rise * share + bulge * share * (1.0 - share)
    slope = rise + bulge * (1.0 - 2.0 * share)
    gradient = minus((0.0, 0.0, 1.0), times(slope, along))
    bend = 2.0 * bulge * inner(along, velocity) ** 2
    _fill_swing_row(work, data, _CLEARANCE, gradient, velocity, (place[2] - height, 0.0, bend))


@kernel
def _fill_swing_row(work: Record, data: Record, at: int, gradient: Vector, velocity: Vector, rest: Vector) -> None:
    """For a distance with that gradient in the sole's place. `rest` is g, and what else there is of ġ and g̈."""
    row = work.spare
    clear(row[:1])
    add_along(row, 0, gradient, work.swing, 3)
    row[0, DRIFT] += rest[2]
    data.distance[at] = rest[0]
    data.distance_rate[at] = inner(gradient, velocity) + rest[1]
    store(row, 0, 1.0, data.distance_gain, data.distance_drift, at)
