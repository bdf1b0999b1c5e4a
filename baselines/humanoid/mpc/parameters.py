"""The parameters of the humanoid's model-predictive controller. A scale is the error that costs ½, or ½ a second."""

import dataclasses

from surefoot.baselines.mpc.policy import several, tuning_type
from surefoot.envs.core.keywords import NON_NEGATIVE, POSITIVE, Keywords, integer, keyword, number

Pair = tuple[float, float]
_SHARE, _PAIR = number(0, 1), several(2, POSITIVE)


@dataclasses.dataclass(frozen=True)
class HumanoidMpcParameters(Keywords):
    """Each comment gives the unit, and what the entries of a list are for. They suit a robot of the G1's size."""

    # The filter of the state.
    rate_drift: tuple[float, ...] = keyword(
        (0.2, 0.6, 1.5, 5.0), several(4, POSITIVE)
    )  # per √s, for what the model lacks: m/s of the base, and rad/s of the base, the joints and the ankles
    angle_drift: float = keyword(0.008, POSITIVE)  # rad per √s

    # The estimator of the plant.
    rate_floor: float = keyword(0.003, POSITIVE)  # m/s or rad/s of noise that it assumes on top of what it measures
    torque_drift: float = keyword(0.05, POSITIVE)  # N m √s, for what the model of a joint lacks
    friction_doubt: float = keyword(0.1, NON_NEGATIVE)  # √s: as much again for each N m of the joints' friction
    load_drift: Pair = keyword((0.3, 0.05), _PAIR)  # per √s: kg of the load, and kg m of its moment
    push_drift: float = keyword(6.0, POSITIVE)  # N per √s
    push_time: float = keyword(0.3, POSITIVE)  # s over which a push is taken to fade
    change_level: float = keyword(3.5, POSITIVE)  # standard deviations of error that show a new push or load
    change_time: float = keyword(0.02, POSITIVE)  # s over which those errors are averaged
    load_jump: Pair = keyword((40.0, 10.0), _PAIR)  # as `load_drift`, while there is such a sign
    push_jump: float = keyword(500.0, POSITIVE)  # as `push_drift`, the same
    probe: float = keyword(15.0, NON_NEGATIVE)  # rad/s² with which it rocks the torso until it knows the delay

    # The gait that the planner prefers.
    first_shift: float = keyword(0.55, number(0.2, 2))  # s in which it shifts its weight from the first stand
    double_support: float = keyword(0.1, number(0.03, 1))  # s
    swing_time: float = keyword(0.33, number(0.1, 1))  # s, for a stride of no length
    time_per_stride: Pair = keyword((0.1, 0.3), several(2, NON_NEGATIVE))  # s/m more: along the ground, and up or down
    duration_scale: Pair = keyword((0.25, 0.25), _PAIR)  # s: on two feet, and on one
    stance_width: float = keyword(0.21, number(0.05, 0.5))  # m
    width_scale: float = keyword(0.25, POSITIVE)  # m
    place_scale: Pair = keyword((0.25, 0.35), _PAIR)  # m from a stone's centre: along, across
    flat_step: float = keyword(0.3, number(0.01, 0.8))  # m, where there are no stones
    turn_ahead: float = keyword(0.4, _SHARE)  # of the path's next turn, by which a foot is turned already
    toe_in: float = keyword(0.4, number(0, 2))  # rad that a foot may turn toward the other
    pressure_scale: Pair = keyword((0.05, 0.015), _PAIR)  # m from a sole's centre: along, across
    share_scale: float = keyword(0.3, POSITIVE)  # of the weight, from an even handover between the feet
    extension: float = keyword(0.92, _SHARE)  # of a straight leg's length, for the stance leg
    extension_scale: float = keyword(0.05, POSITIVE)  # m
    bounce_scale: float = keyword(3.0, POSITIVE)  # m/s², up and down
    jerk_scale: tuple[float, ...] = keyword((150.0, 80.0, 1000.0), several(3, POSITIVE))  # per s³: level, up, lean
    jolt_scale: tuple[float, ...] = keyword((4.0, 6.0, 60.0), several(3, POSITIVE))  # per s², from the last plan's
    pitch: float = keyword(0.05, number(-0.5, 0.7))  # rad by which the torso leans forward
    lean_scale: tuple[float, ...] = keyword((0.15, 1.5, 25.0), several(3, POSITIVE))  # rad, rad/s and rad/s²
    heel_scale: float = keyword(0.4, POSITIVE)  # rad by which a heel is lifted
    last_lead: float = keyword(0.22, _SHARE)  # of the way to the following stone, at which the capture point ends
    last_scale: Pair = keyword((0.04, 0.2), _PAIR)  # m from there, and m/s up or down
    push_forecast: float = keyword(0.03, NON_NEGATIVE)  # s for which a push is expected to go on

    # The planner's limits.
    edge_margin: float = keyword(0.018, NON_NEGATIVE)  # m that a sole's centre keeps from its stone's edges
    edge_doubt: float = keyword(5.0, NON_NEGATIVE)  # m more for each rad of noise in the angles
    least_width: float = keyword(0.12, NON_NEGATIVE)  # m between the feet
    pressure_margin: Pair = keyword((0.012, 0.006), several(2, number(0, 0.03)))  # m: along, across
    pressure_error: float = keyword(0.003, POSITIVE)  # m beyond those margins
    support: Pair = keyword((0.4, 1.7), _PAIR)  # the least and the most force on the ground, over the weight
    friction_ratio: float = keyword(0.55, POSITIVE)
    easy_ratio: float = keyword(0.25, POSITIVE)  # beyond this ratio, friction costs a little
    easy_scale: float = keyword(1.0, POSITIVE)  # m/s²
    most_extension: float = keyword(0.968, number(0.5, 0.99))  # as `extension`, for either leg
    ankle_room: Pair = keyword((0.18, 0.08), several(2, NON_NEGATIVE))  # rad from an ankle's stops: pitch, roll
    ankle_error: Pair = keyword((0.03, 0.03), _PAIR)  # rad beyond that
    most_lean: float = keyword(0.45, number(0, 1))  # rad
    most_heel: float = keyword(0.6, number(0, 1))  # rad
    rolling_error: float = keyword(0.006, POSITIVE)  # m rad: a heel's lift, times the pressure's distance from the toe
    swing_acceleration: float = keyword(32.0, POSITIVE)  # m/s², at most

    # The swing foot.
    clearance: float = keyword(0.035, POSITIVE)  # m
    stone_gap: float = keyword(0.02, NON_NEGATIVE)  # m that it keeps from a stone's side
    foot_gap: float = keyword(0.12, NON_NEGATIVE)  # m at which it passes the other foot
    lift_acceleration: float = keyword(8.0, POSITIVE)  # m/s²
    swerve: float = keyword(80.0, POSITIVE)  # m/s², about the most that it adds to keep those gaps
    landing_speed: float = keyword(0.25, POSITIVE)  # m/s
    settling_time: float = keyword(0.015, NON_NEGATIVE)  # s before it lands, at which it is over its foothold
    locking_time: float = keyword(0.05, number(0.02, 0.3))  # s before it lands, from which its plan stays

    # The tracker.
    swing_rate: Pair = keyword((35.0, 55.0), _PAIR)  # 1/s, of the feedback on the swing foot: place, attitude
    yaw_rate: float = keyword(9.0, POSITIVE)  # 1/s, the same for the torso's heading
    sole_rate: float = keyword(45.0, POSITIVE)  # 1/s, the same for the tilt of a sole on the ground
    delay_softening: float = keyword(15.0, NON_NEGATIVE)  # 1/s. Those rates are divided by 1 + this × the delay
    grip_rate: float = keyword(10.0, NON_NEGATIVE)  # 1/s at which a sole on the ground is brought to rest
    balance_scale: Pair = keyword((0.15, 0.5), _PAIR)  # m/s²: level, up
    torso_scale: Pair = keyword((4.0, 15.0), _PAIR)  # rad/s²: lean, heading
    swing_scale: Pair = keyword((1.0, 60.0), _PAIR)  # m/s² and rad/s²
    sharing_scale: Pair = keyword((100.0, 8.0), _PAIR)  # N and N m, from the trailing foot's planned share
    guard_margin: float = keyword(0.004, number(0, 0.03))  # m, as `pressure_margin`
    guard_ratio: float = keyword(0.65, POSITIVE)  # as `friction_ratio`
    trust_time: Pair = keyword((0.025, 0.008), _PAIR)  # s in which a sole's friction comes to be counted on, or not
    spin_ratio: float = keyword(0.5, POSITIVE)  # the friction that it counts on against a twist
    least_force: tuple[float, ...] = keyword((8.0, 8.0, 90.0), several(3, NON_NEGATIVE))  # N: rear foot, front, in all
    joint_room: float = keyword(0.03, NON_NEGATIVE)  # rad from a joint's stops
    joint_rate: float = keyword(35.0, POSITIVE)  # 1/s, of the braking before them
    rolling_room: Pair = keyword((0.07, 0.05), several(2, NON_NEGATIVE))  # as `ankle_room`, at which a sole rolls
    rolling_lead: float = keyword(0.005, number(0, 0.03))  # m beyond the edge at which it then presses, to tip it
    least_knee: Pair = keyword((0.22, 0.4), several(2, number(0, 1.5)))  # rad: the least, and that which lifts a heel
    leg_gap: float = keyword(0.012, NON_NEGATIVE)  # m between the legs' surfaces

    # The solver.
    planning_period: float = keyword(0.01, number(0.001, 0.05))  # s
    rounds: int = keyword(1, integer(1, 100))  # Gauss-Newton steps in a call
    damping: Pair = keyword((0.05, 0.1), _PAIR)  # a step that costs ½: s of a duration, and m of a foothold


TUNING = tuning_type(HumanoidMpcParameters)
