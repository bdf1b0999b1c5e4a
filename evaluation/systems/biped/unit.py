"""The biped's entry in the registry."""

from pathlib import Path

from surefoot.evaluation.registry import Metric, ReplayStyle, SystemUnit
from surefoot.evaluation.systems.biped.figures import draw_episode, skeleton, with_platform
from surefoot.evaluation.systems.biped.residuals import watch_biped

UNIT = SystemUnit(
    metrics=(
        Metric("mean steps", "steps"),
        Metric("least margin to a stone's edge, mm", "min_margin", "min", 1000),
        Metric("worst barrier value g, mm", "min_barrier", "min", 1000),
        Metric("least normal force, N", "min_normal_force", "min"),
        Metric("peak friction ratio", "max_friction_ratio", "max"),
        Metric("longest slide, mm", "max_slide", "max", 1000),
        Metric("mean RMS tracking error, rad", "tracking_error"),
        Metric("mean effort, N² m² s", "effort"),
        Metric("peak ‖u‖, N m", "peak_input", "max"),
        Metric("mean cost of transport", "cost_of_transport"),
    ),
    draw_episode=draw_episode,
    replay=ReplayStyle(
        Path(__file__).with_name("replay.js"),
        scene=lambda summary, trace: {"stones": with_platform(trace["stones"]).astype(float).round(5).tolist()},
        poses=lambda states: skeleton(states).round(4),
    ),
    watch_residuals=watch_biped,
    held_out_load=(15.0, 10.0),
)
