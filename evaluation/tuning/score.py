"""What the search maximises: success first, then how far an episode got and how safely.

Success alone is flat almost everywhere, both where nothing works and where all of a small sample does.
"""

from typing import Any

from surefoot.envs.biped.episode import MAX_FRICTION_RATIO, MAX_SLIDE, MIN_NORMAL_FORCE
from surefoot.envs.cart.episode import LIMIT

# The room to spare at which a margin earns its whole reward.
AMPLE_FORCE = 60.0  # N
AMPLE_RATIO = 0.2
AMPLE_SLIDE = 0.004  # m
AMPLE_EDGE = 0.01  # m
AMPLE_GAP = 0.0003  # m, between the cart and its limit
MANY_INFEASIBLE = 10  # ticks in a step


def score(row: dict[str, Any], goal_steps: int) -> float:
    """An episode's score, from about 0 to 2.5. A success scores more than any failure."""
    if "steps" not in row:
        closeness = min((row["settled_position"] or 0) / LIMIT, 1)
        return float(row["success"] + closeness + 0.5 * _saturate((row["min_margin"] or 0) / AMPLE_GAP))
    rooms = [
        ((row["min_normal_force"] or 0) - MIN_NORMAL_FORCE) / AMPLE_FORCE,
        (MAX_FRICTION_RATIO - row["max_friction_ratio"]) / AMPLE_RATIO,
        (MAX_SLIDE - row["max_slide"]) / AMPLE_SLIDE,
        1 if row["min_margin"] is None else row["min_margin"] / AMPLE_EDGE,
    ]
    rooms.append(1 - row["qp_failures"] / (MANY_INFEASIBLE * goal_steps))
    safety = sum(map(_saturate, rooms)) / len(rooms)
    return float(row["success"] + row["steps"] / goal_steps * (1 + 0.5 * safety))


def _saturate(room: float) -> float:
    """Rises from −1, far on the wrong side, to 1 at ample room."""
    return min(room, 1) if room >= 0 else room / (1 - room)
