"""How impulses on the feet change the robot's rates.

The mass matrix is factored as  M = Lᵀ D L,  which keeps the zeros between the two legs (Featherstone, Rigid Body
Dynamics Algorithms, section 6.5). A foot's motions and impulses are spatial vectors, as in `dynamics`.
"""

from surefoot.envs.core.jit import Array, Record, kernel, record
from surefoot.envs.core.spatial import ZERO, plus, times, vector_at
from surefoot.envs.humanoid.convention import LEG_JOINTS
from surefoot.envs.humanoid.dynamics import BASE_FREEDOMS, carrier_of
from surefoot.envs.humanoid.skeleton import QVEL

FEET = 12
"""The entries of both feet's spatial vectors, the left one's first."""
_FREE = FEET

RESPONSE = record(
    reduced=(QVEL, FEET + 1),  # L⁻ᵀ Jᵀ for the feet's Jacobian J, and then L⁻ᵀ times the free impulse
    mobility=(FEET, FEET),  # J M⁻¹ Jᵀ
    per_diagonal=(QVEL,),  # D⁻¹
    change=(QVEL,),
)


@kernel
def factor(dynamics: Record, free_impulse: Array, response: Record) -> None:
    """Overwrite the mass matrix with L. The free impulse is that of everything but the ground, on each freedom."""
    matrix, reduced = dynamics.mass_matrix, response.reduced
    for freedom in range(QVEL):
        for i in range(FEET + 1):
            reduced[freedom, i] = 0.0
        reduced[freedom, _FREE] = free_impulse[freedom]
        for leg in range(2):
            if freedom < BASE_FREEDOMS or (freedom - BASE_FREEDOMS) // LEG_JOINTS == leg:
                for i in range(6):
                    reduced[freedom, 6 * leg + i] = dynamics.axes[freedom, i]

    for freedom in range(QVEL - 1, -1, -1):
        response.per_diagonal[freedom] = 1.0 / matrix[freedom, freedom]
        carrier = carrier_of(freedom)
        while carrier >= 0:
            share = matrix[freedom, carrier] * response.per_diagonal[freedom]
            for i in range(carrier + 1):
                matrix[carrier, i] -= share * matrix[freedom, i]
            for i in range(FEET + 1):
                reduced[carrier, i] -= share * reduced[freedom, i]
            matrix[freedom, carrier] = share
            carrier = carrier_of(carrier)


@kernel
def find_mobility(response: Record, leg: int, other: int) -> None:
    """Fill both blocks of `mobility` that join two feet, or the one block of a foot with itself."""
    for row in range(6 * leg, 6 * leg + 6):
        angular = linear = ZERO
        for nth in range(BASE_FREEDOMS + LEG_JOINTS * (leg == other)):
            freedom = nth if nth < BASE_FREEDOMS else nth + leg * LEG_JOINTS
            weight = response.reduced[freedom, row] * response.per_diagonal[freedom]
            angular = plus(angular, times(weight, vector_at(response.reduced[freedom], 6 * other)))
            linear = plus(linear, times(weight, vector_at(response.reduced[freedom], 6 * other + 3)))
        for i, entry in enumerate((*angular, *linear)):
            response.mobility[row, 6 * other + i] = response.mobility[6 * other + i, row] = entry


@kernel
def free_change(response: Record, entry: int) -> float:
    """Of an entry of the feet's motions, if the ground gave no impulse."""
    change = 0.0
    for freedom in range(QVEL):
        change += response.reduced[freedom, entry] * response.per_diagonal[freedom] * response.reduced[freedom, _FREE]
    return change


@kernel
def add_change(dynamics: Record, response: Record, impulses: Array, qvel: Array) -> None:
    """Add to the rates what the free impulse and those on the feet do."""
    for freedom in range(QVEL):
        change = response.reduced[freedom, _FREE]
        for i in range(FEET):
            change += response.reduced[freedom, i] * impulses[i]
        change *= response.per_diagonal[freedom]
        carrier = carrier_of(freedom)
        while carrier >= 0:
            change -= dynamics.mass_matrix[freedom, carrier] * response.change[carrier]
            carrier = carrier_of(carrier)
        response.change[freedom] = change
        qvel[freedom] += change
