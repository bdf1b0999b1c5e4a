"""What MuJoCo's sensors would read during a step of the coarse plant, so that one judge serves both plants."""

from surefoot.envs.core.jit import Array, Record, kernel
from surefoot.envs.core.spatial import (
    ZERO,
    Matrix,
    Vector,
    cross,
    inner,
    matrix_of,
    minus,
    plus,
    put_at,
    row_of,
    times,
    vector_at,
)
from surefoot.envs.humanoid import model
from surefoot.envs.humanoid.dynamics import foot_of, point_velocity


@kernel
def fill_sensors(work: Record, base: Vector, timestep: float, collisions: int, sensors: Array) -> None:
    """Of a contact's force, it fills only the part along the normal."""
    sensors[model.ALL_CONTACTS] = collisions
    for leg in range(2):
        own = sensors[leg * model.FOOT_SIZE :]
        put_at(own, model.POSITION, plus(base, row_of(work.dynamics.pose.sole_centres, leg)))
        own[model.ATTITUDE], axis = _quaternion_of(matrix_of(work.dynamics.pose.sole_rotations[leg]))
        put_at(own, model.ATTITUDE + 1, axis)

        centroid = _fill_contacts(work, leg, base, timestep, own[model.CONTACTS :])
        moment, impulse = vector_at(work.solver.impulses, 6 * leg), vector_at(work.solver.impulses, 6 * leg + 3)
        put_at(own, model.CENTROID, plus(base, centroid))
        put_at(own, model.FORCE, times(1.0 / timestep, impulse))
        put_at(own, model.TORQUE, times(1.0 / timestep, minus(moment, cross(centroid, impulse))))
        sensors[model.ALL_CONTACTS] += own[model.CONTACTS + model.FOUND]


@kernel
def _fill_contacts(work: Record, leg: int, base: Vector, timestep: float, readings: Array) -> Vector:
    """Those that are closed or pressed. Returns the centre of pressure, from the base."""
    found, pressing, moment = 0, 0.0, ZERO
    for nth in range(work.touches[leg].count):
        contact, impulse = work.touches[leg].contacts[nth], work.solver.rows[leg, nth, 0].impulse
        if impulse > 0.0 or contact.gap < 0.0:
            reading, point = readings[found * model.CONTACT_SIZE :], vector_at(contact.point, 0)
            reading[model.CONTACT_FORCE] = impulse / timestep
            put_at(reading, model.CONTACT_POINT, plus(base, point))
            put_at(reading, model.CONTACT_NORMAL, vector_at(contact.normal, 0))
            velocity = point_velocity(work.dynamics, foot_of(leg), point)
            for axis in range(3):
                direction = vector_at(work.solver.rows[leg, nth, axis].direction, 0)
                reading[model.CONTACT_VELOCITY + axis] = inner(direction, velocity)
            found += 1
            pressing += impulse
            moment = plus(moment, times(impulse, point))
    readings[model.FOUND] = found
    return times(1.0 / pressing, moment) if pressing else ZERO


@kernel
def _quaternion_of(rotation: Matrix) -> tuple[float, Vector]:
    """Its scalar and vector parts, of no set length. They are scaled by the largest, for precision."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = rotation
    largest = max(xx, yy, zz)
    if xx + yy + zz > largest:
        return 1.0 + xx + yy + zz, (zy - yz, xz - zx, yx - xy)
    if xx == largest:
        return zy - yz, (1.0 + xx - yy - zz, xy + yx, xz + zx)
    if yy == largest:
        return xz - zx, (xy + yx, 1.0 - xx + yy - zz, yz + zy)
    return yx - xy, (xz + zx, yz + zy, 1.0 - xx - yy + zz)
