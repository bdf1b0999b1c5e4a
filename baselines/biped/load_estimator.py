"""An extended Kalman filter for the biped's load, its offset and the outside force.

Its state is q̇, then the load m, its first moment s = m · offset, and a force f along x at the torso. It
predicts q̇ from the last torques, and corrects all eight by the measured q̇. The sensitivities use the
predicted q̈, because a differenced one would share its noise with the error, and bias m.
"""

import math

from surefoot.baselines.core.kalman import add_multiple, belief_type, forget, observe
from surefoot.envs.biped.dynamics import DYNAMICS, POINT, acceleration, compute_dynamics, locate, solve_mass
from surefoot.envs.core.jit import Array, Record, kernel, record

LOAD, MOMENT, FORCE = 5, 6, 7
LOAD_SPREAD = 15.0  # kg, before any measurement
MOMENT_SPREAD = 0.7  # kg m
LOAD_RANGE = (-6.0, 100.0)  # kg; below zero, for links that are lighter than nominal
FORCE_SPREAD, FORCE_TIME = 25.0, 0.1  # N, and the s for which it tends to last
RATE_NOISE = 0.02  # rad/s
RATE_DRIFT = 0.05  # rad/s per √s, for what the model lacks: soft contact, delay and friction

ESTIMATE = record(belief=belief_type(8), angles=(5,), rates=(5,))
"""With q and q̇ as they were at the last tick."""
WORKSPACE = record(angles=(5,), rates=(5,), dynamics=DYNAMICS, torso=POINT, change=(5,), effects=(3, 5))


@kernel
def begin(estimate: Record) -> None:
    """Start from no load, no offset and no force, each with its full spread."""
    for index, spread in ((LOAD, LOAD_SPREAD), (MOMENT, MOMENT_SPREAD), (FORCE, FORCE_SPREAD)):
        forget(estimate.belief, index, 0.0, spread**2)


@kernel
def confidence(estimate: Record) -> float:
    """The share of the load's first standard deviation that the measurements have removed."""
    return 1.0 - math.sqrt(max(estimate.belief.covariance[LOAD, LOAD], 0.0)) / LOAD_SPREAD


@kernel
def load_links(nominal: Record, torso_mass: float, load: float, moment: float, out: Record) -> None:
    """Change a copy of the nominal `LINKS` to carry a load. The inertia m · offset² is left out."""
    growth = 1.0 + load / torso_mass
    along = -nominal.moment[0] * growth
    out.mass, out.torso_tilt = nominal.mass + load, math.atan2(moment, along)
    out.moment[0] = -math.hypot(moment, along)
    out.torso[0] = out.moment[0] / (torso_mass + load)
    out.coupling[0, 0] = nominal.coupling[0, 0] * growth
    for j in range(1, 5):
        out.moment[j] = nominal.moment[j] + load * nominal.torso[j]
        out.coupling[0, j] = out.coupling[j, 0] = out.moment[0] * nominal.torso[j]
        for k in range(1, 5):
            out.coupling[j, k] = nominal.coupling[j, k] + load * nominal.torso[j] * nominal.torso[k]


@kernel
def restart(estimate: Record, angles: Array, rates: Array, period: float) -> None:
    """Across an impact the model does not hold, so take q̇ as measured, and learn nothing."""
    _fade_force(estimate.belief, period)
    for j in range(5):
        forget(estimate.belief, j, rates[j], 4.0 * RATE_NOISE**2)
        estimate.angles[j], estimate.rates[j] = angles[j], rates[j]


@kernel
def update(
    estimate: Record,
    links: Record,
    gyration: float,
    angles: Array,
    rates: Array,
    torques: Array,
    period: float,
    work: Record,
) -> None:
    """Take in a tick in which `torques` (0, u) were held. `links` carry the estimated load.

    `gyration` is the torso's inertia for each kg, about its centre of mass.
    """
    belief = estimate.belief
    for j in range(5):
        work.angles[j], work.rates[j] = (angles[j] + estimate.angles[j]) / 2, (rates[j] + estimate.rates[j]) / 2
        estimate.angles[j], estimate.rates[j] = angles[j], rates[j]
    compute_dynamics(links, work.angles, work.rates, work.dynamics)
    locate(links.torso, work.dynamics, work.torso)
    for j in range(5):
        work.change[j] = torques[j] - work.dynamics.bias[j] + work.torso.jacobian[0, j] * belief.mean[FORCE]
    solve_mass(work.dynamics, work.change)
    _effects(links.gravity, gyration, work)

    for j in range(5):
        belief.mean[j] += period * work.change[j]
        for unknown in range(3):
            add_multiple(belief, j, LOAD + unknown, period * work.effects[unknown, j])
        belief.covariance[j, j] += RATE_DRIFT**2 * period
    _fade_force(belief, period)
    for j in range(5):
        observe(belief, j, rates[j], RATE_NOISE**2)
    belief.mean[LOAD] = min(max(belief.mean[LOAD], LOAD_RANGE[0]), LOAD_RANGE[1])


@kernel
def _effects(gravity: float, gyration: float, work: Record) -> None:
    """∂q̈/∂(m, s, f): M⁻¹ times the generalised force that a unit of each exerts."""
    torso, effects = work.torso, work.effects
    ax, az = acceleration(torso, 0, work.change), acceleration(torso, 1, work.change) + gravity
    sin, cos, spin, turn = math.sin(work.angles[0]), math.cos(work.angles[0]), work.rates[0], work.change[0]
    offset_ax, offset_az = -sin * turn - cos * spin**2, -cos * turn + sin * spin**2
    for j in range(5):
        along, up = torso.jacobian[0, j], torso.jacobian[1, j]
        effects[0, j], effects[1, j], effects[2, j] = -along * ax - up * az, -along * offset_ax - up * offset_az, along
    effects[0, 0] -= gyration * turn
    effects[1, 0] += sin * ax + cos * az
    for unknown in range(3):
        solve_mass(work.dynamics, effects[unknown])


@kernel
def _fade_force(belief: Record, period: float) -> None:
    kept = math.exp(-period / FORCE_TIME)
    belief.mean[FORCE] *= kept
    add_multiple(belief, FORCE, FORCE, kept - 1.0)
    belief.covariance[FORCE, FORCE] += FORCE_SPREAD**2 * (1.0 - kept**2)
