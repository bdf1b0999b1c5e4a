"""The adaptive controller's parameters. docs/adaptive.md gives each one's meaning and unit."""

import dataclasses
from typing import Any

from surefoot.baselines.biped.gait import checked_gait
from surefoot.baselines.parameters import BipedParameters, Parameters
from surefoot.envs.errors import InputError
from surefoot.envs.keywords import NON_NEGATIVE, Rule, finite_array, flag, keyword, number

PLANNED = "planned"

ADAPTIVE_GAINS: dict[str, dict[str, Any]] = {
    "biped": {
        "epsilon": 0.04,
        "slack_weight": 1,
        "barrier": "zeroing",
        "barrier_gain": (50, 150),
        "barrier_rate": (100, 200),
        "barrier_margin": 0.002,
        "barrier_bounds": (10, 0.1),
        "contact_bounds": (30, 0.1),
        "blend": 1,
        "near_radius": 0.2,
        "near_span": 0.3,
        "min_normal_force": 70,
        "max_friction_ratio": 0.72,
    },
    "cart": {
        "epsilon": 0.05,
        "slack_weight": 0.01,
        "barrier": "zeroing",
        "barrier_gain": 40,
        "barrier_rate": 85,
        "barrier_margin": 2e-5,
        "barrier_bounds": (1.8, 0.3),
        "shrinkage": 0.9,
    },
}
"""Its defaults for the parameters that all controllers have. These and those below were set on training seeds."""


def _gait(name: str, value: Any) -> Any:
    return value if isinstance(value, str) and value == PLANNED else checked_gait(name, value)


def _pair(each: Rule) -> Rule:
    def rule(name: str, value: Any) -> tuple[float, ...]:
        if (values := finite_array(name, value)).shape != (2,):
            raise InputError(f"{name} must be an (early, late) pair, not {value!r}.")
        return tuple(each(name, item) for item in values)

    return rule


@dataclasses.dataclass(frozen=True)
class AdaptiveParameters(Parameters):
    estimator: bool = keyword(True, flag)
    barriers: bool = keyword(True, flag)
    shrinkage: float = keyword(0.7, number(0, 1))


@dataclasses.dataclass(frozen=True)
class AdaptiveBipedParameters(BipedParameters, AdaptiveParameters):
    gait: Any = keyword(PLANNED, _gait)
    reserve: float = keyword(0.24, NON_NEGATIVE)
    braking: float = keyword(0.1, number(0, 0.4))
    swing_time: float = keyword(0.38, NON_NEGATIVE)
    haste: float = keyword(0.04, number(0, 0.14))
    flat_reserve: float = keyword(0.35, NON_NEGATIVE)
    flat_step: float = keyword(0.4, number(0.15, 0.8))
    pitch: float = keyword(0.22, number(-0.5, 0.7))
    pitch_per_length: float = keyword(0.5, number(-2, 2))
    pitch_hold: float = keyword(0.7, number(0, 1))
    stance_knee: float = keyword(0.3, number(0.05, 1.5))
    landing_knee: float = keyword(0.3, number(0.05, 1.5))
    push_off: float = keyword(0.0, number(-10, 20))
    push_off_per_shift: float = keyword(25.0, number(-100, 100))
    knee_hold: float = keyword(0.6, number(0, 2))
    landing_slip: float = keyword(0.1, number(-1, 1))
    clearance: tuple[float, ...] = keyword((0.05, 0.06), _pair(number(0, 0.3)))
    swing_lead: tuple[float, ...] = keyword((0.0, -0.03), _pair(number(-0.5, 0.5)))
