"""A plan: its variables, and how they are carried on in time.

It has up to five phases, which are on two feet and on one by turns. Each has a duration, and is split evenly by knots.
Between two knots, the accelerations of the pendulum and of the torso's lean change in a straight line.
"""

from surefoot.envs.core.jit import Array, Record, kernel, record

DOUBLE, SINGLE, PHASES = 0, 1, 5
"""The phases of the present step, and how many there are in all."""
FIRST_KNOTS = (0, 2, 5, 7, 10, 12)
"""Of each phase. The last knot is the plan's end."""
KNOTS = FIRST_KNOTS[-1] + 1
SWINGS = PHASES // 2

LEAN, SHARE, HEEL, KNOT_SIZE = 3, 5, 6, 7
"""A knot has the pendulum's acceleration, the lean's, the rear foot's share of the weight, and its heel's lift."""
DURATIONS = KNOTS * KNOT_SIZE
PLACES = DURATIONS + PHASES
VARIABLES = PLACES + 2 * SWINGS
"""After the knots come each phase's remaining duration, and each foothold's place on its stone."""

LEAST_LEFT = 0.01  # s that a phase is given in a plan, even if it is overdue
STANDING_TIME = 0.5  # s that it plans ahead once it has arrived

PLAN = record(
    variables=(VARIABLES,),
    phase=int,  # DOUBLE or SINGLE
    last_phase=int,
    ends_standing=bool,
    is_first_step=bool,
    elapsed=float,  # s in the phase, when it was last improved
    age=float,  # s since then
    spare=(KNOTS, KNOT_SIZE),
)


@kernel
def at_knot(knot: int) -> int:
    """Where its variables begin. Later knots come first, so that a row's gradient begins with its zeros."""
    return (KNOTS - 1 - knot) * KNOT_SIZE


@kernel
def intervals_of(phase: int) -> int:
    """How many lie between its knots."""
    return FIRST_KNOTS[phase + 1] - FIRST_KNOTS[phase]


@kernel
def time_left(plan: Record) -> float:
    """Of the present phase."""
    return plan.variables[DURATIONS + plan.phase] - plan.age


@kernel
def sample(plan: Record, time: float, out: Array) -> None:
    """A knot's entries, at that time after the plan's start but within its present phase."""
    count = intervals_of(plan.phase)
    place = count * min(time / plan.variables[DURATIONS + plan.phase], 1.0)
    nth = min(int(place), count - 1)
    before, after = at_knot(FIRST_KNOTS[plan.phase] + nth), at_knot(FIRST_KNOTS[plan.phase] + nth + 1)
    for i in range(KNOT_SIZE):
        out[i] = plan.variables[before + i] + (place - nth) * (plan.variables[after + i] - plan.variables[before + i])


@kernel
def catch_up(plan: Record) -> None:
    """Make it start now. A plan that only stands always looks as far ahead."""
    count = intervals_of(plan.phase)
    left = STANDING_TIME if plan.last_phase == DOUBLE else max(time_left(plan), LEAST_LEFT)
    for nth in range(count):
        sample(plan, plan.age + nth * left / count, plan.spare[nth])
    for nth in range(count):
        for i in range(KNOT_SIZE):
            plan.variables[at_knot(FIRST_KNOTS[plan.phase] + nth) + i] = plan.spare[nth, i]
    plan.variables[DURATIONS + plan.phase] = left
    plan.elapsed += plan.age
    plan.age = 0.0


@kernel
def lift_off(plan: Record) -> None:
    """Begin the swing."""
    plan.phase = SINGLE
    plan.elapsed = plan.age = 0.0


@kernel
def touch_down(plan: Record) -> None:
    """Drop the step that is done. The new last step keeps the durations of the one before, and has no acceleration."""
    variables, dropped = plan.variables, FIRST_KNOTS[2]
    for knot in range(KNOTS):
        for i in range(KNOT_SIZE):
            variables[at_knot(knot) + i] = variables[at_knot(knot + dropped) + i] if knot + dropped < KNOTS else 0.0
    for phase in range(PHASES - 2):
        variables[DURATIONS + phase] = variables[DURATIONS + phase + 2]
    for i in range(2 * SWINGS):
        variables[PLACES + i] = variables[PLACES + i + 2] if i + 2 < 2 * SWINGS else 0.0
    plan.phase = DOUBLE
    plan.is_first_step = False
    plan.elapsed = plan.age = 0.0
