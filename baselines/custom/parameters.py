"""The parameters of the controllers and the filter on a user's system."""

import dataclasses

from surefoot.baselines.qp.parameters import TIME_SCALE, Numbers, Parameters, bounds_rule, each_barrier
from surefoot.envs.core.keywords import NON_NEGATIVE, POSITIVE, choice, keyword


@dataclasses.dataclass(frozen=True)
class CustomParameters(Parameters):
    """Gentler defaults than the paper's, and any number of barriers."""

    epsilon: float = keyword(0.5, TIME_SCALE)
    barrier: str = keyword("zeroing", choice("reciprocal", "zeroing"))
    barrier_gain: Numbers = keyword(5.0, each_barrier(POSITIVE, None))
    barrier_rate: Numbers = keyword(5.0, each_barrier(POSITIVE, None))
    barrier_margin: Numbers = keyword(0.0, each_barrier(NON_NEGATIVE, None))
    barrier_bounds: Numbers = keyword((0, 0), bounds_rule(None))
