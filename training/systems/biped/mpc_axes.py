"""The ranges over which the biped's model-predictive controller is tuned.

The estimator's parameters and the solver's are left as they are, and so are those that set the time of a call.
"""

from surefoot.training.registry import Axes, Axis, linear

MPC_AXES: dict[str, Axes] = {
    "step": [linear(0.25, 0.6)] * 2,
    "step_scale": [Axis(0.005, 0.1), Axis(0.03, 0.5)],
    "duration": [linear(0.3, 0.7)] * 2,
    "duration_scale": Axis(0.02, 0.5),
    "pitch": [linear(-0.3, 0.4)] * 2,
    "counterpoise": [linear(0, 1)] * 2,
    "pitch_scale": Axis(0.03, 0.5),
    "pitch_rate_scale": Axis(0.2, 3),
    "knee": [linear(0.2, 1.2)] * 2,
    "knee_scale": Axis(0.08, 1),
    "torque_scale": [Axis(15, 150), Axis(10, 100)],
    "reserve": [linear(0.1, 0.8), linear(0.3, 1.2)],
    "top_speed": linear(0.9, 1.9),
    "top_speed_scale": Axis(0.02, 0.5),
    "last_reserve": [linear(0, 0.8)] * 2,
    "last_scale": Axis(0.02, 0.5),
    "push_forecast": Axis(0.01, 0.15),
    "clearance": linear(0.01, 0.08),
    "landing_speed": linear(0.2, 0.8),
    "landing_slip": linear(-0.3, 0.3),
    "least_support": linear(0.2, 0.7),
    "whirl_mass": linear(30, 90),
    "guard_whirl_mass": linear(20, 70),
    "friction_ratio": linear(0.45, 0.78),
    "easy_error": Axis(10, 200),
    "guard_support": linear(0.1, 0.5),
    "guard_ratio": linear(0.55, 0.79),
    "ready_height": linear(0, 0.012),
    "overlap": linear(0, 0.02),
    "spare_support": linear(0.1, 0.5),
}
