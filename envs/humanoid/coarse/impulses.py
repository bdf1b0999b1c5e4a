"""The ground's impulses over one physics step, by projected Gauss-Seidel sweeps.

Each contact is a spring and a damper as stiff as MuJoCo's, taken implicitly, with Coulomb's friction. One that is still
open acts only if it would close within the step.
"""

import math

import mujoco
import numpy as np

from surefoot.envs.core.jit import Array, Record, kernel, record
from surefoot.envs.core.spatial import (
    ZERO,
    Vector,
    cross,
    inner,
    length,
    minus,
    plus,
    put_at,
    put_row,
    row_of,
    times,
    vector_at,
)
from surefoot.envs.humanoid.coarse.mass import FEET, find_mobility, free_change
from surefoot.envs.humanoid.dynamics import foot_of, point_drift
from surefoot.envs.humanoid.model import MOST_CONTACTS

_MOST_SWEEPS = 16
_TOLERANCE = 0.5  # N by which a sweep may still change a contact's force
_SAME_POINT = 0.02  # m within which a contact starts from the last step's impulse

GROUND = record(
    stiffness=float,  # N/m, of one contact
    damping=float,  # N s/m, along its normal
    grip=float,  # the same across it, until it slides
)

_ROW = record(
    direction=(3,),
    moment=(3,),  # of a unit impulse, about the base
    response=(FEET,),  # of the feet's motions to it
    offset=float,  # m/s. The row asks that velocity + offset + softness · impulse = 0
    softness=float,
    mass=float,
    impulse=float,
)
SOLVER = record(
    rows=np.dtype((_ROW, (2, MOST_CONTACTS, 3))),  # by foot and contact: the normal's, and then two tangents'
    motions=(FEET,),  # at the step's end
    impulses=(FEET,),
    is_double=bool,  # whether both feet have contacts. The motion of a foot with none is left as it was
)
LAST_IMPULSES = record(counts=np.dtype((int, 2)), points=(2, MOST_CONTACTS, 3), impulses=(2, MOST_CONTACTS, 3))
"""What a slot remembers between steps."""


def fill_ground(model: mujoco.MjModel, ground: Record) -> None:
    """From the formulas in the chapter on modelling of MuJoCo's manual, for a contact that is lightly pressed."""
    floor, foot = model.geom("floor"), model.site("left_sole").bodyid[0]
    (time, damping_ratio), (least, most) = floor.solref, floor.solimp[:2]
    impedance = (2 * least + most) / 3
    mass = impedance / (1 - impedance) / model.body_invweight0[foot, 0]
    ground["stiffness"] = mass * impedance / (most * time * damping_ratio) ** 2
    ground["damping"] = mass * 2 / (most * time)
    ground["grip"] = ground["damping"] * model.opt.impratio


@kernel
def find_impulses(work: Record, friction: float, timestep: float, last: Record) -> None:
    """Fill `work.solver` for the contacts in `work.touches`."""
    solver = work.solver
    is_down = work.touches[0].count > 0, work.touches[1].count > 0
    solver.is_double = is_down[0] and is_down[1]
    if solver.is_double:
        find_mobility(work.response, 0, 1)
    for leg in range(2):
        if is_down[leg]:
            find_mobility(work.response, leg, leg)
            for i in range(6):
                velocity = work.dynamics.velocities[foot_of(leg), i]
                solver.motions[6 * leg + i] = velocity + free_change(work.response, 6 * leg + i)
    for leg in range(2):
        for nth in range(work.touches[leg].count):
            _begin_contact(work, leg, nth, timestep, last)
    for _ in range(_MOST_SWEEPS):
        if _sweep(work, friction) < _TOLERANCE * timestep:
            break
    _add_up(work, last)


@kernel
def _begin_contact(work: Record, leg: int, nth: int, timestep: float, last: Record) -> None:
    contact, ground = work.touches[leg].contacts[nth], work.ground
    point, normal = vector_at(contact.point, 0), vector_at(contact.normal, 0)
    tangent = cross(normal, (0.0, 1.0, 0.0) if abs(normal[1]) < 0.5 else (0.0, 0.0, 1.0))
    tangent = times(1.0 / length(tangent), tangent)
    drift = times(timestep / 2, point_drift(work.dynamics, foot_of(leg), point))
    guess = _last_impulse(last, leg, point)
    resistance = ground.stiffness * timestep + ground.damping

    for axis, direction in enumerate((normal, tangent, cross(normal, tangent))):
        row = work.solver.rows[leg, nth, axis]
        put_at(row.direction, 0, direction)
        put_at(row.moment, 0, cross(point, direction))
        for other in range(2):
            if other == leg or work.solver.is_double:
                for i in range(6 * other, 6 * other + 6):
                    row.response[i] = _velocity(row, leg, work.response.mobility[i])
        row.offset = inner(direction, drift)
        if axis == 0:
            row.offset += contact.gap * (1.0 / timestep if contact.gap > 0.0 else ground.stiffness / resistance)
        row.softness = 1.0 / (timestep * (ground.grip if axis else resistance))
        row.mass = 1.0 / (_velocity(row, leg, row.response) + row.softness)
        row.impulse = 0.0
        _apply(row, leg, inner(direction, guess), work.solver)


@kernel
def _last_impulse(last: Record, leg: int, point: Vector) -> Vector:
    impulse, nearest = ZERO, _SAME_POINT**2
    for nth in range(last.counts[leg]):
        apart = minus(point, row_of(last.points[leg], nth))
        if inner(apart, apart) < nearest:
            impulse, nearest = row_of(last.impulses[leg], nth), inner(apart, apart)
    return impulse


@kernel
def _velocity(row: Record, leg: int, motions: Array) -> float:
    """Of the row's point, in its direction."""
    turning = inner(vector_at(row.moment, 0), vector_at(motions, 6 * leg))
    return turning + inner(vector_at(row.direction, 0), vector_at(motions, 6 * leg + 3))


@kernel
def _error(row: Record, leg: int, motions: Array) -> float:
    return _velocity(row, leg, motions) + row.offset + row.softness * row.impulse


@kernel
def _apply(row: Record, leg: int, impulse: float, solver: Record) -> float:
    """Give a row that impulse in place of its own. Returns the size of the change."""
    change = impulse - row.impulse
    row.impulse = impulse
    for other in range(2):
        if other == leg or solver.is_double:
            for i in range(6 * other, 6 * other + 6):
                solver.motions[i] += change * row.response[i]
    return abs(change)


@kernel
def _sweep(work: Record, friction: float) -> float:
    """Improve each contact's impulse in turn. Returns the greatest change."""
    rows, motions, greatest = work.solver.rows, work.solver.motions, 0.0
    for leg in range(2):
        for nth in range(work.touches[leg].count):
            normal, first, second = rows[leg, nth, 0], rows[leg, nth, 1], rows[leg, nth, 2]
            pressing = max(normal.impulse - normal.mass * _error(normal, leg, motions), 0.0)
            if pressing == 0.0 and normal.impulse == 0.0:
                continue
            greatest = max(greatest, _apply(normal, leg, pressing, work.solver))

            mass = min(first.mass, second.mass)  # the same for both, so that friction opposes the sliding
            x = first.impulse - mass * _error(first, leg, motions)
            y = second.impulse - mass * _error(second, leg, motions)
            size, most = math.sqrt(x * x + y * y), friction * pressing
            share = most / size if size > most else 1.0
            greatest = max(greatest, _apply(first, leg, share * x, work.solver))
            greatest = max(greatest, _apply(second, leg, share * y, work.solver))
    return greatest


@kernel
def _add_up(work: Record, last: Record) -> None:
    """Fill the feet's impulses, and remember each contact's."""
    for leg in range(2):
        moment = total = ZERO
        last.counts[leg] = work.touches[leg].count
        for nth in range(work.touches[leg].count):
            point, impulse = vector_at(work.touches[leg].contacts[nth].point, 0), ZERO
            for axis in range(3):
                row = work.solver.rows[leg, nth, axis]
                impulse = plus(impulse, times(row.impulse, vector_at(row.direction, 0)))
            put_row(last.points[leg], nth, point)
            put_row(last.impulses[leg], nth, impulse)
            moment, total = plus(moment, cross(point, impulse)), plus(total, impulse)
        put_at(work.solver.impulses, 6 * leg, moment)
        put_at(work.solver.impulses, 6 * leg + 3, total)
