"""The challenge's tables and report, with the shipped baselines beside the entrants."""

import collections
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from surefoot.envs.core.settings import MAX_DIFFICULTY
from surefoot.evaluation.report import plots
from surefoot.evaluation.report.document import (
    Block,
    Heading,
    Paragraph,
    Picture,
    Subreports,
    report_style,
    write_document,
)
from surefoot.evaluation.report.replay import make_replays
from surefoot.evaluation.report.table import Table
from surefoot.evaluation.report.tables import figure, percent
from surefoot.evaluation.results.results import Results
from surefoot.evaluation.results.statistics import wilson_interval
from surefoot.evaluation.studies.challenge.scores import (
    OFFICIAL_SEEDS,
    SCORES,
    Score,
    Scores,
    as_table,
    read_scores,
    shipped_scores,
)

BINS = 6
"""Equal ranges of difficulty, in each of which the curves have a point."""
DRAWN_BASELINES = 3


def _ranked(scores: Scores | None) -> dict[str, Score]:
    return dict(sorted(scores["scores"].items(), key=lambda pair: -pair[1]["score"])) if scores else {}


def _short(task: str, tasks: list[str]) -> str:
    """What tells a task from the others: the last word of its id."""
    return (
        task
        if len(tasks) == 1
        else task[max(i for i, letter in enumerate(task) if letter.isupper()) :].partition("-")[0]
    )


def _number(score: float) -> str:
    return percent(score / 100)[:-1]


def _score_table(name: str, caption: str, entries: dict[str, Score], rivals: Sequence[Score] = ()) -> Table:
    tasks = list(next(iter(entries.values()))["tasks"])
    shown = tasks if len(tasks) > 1 else []
    rows = [
        [
            label,
            "{} ({} to {})".format(*map(_number, (entry["score"], *entry["interval"]))),
            *(_number(entry["tasks"][task]) for task in shown),
            f"{entry['control_hz']:g}",
            figure(1e6 * entry["time_per_call"]),
            percent(entry["unchanged"]) if "unchanged" in entry else "",
            f"{sum(rival['score'] > entry['score'] for rival in rivals)} of {len(rivals)}" if rivals else "",
        ]
        for label, entry in entries.items()
    ]
    header = ["policy", "score (95% interval)", *(_short(task, tasks) for task in shown), "Hz", "µs/call"]
    return Table(name, caption, [*header, "unchanged", "baselines ahead"], rows).without_empty_columns()


def score_tables(scores: Scores, most_baselines: int | None = None) -> list[Table]:
    """The entrants' scores, and those of the best shipped baselines."""
    last = scores["seed"] + scores["episodes"] - 1
    status = "official" if scores["official"] else f"UNOFFICIAL: the score needs seeds 0 to {OFFICIAL_SEEDS[-1]}"
    caption = f"The {scores['system']} challenge, seeds {scores['seed']} to {last} ({status})"
    if any("unchanged" in entry for entry in scores["scores"].values()):
        caption += ". A shielded policy's own part is what it scores above shielded:zero"
    baselines = _ranked(shipped_scores(scores["system"]))
    tables = [_score_table("scores", caption, _ranked(scores), list(baselines.values()))]
    if shipped := dict(list(baselines.items())[:most_baselines]):
        which = "best shipped" if most_baselines else "shipped"
        tables.append(_score_table("baselines", f"The {which} baselines (official, as stored)", shipped))
    return tables


def shipped_table(system: str) -> Table:
    """The stored scores of all the shipped baselines."""
    return _score_table("baselines", f"The {system} challenge", _ranked(shipped_scores(system)))


def write_challenge_report(folder: Path) -> None:
    """Build the report from the folder's stored data alone."""
    scores = read_scores(folder / SCORES)
    entrant = next(iter(scores["scores"].values()))
    hardest = min(entrant["tasks"], key=entrant["tasks"].__getitem__)
    run, tables = Results.load(folder / hardest), score_tables(scores)
    versions = ", ".join(f"{name} {version}" for name, version in scores["versions"].items())
    digests = [[label, entry["digest"]] for label, entry in scores["scores"].items()]
    beside: list[Block] = [Heading("Shipped baselines"), *tables[1:]] if tables[1:] else []
    with report_style():
        blocks: list[Block] = [
            Paragraph(
                f"A task's score is the success rate in percent under {scores['rules']} rules, with the difficulty "
                f"drawn from 0 to {MAX_DIFFICULTY} for each episode. The score is the mean over the tasks."
            ),
            tables[0],
            draw_curves(scores),
            Heading("Why episodes failed"),
            _causes(scores),
            Subreports("Each task's own report has plots, and the seeds that failed:", list(entrant["tasks"])),
            Heading(f"The first episodes of {hardest}"),
            *make_replays(run.summary, run.traces),
            *beside,
            Heading("Checking these numbers"),
            Paragraph(f"They ran on {versions}. The digest of Surefoot's source is {scores['source']}."),
            Table("digests", "A digest of each policy's code, parameters and weights", ["policy", "digest"], digests),
        ]
        write_document(folder, f"Surefoot: the {scores['system']} challenge", blocks)


def draw_curves(scores: Scores, baselines: int = DRAWN_BASELINES) -> Picture:
    """Success against difficulty on each task, beside that many of the best other baselines."""
    tasks, shipped = list(next(iter(scores["scores"].values()))["tasks"]), shipped_scores(scores["system"])
    entered = {entry["digest"] for entry in scores["scores"].values()}
    rivals = [(label, entry) for label, entry in _ranked(shipped).items() if entry["digest"] not in entered][:baselines]
    lines = [
        (label, entry, scores) for label, entry in list(_ranked(scores).items())[: len(plots.PALETTE) - len(rivals)]
    ]
    lines += [(f"{label} (shipped)", entry, shipped) for label, entry in rivals if shipped]

    columns = min(len(tasks), 3)
    rows = math.ceil(len(tasks) / columns)
    sheet, axes = plots.make_figure(rows, columns, 1 + 2.4 * rows, 10 if columns > 1 else 7, sharex=True, sharey=True)
    for index, (_, entry, run) in enumerate(lines):
        bins = np.minimum(np.array(run["difficulties"]) / MAX_DIFFICULTY * BINS, BINS - 1).astype(int)
        middles = (np.unique(bins) + 0.5) * MAX_DIFFICULTY / BINS
        for panel, won in zip(axes.flat, as_table(entry["won"]), strict=False):
            groups = [won[bins == each] for each in np.unique(bins)]
            style = "o-" if run is scores else "--"
            panel.plot(
                middles, [100 * group.mean() for group in groups], style, color=plots.colour(index), markersize=3
            )
            if run is scores:
                low, high = 100 * np.transpose([wilson_interval(group.sum(), len(group)) for group in groups])
                panel.fill_between(middles, low, high, color=plots.colour(index), alpha=0.12, linewidth=0)
    for panel, task in zip(axes.flat, tasks, strict=False):
        panel.set(title=task, xlabel="difficulty", ylabel="success, %", xlim=(0, MAX_DIFFICULTY), ylim=(-3, 103))
        panel.label_outer()
    plots.add_legend(sheet, [label for label, _, _ in lines], len(rivals))
    caption = f"Success in {BINS} ranges of difficulty, with 95% intervals. A task's score is its curve's mean height."
    return Picture("curves", caption + " Dashed lines are the best other baselines." * bool(rivals), sheet)


def _causes(scores: Scores) -> Table:
    counts = {
        (label, task): seen for label, entry in _ranked(scores).items() for task, seen in entry["outcomes"].items()
    }
    totals = sum(map(collections.Counter, counts.values()), collections.Counter[str]())
    causes = [cause for cause, _ in totals.most_common() if cause != "success"]
    rows = [
        [*key, *(percent(seen[c] / scores["episodes"]) if c in seen else "" for c in causes)]
        for key, seen in counts.items()
    ]
    return Table("causes", "The first cause of failure, as a share of all episodes", ["policy", "task", *causes], rows)
