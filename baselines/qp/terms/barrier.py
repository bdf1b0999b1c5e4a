"""Control barrier functions for distances g ≥ 0 of relative degree two, through h = γb g + ġ ≥ 0."""

from surefoot.baselines.qp.problem import BARRIER, WEAK_BARRIER
from surefoot.baselines.qp.terms.robust import add_robust_rows, bounds_now
from surefoot.envs.core.jit import Record, kernel


@kernel
def evaluate_barriers(data: Record, config: Record) -> None:
    """Fill h."""
    for i in range(data.barriers):
        gain = config.barrier_gain[i]
        data.barrier[i] = gain * data.distance[i] + data.distance_rate[i] if gain else data.distance_rate[i]


@kernel
def add_barriers(data: Record, config: Record) -> None:
    """Add each barrier's rows, in one of two forms.

    Zeroing: ḣ ≥ −γ h, with the virtual input μ_b = −ḣ.

    Reciprocal: Ḃ ≤ γ / B for B = 1/h, with μ_b = Ḃ = −ḣ/h². The rows are multiplied by h², which gives
    (1 ± Δ2max) ḣ ≥ Δ1max h² − γ h³. That is the paper's condition for h > 0. It also has a meaning for
    h ≤ 0, where B has none: it asks h to rise.
    """
    gain = data.virtual_gain
    for i in range(data.barriers):
        value = data.barrier[i]
        scale = value**2 if config.reciprocal else 1.0
        drift = config.barrier_gain[i] * data.distance_rate[i] + data.distance_drift[i]
        for j in range(len(gain)):
            gain[j] = -data.distance_gain[i, j]
        additive, multiplicative = bounds_now(config.barrier_bounds, data, i)
        known = -config.barrier_rate[i] * value * scale
        priority = BARRIER if i < data.barriers - data.weak_barriers else WEAK_BARRIER
        add_robust_rows(data.problem, known, -drift, gain, additive * scale, multiplicative, priority, i)
