"""How the spring-cart's agents are trained, and how its controllers are tuned."""

from surefoot.baselines.core.storage import JsonObject
from surefoot.envs.cart.episode import LIMIT
from surefoot.envs.core.settings import Settings
from surefoot.evaluation.records import Row
from surefoot.training.registry import FEEDBACK, SHARE, Axes, Axis, SystemUnit, linear, saturate
from surefoot.training.systems.cart.coach import CartCoach

AMPLE_GAP = 0.0003  # m between the cart and its limit, at which the margin earns its whole score
_AXES: dict[str, Axes] = {
    **FEEDBACK,
    "slack_weight": Axis(0.1, 1e6),
    "clf_bounds": [Axis(1e-3, 100), SHARE],
    "barrier_gain": Axis(3, 150),
    "barrier_rate": Axis(3, 1e6),
    "barrier_margin": Axis(1e-5, 3e-3),
    "barrier_bounds": [Axis(0.1, 1e5), SHARE],
}
_MPC_AXES: dict[str, Axes] = {
    "drift": [Axis(2e-4, 0.02), Axis(0.005, 1), Axis(0.2, 30)],
    "wave_drift": Axis(0.5, 100),
    "target": linear(0.007, 0.009),
    "trust": Axis(0.15, 2),
    "force_scale": Axis(1, 30),
    "force_step": Axis(2, 50),
    "margin": linear(0.0002, 0.002),
    "force_share": linear(0.7, 1),
    "settling_margin": linear(0, 0.0006),
}
_FOR_THE_PROTOCOL: dict[str, JsonObject] = {
    "ppo-lagrangian": {"first_multiplier": 5, "multiplier_rate": 0.05},
    "cpo": {"target_kl": 0.005, "first_noise": 0.1, "last_noise": 0.02},
}
"""With `reward="task"`. A multiplier that begins at 0 lets the cart learn to sit beyond its limit."""
_BEHIND_THE_SHIELD: JsonObject = {"correction_passes": 0, "intervention_charge": 0}
"""A cart does not lean on the shield. Corrections and charges only teach it to stop farther short of its limit."""


def _recipe(algo: str, settings: Settings) -> JsonObject:
    """A rollout of PPO is a whole episode, so that every update meets the run-up to the limit."""
    shared = {"envs": 16, "discount": 0.97, "reward_scale": 1.0}
    if algo == "sac":
        return shared | {"batch_size": 256, "updates": 1, "target_entropy": -3, "learning_rate": 2e-3}
    own = {
        "ppo-lagrangian": {"multiplier_rate": 0.3, "max_multiplier": 200},
        "ppo-residual": {"residual_scale": 0.8, "first_noise": 0.1, "last_noise": 0.03},
    }
    recipe = shared | {"first_noise": 0.2, "batch_size": 500, "rollout": 500, "epochs": 10} | own.get(algo, {})
    return recipe | _FOR_THE_PROTOCOL.get(algo, {}) if settings.reward == "task" else recipe


def _score(row: Row, settings: Settings) -> float:
    """From about 0 to 2.5: success first, then how near the limit the cart settled, and how safely."""
    closeness = min((row["settled_position"] or 0) / LIMIT, 1)
    return float(row["success"] + closeness + 0.5 * saturate((row["min_margin"] or 0) / AMPLE_GAP))


UNIT = SystemUnit(
    _recipe, _AXES, score=_score, coach=CartCoach(), own_axes={"mpc": _MPC_AXES}, shielding=_BEHIND_THE_SHIELD
)
