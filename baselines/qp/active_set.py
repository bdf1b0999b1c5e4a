"""A compiled solver for the small QPs of `problem`: Goldfarb and Idnani's dual active-set method.

In z = √weights · x the problem is to find the point of a polyhedron nearest the origin. Starting there,
the most violated row joins the active set, and rows leave it when their multipliers reach zero.
"""

import math

import numpy as np

from surefoot.baselines.qp.problem import INFEASIBLE, SOLVED, UNSOLVED
from surefoot.envs.core.jit import Array, Record, kernel, record

TOLERANCE = 1e-12  # of a row's violation, relative to the size of its terms
INDEPENDENCE = 1e-10  # the least sine between a row and the span of the active ones
MAX_PIVOTS = 100  # or ten for each variable


def workspace_type(problem: np.dtype) -> np.dtype:
    """The record that `solve` works in, for problems of that type."""
    rows, variables = problem["rows"].shape
    return record(
        scales=(variables,),
        normals=(rows, variables),  # the rows in z, at unit length
        offsets=(rows,),
        point=(variables,),
        members=np.dtype((np.int64, variables + 1)),
        multipliers=(variables + 1,),
        basis=(variables + 1, variables),  # the active normals are triangle · basis
        triangle=(variables + 1, variables + 1),
        exchange=(variables,),
    )


@kernel
def solve(problem: Record, work: Record) -> int:
    """Fill `problem.solution`. Returns SOLVED, INFEASIBLE, or UNSOLVED if it did not converge."""
    size, active = problem.size, 0
    if not _normalise(problem, work):
        return UNSOLVED
    for _ in range(max(MAX_PIVOTS, 10 * size)):
        row = _most_violated(work, size, problem.count)
        if row < 0:
            for i in range(len(problem.solution)):
                problem.solution[i] = work.point[i] * work.scales[i] if i < size else 0.0
            return SOLVED
        active = _activate(work, size, active, row)
        if active < 0:
            return INFEASIBLE
    return UNSOLVED


@kernel
def _dot(left: Array, i: int, right: Array, j: int, size: int) -> float:
    total = 0.0
    for k in range(size):
        total += left[i, k] * right[j, k]
    return total


@kernel
def _violation(work: Record, size: int, row: int) -> float:
    total = -work.offsets[row]
    for i in range(size):
        total += work.normals[row, i] * work.point[i]
    return total


@kernel
def _normalise(problem: Record, work: Record) -> bool:
    """Set up the nearest-point problem. Returns whether all of it is finite."""
    size = problem.size
    for i in range(size):
        work.scales[i], work.point[i] = 1.0 / math.sqrt(problem.weights[i]), 0.0
    for row in range(problem.count):
        for i in range(size):
            work.normals[row, i] = problem.rows[row, i] * work.scales[i]
        length = math.sqrt(_dot(work.normals, row, work.normals, row, size))
        if not math.isfinite(length + problem.limits[row]):
            return False
        scale = 1.0 / length if length > 0.0 else 1.0
        for i in range(size):
            work.normals[row, i] *= scale
        work.offsets[row] = problem.limits[row] * scale
    return True


@kernel
def _most_violated(work: Record, size: int, count: int) -> int:
    """The row, or −1 if all hold."""
    magnitude = 0.0
    for i in range(size):
        magnitude += abs(work.point[i])
    chosen, worst = -1, TOLERANCE * magnitude
    for row in range(count):
        violation = _violation(work, size, row)
        if violation > worst:
            chosen, worst = row, violation
    return chosen


@kernel
def _orthogonalise(work: Record, size: int, slot: int) -> float:
    """Make `basis[slot]` the part of that member's normal that the earlier ones lack. Returns its length."""
    for i in range(size):
        work.basis[slot, i] = work.normals[work.members[slot], i]
    for earlier in range(slot):
        work.triangle[slot, earlier] = 0.0
    for _ in range(2):  # the second pass removes what rounding left of the first
        for earlier in range(slot):
            overlap = _dot(work.basis, slot, work.basis, earlier, size)
            work.triangle[slot, earlier] += overlap
            for i in range(size):
                work.basis[slot, i] -= overlap * work.basis[earlier, i]
    length = math.sqrt(_dot(work.basis, slot, work.basis, slot, size))
    work.triangle[slot, slot] = length
    scale = 1.0 / length if length > 0.0 else 0.0
    for i in range(size):
        work.basis[slot, i] *= scale
    return length


@kernel
def _activate(work: Record, size: int, slot: int, row: int) -> int:
    """Move the point onto a row, dropping active rows that are in the way. Returns how many are active then.

    `slot` of them are active before. If no point can meet the row, the result is −1.
    """
    work.members[slot], work.multipliers[slot] = row, 0.0
    while True:
        length = _orthogonalise(work, size, slot)
        blocker, step = _first_to_leave(work, slot)
        independent = length > INDEPENDENCE and slot < size
        if independent and _violation(work, size, row) <= step * length**2:
            blocker, step = -1, _violation(work, size, row) / length**2
        elif blocker < 0:
            return -1

        if independent:
            for i in range(size):
                work.point[i] -= step * length * work.basis[slot, i]
        for member in range(slot):
            work.multipliers[member] -= step * work.exchange[member]
        work.multipliers[slot] += step
        if blocker < 0:
            return slot + 1
        _drop(work, size, slot, blocker)
        slot -= 1


@kernel
def _first_to_leave(work: Record, slot: int) -> tuple[int, float]:
    """The member whose multiplier first reaches zero as the newcomer's grows, and by what growth."""
    blocker, step = -1, math.inf
    for member in range(slot - 1, -1, -1):
        rate = work.triangle[slot, member]
        for later in range(member + 1, slot):
            rate -= work.triangle[later, member] * work.exchange[later]
        rate = work.exchange[member] = rate / work.triangle[member, member]
        if rate > TOLERANCE and work.multipliers[member] < step * rate:
            blocker, step = member, work.multipliers[member] / rate
    return blocker, step


@kernel
def _drop(work: Record, size: int, active: int, member: int) -> None:
    for slot in range(member, active):
        work.members[slot], work.multipliers[slot] = work.members[slot + 1], work.multipliers[slot + 1]
    for slot in range(member, active - 1):
        _orthogonalise(work, size, slot)
