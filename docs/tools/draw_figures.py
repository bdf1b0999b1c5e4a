"""The docs' plots that come from the checkout itself."""

import re

import measure_shield
import numpy as np
from make_pages import DOCS
from matplotlib.figure import Figure
from stored_tables import best_of_each_kind, short_name

from surefoot.assets import AGENTS
from surefoot.baselines.learned.shipped import GENERALISTS
from surefoot.envs.registry import challenge_tasks
from surefoot.evaluation.report import plots
from surefoot.evaluation.report.document import report_style
from surefoot.evaluation.studies.challenge.report import draw_curves


def rows_of(page: str, kind: str) -> list[list[str]]:
    """The cells of the table that make_pages.py wrote on a page, with its header first."""
    (table,) = re.findall(rf"<!-- {kind} \S+ -->\n(.*?)<!-- end -->", (DOCS / page).read_text("utf-8"), re.S)
    header, _, *rows = (line.replace("\\", "")[2:-2].split(" | ") for line in table.splitlines())
    return [header, *rows]


def generalists() -> Figure:
    """Their learning curves."""
    panels = [(system, task) for system in ("biped", "cart") for task in challenge_tasks()[system]]
    sheet, axes = plots.make_figure(2, 4, 5.2, sharey=True)
    for panel, (system, task) in zip(axes.flat, panels, strict=False):
        for nth, algo in enumerate(GENERALISTS):
            for path in sorted((AGENTS / system).glob(f"{algo}-[0-9].csv")):
                curve = np.genfromtxt(path, delimiter=",", names=True, deletechars="", replace_space=" ")
                panel.plot(curve["steps"] / 1e6, 100 * curve[f"success {task}"], color=plots.colour(nth), linewidth=0.6)
        panel.set(title=task, xlabel="million steps", ylim=(0, 102))
    for panel in axes.flat[len(panels) :]:
        panel.set_axis_off()
    sheet.supylabel("success in training, %", fontsize=9)
    plots.add_legend(sheet, list(GENERALISTS))
    return sheet


def challenge(system: str = "biped") -> Figure:
    """Success against difficulty, for the best baseline of each kind."""
    return draw_curves([best._replace(name=kind) for kind, best in best_of_each_kind(system).items()]).figure


def humanoid_challenge() -> Figure:
    return challenge("humanoid")


def barriers() -> Figure:
    """The circles of baselines/biped/footstep.py, for a stone that is drawn wider than a task's."""
    near, far, far_radius, near_radius = 0.4, 0.5, 0.5, 0.15
    sheet, ((panel,),) = plots.make_figure(1, 1, 3.3, width=7.5)
    x, z = np.meshgrid(np.linspace(-0.5, 0.7, 800), np.linspace(0, 0.36, 300))
    outer = far_radius + far - np.hypot(x + far_radius, z)
    inner = np.hypot(x - near / 2, z + near_radius) - np.hypot(near_radius, near / 2)
    panel.contourf(x, z, np.minimum(outer, inner), [0, 9], colors="#dff0e6")
    for distance, shade in ((outer, 1), (inner, 5)):
        panel.contour(x, z, distance, [0], colors=plots.colour(shade), linewidths=2)
    for centre, width in ((-0.45, 0.1), (0, 0.1), ((near + far) / 2, far - near)):
        panel.fill_between([centre - width / 2, centre + width / 2], -0.07, 0, color="#6b5c4d", linewidth=0)
    share = np.linspace(0, 1, 100)
    panel.plot(-0.45 * np.cos(np.pi * share), 0.18 * np.sin(np.pi * share), "--", color="#30343b")
    panel.plot(0, 0, "o", color="#30343b")
    for text, place, shade in (
        ("far barrier:\nstay inside", (0.6, 0.2), plots.colour(1)),
        ("near barrier:\nstay outside", (0.2, 0.035), plots.colour(5)),
        ("path of the swing foot", (-0.22, 0.2), "#30343b"),
        ("safe", (0.15, 0.29), "#1c7a47"),
        ("last stone", (-0.43, -0.1), "#30343b"),
        ("stance foot", (0, -0.1), "#30343b"),
        ("next stone", (0.45, -0.1), "#30343b"),
    ):
        panel.text(*place, text, color=shade, ha="center", va="center", fontsize=11)
    panel.set(aspect="equal", ylim=(-0.13, 0.36))
    panel.set_axis_off()
    return sheet


def guards() -> Figure:
    """Success against the share of actions that pass untouched."""
    cells, tasks = measure_shield.LEDGER.read(), measure_shield.GUARDED_TASKS
    sheet, axes = plots.make_figure(1, len(tasks), 3.6, sharey=True)
    markers = dict(zip(measure_shield.COMPARED, "x+o", strict=True))
    for panel, task in zip(axes.flat, tasks, strict=True):
        for nth, guard in enumerate(measure_shield.GUARDS):
            for policy, marker in markers.items():
                if cell := cells.get(f"{task} | {guard}{policy}"):
                    point = 100 * cell["unchanged"], 100 * cell["won"].count("1") / len(cell["won"])
                    panel.plot(
                        *point, marker, color=plots.colour(nth), markersize=8, markeredgewidth=1.8, fillstyle="none"
                    )
        panel.set(title=task, xlabel="actions untouched, %", xlim=(-4, 104), ylim=(-5, 105))
    axes[0, 0].set_ylabel("success, %")
    for policy, marker in markers.items():
        axes[0, 0].plot([], [], marker, color="black", fillstyle="none", label=short_name(policy))
    axes[0, 0].legend(loc="center left")
    plots.add_legend(sheet, ["shield", "filter", "no guard"])
    return sheet


def rivals() -> Figure:
    """`mpc` beside the best generalist. Dots, because the axis does not start at zero."""
    (_, *policies), *rows = rows_of("control-and-learning.md", "rivals")
    sheet, ((panel,),) = plots.make_figure(1, 1, 3.4, width=7.5)
    for place, (_, *cells) in enumerate(rows):
        for nth, cell in enumerate(reversed(cells)):  # an agent is orange and a controller blue, as on the leaderboard
            rate, low, high = map(float, re.findall(r"[\d.]+", cell))
            error = [[rate - low], [high - rate]]
            panel.errorbar(rate, place + 0.3 * (nth - 0.5), xerr=error, fmt="o", color=plots.colour(nth), capsize=3)
    panel.set_yticks(range(len(rows)), [row[0] for row in rows])
    panel.set(xlabel="success at difficulty 1, %, with its 95% interval", ylim=(len(rows) - 0.5, -0.5))
    plots.add_legend(sheet, policies[::-1])
    return sheet


def deadlines() -> Figure:
    """The slowest calls of each controller, as a share of the time between its actions."""
    rows = [row for row in rows_of("tables/speed.md", "timings") if "percentile" in row[0]]
    names = [re.sub(r"one predict of |the |'s work for one action", "", row[0]).replace(", ", ",\n") for row in rows]
    sheet, ((panel,),) = plots.make_figure(1, 1, 4.2, width=7.5)
    panel.barh(names, [100 * float(row[-1].split()[0]) for row in rows], 0.65, color=plots.colour(0))
    panel.set(xlim=(0, 100), ylim=(len(rows) - 0.5, -0.5), xlabel="time for a slow action, % of the time allowed")
    panel.grid(axis="y", visible=False)
    return sheet


if __name__ == "__main__":
    with report_style():
        for draw in (generalists, challenge, humanoid_challenge, barriers, guards, rivals, deadlines):
            draw().savefig(DOCS / "images" / f"{draw.__name__.replace('_', '-')}.png", dpi=130)
