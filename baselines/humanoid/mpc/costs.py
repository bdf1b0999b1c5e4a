"""The two kinds of row that the planner, the swing and the tracker add to their least-squares problems."""

from surefoot.baselines.mpc.least_squares import add_row
from surefoot.envs.core.jit import Array, Record, kernel


@kernel
def prefer(problem: Record, gradient: Array, error: float, scale: float) -> None:
    """Ask for an error to be zero."""
    _add(problem, gradient, error, 1.0 / scale, False)


@kernel
def keep_below(problem: Record, gradient: Array, excess: float, scale: float) -> None:
    """Ask for an excess to be at most zero."""
    _add(problem, gradient, excess, 1.0 / scale, True)


@kernel
def keep_between(
    problem: Record, gradient: Array, value: float, low: float, high: float, scale: float, reach: float
) -> None:
    """A bound that is over `reach` away is left out, since one step will not get there."""
    if value > high - reach:
        _add(problem, gradient, value - high, 1.0 / scale, True)
    if value < low + reach:
        _add(problem, gradient, value - low, -1.0 / scale, True)


@kernel
def _add(problem: Record, gradient: Array, value: float, weight: float, one_sided: bool) -> None:
    row = add_row(problem, 0, weight * value, one_sided)
    for i in range(len(row.gradient)):
        row.gradient[i] = weight * gradient[i]


@kernel
def set_unit(gradient: Array, variable: int) -> None:
    """Make it the gradient of one variable, or for −1 of nothing."""
    for i in range(len(gradient)):
        gradient[i] = 0.0
    if variable >= 0:
        gradient[variable] = 1.0


@kernel
def add_along(gradient: Array, direction: tuple[float, float, float], rows: Array, first: int) -> None:
    """Add the gradient of  direction · v,  where three rows hold those of v."""
    x, y, z = direction
    for i in range(len(gradient)):
        gradient[i] += x * rows[first, i] + y * rows[first + 1, i] + z * rows[first + 2, i]
