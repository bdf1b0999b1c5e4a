"""The tables of a run, from its summary."""

import json
from typing import Any, NamedTuple

from surefoot.baselines.catalogue import EXTERNAL
from surefoot.evaluation.report.table import Table


class Metric(NamedTuple):
    title: str
    column: str
    statistic: str
    scale: float = 1


_OUTSIDE = ("outside_clf_bounds", "outside_barrier_bounds", "outside_contact_bounds")
_METRICS = (
    Metric("mean duration, s", "duration", "mean"),
    Metric("mean length, steps", "length", "mean"),
    Metric("mean steps", "steps", "mean"),
    Metric("least margin to the limit or a stone's edge, mm", "min_margin", "min", 1000),
    Metric("worst barrier value g, mm", "min_barrier", "min", 1000),
    Metric("mean settled position, mm", "settled_position", "mean", 1000),
    Metric("least normal force, N", "min_normal_force", "min"),
    Metric("peak friction ratio", "max_friction_ratio", "max"),
    Metric("longest slide, mm", "max_slide", "max", 1000),
    Metric("mean RMS tracking error, rad or m", "tracking_error", "mean"),
    Metric("mean effort, N² m² s or N² s", "effort", "mean"),
    Metric("peak ‖u‖, N m or N", "peak_input", "max"),
    Metric("mean cost of transport", "cost_of_transport", "mean"),
    Metric("QP failures, mean ticks in an episode", "qp_failures", "mean"),
    Metric("of those, the solver's own", "solver_failures", "mean"),
    Metric("ticks on which the CLF's residual left its bounds, %", "outside_clf_bounds", "mean", 100),
    Metric("the same for a barrier's, %", "outside_barrier_bounds", "mean", 100),
    Metric("the same for a contact constraint's, %", "outside_contact_bounds", "mean", 100),
    Metric("episodes in which the guarantee applied, %", "guarantee_applied", "mean", 100),
    Metric("ticks on which the safety filter intervened, %", "filter_interventions", "mean", 100),
    Metric("infeasible ticks of the safety filter, mean in an episode", "filter_infeasible", "mean"),
)


_UNITLESS = {
    "min_barrier": Metric("worst barrier value", "min_barrier", "min"),
    "tracking_error": Metric("mean RMS tracking error", "tracking_error", "mean"),
}
"""For an external environment, whose units are unknown."""


def figure(value: float | None) -> str:
    """Three significant digits, with no exponent for large numbers."""
    if value is None:
        return "n/a"
    return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:.3g}"


def percent(share: float) -> str:
    """Never rounded to 0 or 100 unless it is exactly that."""
    digits = 1
    while 0 < share < 1 and round(100 * share, digits) in (0, 100):
        digits += 1
    return f"{round(100 * share, digits):.10g}%"


def success_of(policy: dict[str, Any]) -> str:
    if "success_rate" not in policy:
        return "n/a"
    low, high = policy["success_interval"]
    return f"{percent(policy['success_rate'])} ({percent(low)} to {percent(high)})"


def causes_of(policy: dict[str, Any]) -> str:
    return ", ".join(f"{name} {n}" for name, n in policy["outcomes"].items() if name != "success") or "none"


def rate_of(policy: dict[str, Any]) -> str:
    """The policy's rate and, if one runs faster beneath it, that of the filter or baseline."""
    return " / ".join(f"{policy[key]:g}" for key in ("control_hz", "inner_hz") if key in policy)


def _statistic(policy: dict[str, Any], column: str, statistic: str = "mean", scale: float = 1) -> str:
    values = policy["metrics"].get(column)
    return figure(values and values[statistic] * scale)


def results_table(summary: dict[str, Any]) -> Table:
    header = ["policy", "success (95% interval)", "return", "cost", "QP failures", "Hz", "µs/call", "failure causes"]
    rows = [
        [
            label,
            success_of(policy),
            *(_statistic(policy, column) for column in ("return", "cost", "qp_failures")),
            rate_of(policy),
            _statistic(policy, "time_per_call", scale=1e6),
            causes_of(policy),
        ]
        for label, policy in summary["policies"].items()
    ]
    if any(key in _OUTSIDE for policy in summary["policies"].values() for key in policy["metrics"]):
        header[5:5] = ["ticks outside bounds", "guarantee applied"]
        for row, policy in zip(rows, summary["policies"].values(), strict=True):
            row[5:5] = _bounds_cells(policy["metrics"])
    if any("normalization" in policy for policy in summary["policies"].values()):
        header.append("normalisation")
        for row, policy in zip(rows, summary["policies"].values(), strict=True):
            row.append(policy.get("normalization", "n/a") or "none")
    if summary["system"] == EXTERNAL:
        header[header.index("failure causes")] = "other endings"
        kept = [i for i in range(len(header)) if any(row[i] not in ("n/a", "") for row in rows)]
        header, *rows = ([line[i] for i in kept] for line in (header, *rows))
    caption = f"{summary['env']}: {summary['episodes']} episodes from seed {summary['seed']}"
    return Table("results", caption, header, rows)


def _bounds_cells(metrics: dict[str, Any]) -> list[str]:
    outside = [f"{key.split('_')[1]} {percent(v['mean'])}" for key, v in metrics.items() if key in _OUTSIDE]
    applied = metrics.get("guarantee_applied")
    return [", ".join(outside) or "n/a", percent(applied["mean"]) if applied else "n/a"]


def metrics_table(summary: dict[str, Any]) -> Table:
    policies = summary["policies"]
    own = [Metric(f"mean {name}", name, "mean") for name in summary.get("own_metrics", ())]
    plain = summary["system"] == EXTERNAL
    rows = [
        [metric.title, *(_statistic(policy, *metric[1:]) for policy in policies.values())]
        for metric in (*(_UNITLESS.get(m.column, m) if plain else m for m in _METRICS), *own)
        if any(metric.column in policy["metrics"] for policy in policies.values())
    ]
    return Table("metrics", "Metrics over all episodes, the failed ones included", ["metric", *policies], rows)


def comparisons_table(summary: dict[str, Any], name: str = "comparisons", where: str = "") -> Table:
    header = ["A", "B", "A − B, points", "only A succeeds", "only B succeeds", "p"]
    rows = [
        [
            c["first"],
            c["second"],
            f"{100 * c['difference']:+.1f}",
            c["only_first"],
            c["only_second"],
            f"{c['p_value']:.2g}",
        ]
        for c in summary["comparisons"]
    ]
    caption = "Paired differences in success (McNemar's exact test, two-sided, not corrected for multiple tests)"
    return Table(name, where + caption, header, rows)


def settings_table(summary: dict[str, Any]) -> Table:
    groups = {"task": summary["settings"], "versions": summary["versions"]}
    rows = [[name, _listing(values)] for name, values in groups.items()]
    rows += [[label, _listing(p["parameters"])] for label, p in summary["policies"].items() if p["parameters"]]
    rows += [[f"filter of {label}", _listing(p["filter"])] for label, p in summary["policies"].items() if "filter" in p]
    return Table("settings", "Settings; summary.json has them in full", ["of", "values"], rows)


def _listing(values: dict[str, Any]) -> str:
    texts = {key: json.dumps(value) for key, value in values.items() if value is not None}
    return ", ".join(f"{key}={text if len(text) < 80 else '(long)'}" for key, text in texts.items())
