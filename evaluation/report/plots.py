"""The parts that figures are made of. Each draws on given axes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from surefoot.envs.biped.episode import MAX_FRICTION_RATIO, MIN_NORMAL_FORCE
from surefoot.envs.cart.episode import LIMIT, TARGET
from surefoot.envs.jit import Array
from surefoot.evaluation.report.replay import skeleton, with_platform
from surefoot.evaluation.report.tables import percent
from surefoot.evaluation.trace import Trace

PALETTE = ("#e69f00", "#0072b2", "#cc79a7", "#009e73", "#56b4e9", "#d55e00", "#555555")
"""Okabe and Ito's colours, which colour-blind readers can tell apart."""


def colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def make_figure(rows: int, columns: int, height: float, width: float = 10, **options: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def add_legend(figure: Figure, labels: Sequence[str]) -> None:
    handles = [Line2D([], [], color=colour(index), linewidth=2) for index in range(len(labels))]
    columns = max(1, min(len(labels), 120 // (max(map(len, labels)) + 8)))
    figure.legend(handles, map(shortened, labels), loc="outside upper center", ncols=columns)


def shortened(label: str) -> str:
    return label if len(label) <= 60 else f"{label[:29]}…{label[-30:]}"


def success_bars(axes: Axes, policies: Mapping[str, dict[str, Any]], colours: Sequence[int] = ()) -> None:
    for index, policy in enumerate(policies.values()):
        rate, (low, high) = policy["success_rate"], policy["success_interval"]
        error = [[100 * (rate - low)], [100 * (high - rate)]]
        axes.barh(index, 100 * rate, 0.65, color=colour(colours[index] if colours else index), xerr=error, capsize=3)
        axes.annotate(percent(rate), (100 * high, index), (6, 0), textcoords="offset points", va="center")
    axes.set_yticks(range(len(policies)), map(shortened, policies))
    axes.set(xlim=(0, 114), xticks=range(0, 101, 25), ylim=(len(policies) - 0.5, -0.5), xlabel="success, %")
    axes.grid(axis="y", visible=False)


def _biped_series(trace: Trace, quantity: str) -> Array | None:
    if quantity == "torque":
        return np.linalg.norm(trace["torques"], axis=1)
    if quantity in ("normal", "friction"):
        # The judge's worst value in each tick. It reads zero where the limits do not apply.
        values = trace["constraint_values"][:, int(quantity == "friction")]
        values = np.where(values == 0, np.nan, values)
        return MAX_FRICTION_RATIO + values if quantity == "friction" else MIN_NORMAL_FORCE - values
    if "lyapunov" not in trace:
        return None
    if quantity == "lyapunov":
        return np.maximum(trace["lyapunov"], 1e-4)
    return 100 * trace["distances"][:, int(quantity == "near")]


_BIPED_AXES: dict[str, tuple[str, float | None, tuple[float, float] | None]] = {
    # title, the limit to draw, and the most that the axis may span
    "lyapunov": ("V", None, None),
    "torque": ("‖u‖, N m", None, None),
    "normal": ("N, newtons", MIN_NORMAL_FORCE, (-400, 1500)),
    "friction": ("|F/N|", MAX_FRICTION_RATIO, (0, 2.6)),
    "far": ("far g1, cm", 0, (-5, 20)),
    "near": ("near g2, cm", 0, (-5, 20)),
}


def biped_panel(axes: Axes, traces: Sequence[Trace], quantity: str) -> None:
    """One of `_BIPED_AXES` against time, a line for each trace."""
    title, limit, window = _BIPED_AXES[quantity]
    for index, trace in enumerate(traces):
        if (series := _biped_series(trace, quantity)) is not None:
            axes.plot(trace["time"], series, color=colour(index))
    if limit is not None:
        draw_limit(axes, limit)
    if window:
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, window[0]), min(high, window[1]))
    if quantity == "lyapunov":
        use_log_scale(axes)
    axes.set_ylabel(title)


def use_log_scale(axes: Axes) -> None:
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:g}")  # the default needs the mathematics that names must not get
    axes.minorticks_off()


def draw_limit(axes: Axes, value: float) -> None:
    axes.axhline(value, color="#c00000", linestyle="--", linewidth=1)


def cart_panel(axes: Axes, traces: Sequence[Trace], close_up: bool = False) -> None:
    """Cart 1's position against time, with the limit and, unless close up, the target."""
    for index, trace in enumerate(traces):
        axes.plot(trace["time"], 100 * trace["state"][:, 0], color=colour(index))
    draw_limit(axes, 100 * LIMIT)
    if close_up:
        axes.set_ylim(0.7, 1.2)
    else:
        axes.axhline(100 * TARGET, color="#555555", linestyle=":", linewidth=1)
    axes.set_ylabel("x, cm")


def stick_figure(axes: Axes, trace: Trace) -> None:
    """The robot at the start and at each touchdown, the paths of its feet, and the stones."""
    points = skeleton(trace["state"])
    for centre, height, width in with_platform(trace["stones"]):
        axes.fill_between([centre - width / 2, centre + width / 2], height - 0.12, height, color="#6b5c4d", lw=0)
    for foot, shade in ((3, PALETTE[1]), (5, PALETTE[0])):
        axes.plot(*points[:, foot].T, color=shade, linewidth=0.7, alpha=0.6)
        for pose in points[[0, *np.flatnonzero(np.diff(trace["steps"], prepend=0))]]:
            axes.plot(*pose[[1, foot - 1, foot]].T, color=shade, linewidth=1.6)
            axes.plot(*pose[:2].T, color="#30343b", linewidth=2.5, solid_capstyle="round")
    axes.set(aspect="equal", xlabel="x, m", ylabel="z, m")
    axes.grid(visible=False)
