"""The docs' plots that come from the checkout itself."""

import draw_systems
import measure_shield
import numpy as np
from make_pages import DOCS
from matplotlib.figure import Figure
from stored_tables import best_of_each_kind, short_name

from surefoot.assets import AGENTS
from surefoot.baselines.core.presets import read_preset
from surefoot.baselines.learned.shipped import GENERALISTS
from surefoot.envs.registry import challenge_tasks
from surefoot.evaluation.learning.protocol import references
from surefoot.evaluation.learning.report import draw_learning, methods_of
from surefoot.evaluation.report import plots
from surefoot.evaluation.report.document import report_style
from surefoot.evaluation.studies.challenge.report import draw_curves

DRAWN_KINDS = "model-predictive control", "generalist agent", "adaptive controller", "the paper's controllers"


def generalists(systems: tuple[str, ...] = ("biped", "cart")) -> Figure:
    """Their learning curves."""
    panels = [(system, task) for system in systems for task in challenge_tasks()[system]]
    algorithms = [algo for algo in GENERALISTS if any((AGENTS / systems[0]).glob(f"{algo}-*.csv"))]
    sheet, axes = plots.make_figure(2, 4, 3.4, sharey=True)
    for panel, (system, task) in zip(axes.flat, panels, strict=False):
        for nth, algo in enumerate(algorithms):
            for path in sorted((AGENTS / system).glob(f"{algo}-[0-9].csv")):
                curve = np.genfromtxt(path, delimiter=",", names=True, deletechars="", replace_space=" ")
                panel.plot(curve["steps"] / 1e6, 100 * curve[f"success {task}"], color=plots.colour(nth), linewidth=0.5)
        panel.set(title=task.removesuffix("-v0"), ylim=(0, 102))
    for panel in axes.flat[len(panels) :]:
        panel.set_axis_off()
    sheet.supxlabel("million steps")
    sheet.supylabel("success in training, %")
    plots.add_legend(sheet, algorithms)
    return sheet


def humanoid_generalists() -> Figure:
    return generalists(("humanoid",))


def challenge(system: str = "biped") -> Figure:
    """Success against difficulty, for the best baseline of each kind that acts alone."""
    best = best_of_each_kind(system)
    return draw_curves([best[kind]._replace(name=kind) for kind in DRAWN_KINDS if kind in best]).figure


def humanoid_challenge() -> Figure:
    return challenge("humanoid")


def learning_cart(task: str = "SpringCartRandom-v0") -> Figure:
    """The reference runs of the protocol for safe learning."""
    return draw_learning("", task, methods_of(references(task), "")).figure


def barriers() -> Figure:
    """The circles of baselines/biped/footstep.py, as the preset `stones` has them. The stone is twice as wide."""
    shape = read_preset("stones")["parameters"]
    near, far = 0.4, 0.5
    sheet, ((panel,),) = plots.make_figure(1, 1, 2.5)
    x, z = np.meshgrid(np.linspace(-0.5, 0.7, 900), np.linspace(0, 0.27, 400))

    def near_distance(span: float) -> np.ndarray:
        half_chord = span * near / 2
        return np.hypot(x - near + half_chord, z + shape["near_radius"]) - np.hypot(shape["near_radius"], half_chord)

    outer = shape["far_radius"] + far - np.hypot(x + shape["far_radius"], z)
    inner = near_distance(shape["near_span"])
    panel.contourf(x, z, np.minimum(outer, inner), [0, 9], colors="#dff0e6")
    panel.contour(x, z, outer, [0], colors=plots.colour(1), linewidths=2)
    panel.contour(x, z, inner, [0], colors=plots.colour(5), linewidths=2)
    panel.contour(x, z, near_distance(1), [0], colors=plots.colour(5), linewidths=1, linestyles=":")
    for centre in (-0.45, 0, (near + far) / 2):
        panel.fill_between([centre - 0.05, centre + 0.05], -0.05, 0, color=draw_systems.STONE, linewidth=0)
    share = np.linspace(0, 1, 100)
    panel.plot(-0.45 * np.cos(np.pi * share), 0.05 * np.sin(np.pi * share), "--", color=draw_systems.INK)
    for text, place, shade in (
        ("far barrier:\nstay inside", (0.59, 0.15), plots.colour(1)),
        ("near barrier:\nstay outside", (0.29, -0.04), plots.colour(5)),
        ("the paper's near barrier", (0.2, 0.1), plots.colour(5)),
        ("path of the swing foot", (-0.24, 0.07), draw_systems.INK),
        ("allowed", (0, 0.21), draw_systems.GREEN),
        ("last stone", (-0.44, -0.075), draw_systems.INK),
        ("stance foot", (0, -0.075), draw_systems.INK),
        ("next stone", (0.47, -0.075), draw_systems.INK),
    ):
        panel.text(*place, text, color=shade, ha="center", va="center", fontsize=9)
    panel.set(aspect="equal", ylim=(-0.1, 0.27))
    panel.set_axis_off()
    return sheet


def guards() -> Figure:
    """Each policy's success with no guard, under the filter and behind the shield."""
    cells = measure_shield.LEDGER.read()
    tasks, policies = measure_shield.GUARDED_TASKS, measure_shield.COMPARED
    names = {"": "no guard", "filtered:": "safety filter", "shielded:": "shield"}
    sheet, axes = plots.make_figure(1, len(tasks), 2.1, sharey=True)
    for panel, task in zip(axes.flat, tasks, strict=True):
        for nth, guard in enumerate(names):
            won = [cells[f"{task} | {guard}{policy}"]["won"] for policy in policies]
            rates = [100 * each.count("1") / len(each) for each in won]
            bars = panel.barh(np.arange(len(policies)) + 0.27 * (nth - 1), rates, 0.25, color=plots.colour(nth))
            panel.bar_label(bars, fmt="%.4g", padding=2, fontsize=7)
        panel.set(title=task, xlabel="success, %", xlim=(0, 115), ylim=(len(policies) - 0.5, -0.5))
        panel.set_yticks(range(len(policies)), map(short_name, policies))
        panel.grid(axis="y", visible=False)
    plots.add_legend(sheet, list(names.values()))
    return sheet


if __name__ == "__main__":
    systems = draw_systems.cart, draw_systems.biped, draw_systems.humanoid
    named = {f"{draw.__name__}-diagram": draw for draw in systems}
    plotted = generalists, humanoid_generalists, challenge, humanoid_challenge, learning_cart, barriers, guards
    named |= {draw.__name__: draw for draw in plotted}
    with report_style():
        for name, draw in named.items():
            draw().savefig(DOCS / "images" / f"{name.replace('_', '-')}.png")
