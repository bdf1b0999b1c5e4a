"""The challenge's report, with the shipped baselines beside the entrants."""

import collections
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from surefoot.envs.core.errors import InputError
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
from surefoot.evaluation.report.tables import percent
from surefoot.evaluation.results.results import Results
from surefoot.evaluation.results.statistics import wilson_interval
from surefoot.evaluation.studies.challenge.board import shipped_standings
from surefoot.evaluation.studies.challenge.consistency import flaw_in, read_runs
from surefoot.evaluation.studies.challenge.scores import SCORES, Score, Scores, read_scores, tally
from surefoot.evaluation.studies.challenge.standing import Standing, standings_of
from surefoot.evaluation.studies.challenge.tables import NOT_VERIFIABLE, score_tables

BINS = 6
"""Equal ranges of difficulty, in each of which the curves have a point."""
DRAWN_BASELINES = 3


def write_challenge_report(folder: Path, runs: Mapping[str, Results] | None = None) -> None:
    """Build the report from the folder's stored data alone. Scores that its episodes do not give are refused."""
    scores = read_scores(folder / SCORES)
    runs = runs or read_runs(folder, scores)
    if flaw := flaw_in(scores, runs):
        raise InputError(f"{folder / SCORES} was edited or damaged. {flaw}")
    for score in scores["scores"].values():
        score["interval"] = tally(score["won"])["interval"]
    entrant = next(iter(scores["scores"].values()))
    hardest = min(entrant["tasks"], key=entrant["tasks"].__getitem__)
    run, tables = runs.get(hardest), score_tables(scores)
    versions = ", ".join(f"{name} {version}" for name, version in scores["versions"].items())
    digests = [[label, entry["digest"]] for label, entry in scores["scores"].items()]
    own = [table for table in tables if table.name != "baselines"]
    beside: list[Block] = [Heading("Shipped baselines"), tables[-1]] if len(own) < len(tables) else []
    episodes: list[Block] = []
    if run:
        episodes = [
            Subreports("Each task's own report has plots, and the seeds that failed:", list(entrant["tasks"])),
            Heading(f"The first episodes of {hardest}"),
            *make_replays(run.summary, run.traces),
        ]
    check = "surefoot verify ENTRY RESULT checks them." if scores.get("verifiable") else NOT_VERIFIABLE
    standings = standings_of(scores)
    entered = {policy for each in standings for policy in each.policies}
    others = [each for each in shipped_standings(scores["system"]) if entered.isdisjoint(each.policies)]
    with report_style():
        blocks: list[Block] = [
            Paragraph(
                f"A task's score is the success rate in percent under {scores['rules']} rules, with the difficulty "
                f"drawn from 0 to {MAX_DIFFICULTY} for each episode. The score is the mean over the tasks."
            ),
            *own,
            draw_curves(standings, others[:DRAWN_BASELINES]),
            Heading("Why episodes failed"),
            _causes(scores),
            *episodes,
            *beside,
            Heading("Checking these numbers"),
            Paragraph(f"They ran on {versions}. The digest of Surefoot's source is {scores['source']}. {check}"),
            Table("digests", "A digest of each policy's code, parameters and weights", ["policy", "digest"], digests),
        ]
        write_document(folder, f"Surefoot: the {scores['system']} challenge", blocks)


def draw_curves(own: Sequence[Standing], rivals: Sequence[Standing] = ()) -> Picture:
    """Success against difficulty on each task. The rivals' lines are dashed."""
    tasks = list(own[0].tasks)
    own = own[: len(plots.PALETTE) - len(rivals)]

    rows = 1 if len(tasks) <= 3 else 2
    columns = math.ceil(len(tasks) / rows)
    width = plots.PAGE if columns > 1 else plots.COLUMN
    sheet, axes = plots.make_figure(rows, columns, 0.4 + 1.7 * rows, width, sharex=True, sharey=True)
    for index, standing in enumerate([*own, *rivals]):
        bins = np.minimum(np.array(standing.run["difficulties"]) / MAX_DIFFICULTY * BINS, BINS - 1).astype(int)
        middles = (np.unique(bins) + 0.5) * MAX_DIFFICULTY / BINS
        for panel, won in zip(axes.flat, standing.won, strict=False):
            groups = [won[bins == each] for each in np.unique(bins)]
            rates = 100 * np.array([(each.mean(), *wilson_interval(each.sum(), len(each))) for each in groups])
            if index < len(own):
                plots.draw_band(panel, middles.tolist(), rates, index)
            else:
                panel.plot(middles, rates[:, 0], "--", color=plots.colour(index))
    for panel, task in zip(axes.flat, tasks, strict=False):
        panel.set(title=task, xlim=(0, MAX_DIFFICULTY), ylim=(-3, 103))
        panel.tick_params(labelbottom=True)
    sheet.supxlabel("difficulty")
    sheet.supylabel("success, %")
    for panel in axes.flat[len(tasks) :]:
        panel.set_axis_off()
    plots.add_legend(sheet, [each.name for each in own] + [f"{each.name} (shipped)" for each in rivals], len(rivals))
    caption = f"Success in {BINS} ranges of difficulty, with 95% intervals. A task's score is its curve's mean height."
    return Picture("curves", caption + " Dashed lines are the best other baselines." * bool(rivals), sheet)


def _ranked(scores: Scores) -> dict[str, Score]:
    return dict(sorted(scores["scores"].items(), key=lambda pair: -pair[1]["score"]))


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
