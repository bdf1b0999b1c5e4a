"""The parameters of the biped's model-predictive controller. A scale is the error that costs ½, or ½ a second."""

import dataclasses

from surefoot.baselines.mpc.policy import several, tuning_type
from surefoot.envs.core.keywords import NON_NEGATIVE, POSITIVE, Keywords, integer, keyword, number

Pair = tuple[float, float]
_SHARE, _PAIR = number(0, 1), several(2, POSITIVE)


@dataclasses.dataclass(frozen=True)
class MpcParameters(Keywords):
    """Each comment gives the unit, and what the two of a pair are for."""

    # The estimator.
    angle_floor: float = keyword(3e-4, POSITIVE)  # rad of noise that it assumes on top of what it measures
    rate_floor: float = keyword(0.01, POSITIVE)  # rad/s, the same
    rate_drift: float = keyword(0.05, POSITIVE)  # rad/s per √s, for what the model lacks
    contact_drift: float = keyword(0.6, POSITIVE)  # the same, while both feet may be on the ground
    impact_spread: float = keyword(0.1, NON_NEGATIVE)  # rad/s by which an impact may differ from the rigid one
    settling_time: float = keyword(0.025, NON_NEGATIVE)  # s after a touchdown for which `contact_drift` applies
    push_time: float = keyword(0.15, POSITIVE)  # s over which a push is taken to fade
    change_level: float = keyword(4.0, POSITIVE)  # standard deviations of error that show a new push or load
    change_time: float = keyword(0.02, POSITIVE)  # s over which those errors are averaged
    change_rate: float = keyword(0.05, NON_NEGATIVE)  # jumps a second that are allowed for without such a sign
    load_jump: float = keyword(6.0, NON_NEGATIVE)  # kg
    moment_jump: float = keyword(2.5, NON_NEGATIVE)  # kg m
    push_jump: float = keyword(70.0, NON_NEGATIVE)  # N

    # The gait that the planner prefers. Unless it says otherwise, a pair is for stones and for flat ground.
    step: Pair = keyword((0.42, 0.42), several(2, number(0.1, 1)))  # m, where no stone is in view
    step_scale: Pair = keyword((0.02, 0.1), _PAIR)  # m
    duration: Pair = keyword((0.47, 0.45), several(2, number(0.2, 1)))  # s for such a step
    duration_per_length: float = keyword(0.3, number(0, 1))  # s/m
    duration_scale: float = keyword(0.1, POSITIVE)  # s
    pitch: Pair = keyword((-0.02, 0.05), several(2, number(-0.5, 0.5)))  # rad
    counterpoise: Pair = keyword(
        (0.1, 0.9), several(2, _SHARE)
    )  # how far the torso leans against a load: behind, ahead
    pitch_reach: float = keyword(0.3, POSITIVE)  # rad in each step that the torso is asked to turn at most
    pitch_scale: float = keyword(0.1, POSITIVE)  # rad
    pitch_rate_scale: float = keyword(0.8, POSITIVE)  # rad/s
    knee: Pair = keyword((0.55, 0.6), several(2, number(0, 2)))  # rad, of the stance leg
    knee_scale: float = keyword(0.3, POSITIVE)  # rad
    torque_scale: Pair = keyword((50.0, 30.0), _PAIR)  # N m: stance leg, swing leg
    torque_step: float = keyword(80.0, POSITIVE)  # N m of change from the last tick
    jerk_scale: float = keyword(60.0, POSITIVE)  # rad/s² of change within 0.1 s
    reserve: Pair = keyword((0.35, 0.83), _PAIR)  # m/s, the least angular momentum over mass and leg
    reserve_scale: Pair = keyword((0.03, 0.05), _PAIR)  # m/s
    top_speed: float = keyword(1.4, POSITIVE)  # m/s, the most in the same sense
    top_speed_scale: float = keyword(0.1, POSITIVE)  # m/s
    last_reserve: Pair = keyword(
        (0.3, 0.35), several(2, number(-1, 2))
    )  # m/s beyond what would just stop over the plan's last foot
    last_scale: float = keyword(0.1, POSITIVE)  # m/s
    push_forecast: float = keyword(0.04, POSITIVE)  # s over which a push fades in the plan

    # The swing foot.
    clearance: float = keyword(0.04, POSITIVE)  # m
    lift_speed: float = keyword(0.3, POSITIVE)  # m/s
    approach_speed: float = keyword(0.38, POSITIVE)  # m/s, of the floor that it keeps above on the way down
    landing_speed: float = keyword(0.45, POSITIVE)  # m/s, downward
    landing_slip: float = keyword(0.0, number(-1, 1))  # m/s, forward
    landing_error: Pair = keyword((0.002, 0.001), _PAIR)  # m: along, up
    final_approach: float = keyword(0.04, POSITIVE)  # s before a touchdown, by which those errors have grown by...
    late_error: Pair = keyword((0.001, 0.003), _PAIR)  # ...these m
    late_speed_error: float = keyword(0.03, POSITIVE)  # m/s, the same for the next
    landing_speed_error: Pair = keyword((0.05, 0.05), _PAIR)  # m/s: along, up
    sink: float = keyword(0.001, number(-0.02, 0.02))  # m by which the stance foot has sunk into the ground

    # The margins to the rules.
    torque_share: float = keyword(0.96, _SHARE)  # of the motors' limit that a plan may use
    least_support: float = keyword(0.4, _SHARE)  # of the weight that a plan keeps on the ground
    whirl_mass: float = keyword(58.0, NON_NEGATIVE)  # N of support for each m/s² of the stance leg's whirl
    whirl_error: float = keyword(12.0, POSITIVE)  # N
    friction_ratio: float = keyword(0.62, POSITIVE)  # the most in a plan
    easy_ratio: float = keyword(0.3, POSITIVE)  # beyond this ratio, friction costs a little
    easy_error: float = keyword(40.0, POSITIVE)  # N
    least_knee: float = keyword(0.2, number(0, 1))  # rad
    guard_support: float = keyword(0.25, _SHARE)  # as `least_support`, for each tick's torques
    guard_whirl_mass: float = keyword(45.0, NON_NEGATIVE)  # as `whirl_mass`, the same
    guard_ratio: float = keyword(0.68, POSITIVE)  # as `friction_ratio`, for each tick's torques

    # The timing, and the solver.
    ready_height: float = keyword(0.005, NON_NEGATIVE)  # m above the ground, from which the foot may have landed
    overlap: float = keyword(0.008, NON_NEGATIVE)  # s after a predicted touchdown, for which it may not have
    spare_support: float = keyword(0.25, _SHARE)  # as `guard_support`, on the other foot in that time
    spare_ratio: float = keyword(0.45, POSITIVE)  # as `guard_ratio`, the same
    least_left: float = keyword(0.012, number(0.002, 0.1))  # s that an overdue step is given
    tracking_rate: float = keyword(20.0, NON_NEGATIVE)  # 1/s, of the feedback on the rates between plans
    planning_period: float = keyword(0.02, POSITIVE)  # s
    rounds: int = keyword(3, integer(1, 100))  # the most Gauss-Newton steps in a call
    second_try_cost: float = keyword(50.0, POSITIVE)  # beyond which a step that is beginning is also planned afresh
    tolerance: float = keyword(0.25, POSITIVE)  # a step within this share of the trust region is the last
    damping: tuple[float, ...] = keyword((0.3, 1.5, 0.08), several(3, POSITIVE))  # a step in φ, dφ/ds, T that costs ½


TUNING = tuning_type(MpcParameters)
