"""Control barrier functions for distances g ≥ 0 of relative degree two, through h = γb g + ġ ≥ 0."""

from surefoot.baselines.qp.problem import BARRIER
from surefoot.baselines.terms.robust import add_robust_rows, bounds_now
from surefoot.envs.jit import Record, kernel


@kernel
def evaluate_barriers(tick: Record, law: Record) -> None:
    """Fill h."""
    for i in range(tick.barriers):
        tick.barrier[i] = law.barrier_gain[i] * tick.distance[i] + tick.distance_rate[i]


@kernel
def add_barriers(tick: Record, law: Record) -> None:
    """Add each barrier's rows, in one of two forms.

    Zeroing: ḣ ≥ −γ h, with the virtual input μ_b = −ḣ.

    Reciprocal: Ḃ ≤ γ / B for B = 1/h, with μ_b = Ḃ = −ḣ/h². The rows are multiplied by h², which gives
    (1 ± Δ2max) ḣ ≥ Δ1max h² − γ h³. That is the paper's condition for h > 0. It also has a meaning for
    h ≤ 0, where B has none: it asks h to rise.
    """
    gain = tick.virtual_gain
    for i in range(tick.barriers):
        value = tick.barrier[i]
        scale = value**2 if law.reciprocal else 1.0
        drift = law.barrier_gain[i] * tick.distance_rate[i] + tick.distance_drift[i]
        for j in range(len(gain)):
            gain[j] = -tick.distance_gain[i, j]
        additive, multiplicative = bounds_now(law.barrier_bounds, tick, i)
        known = -law.barrier_rate[i] * value * scale
        add_robust_rows(tick.problem, known, -drift, gain, additive * scale, multiplicative, BARRIER, i)
