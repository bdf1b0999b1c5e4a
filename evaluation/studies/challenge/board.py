"""The leaderboard's entries: folders, each with its result in a subfolder."""

import functools
from collections.abc import Iterable
from pathlib import Path

from surefoot.assets import ENTRIES
from surefoot.envs.core.errors import InputError
from surefoot.evaluation.entries.entry import ENTRY, read_entry
from surefoot.evaluation.studies.challenge.consistency import flaw_as_result_of, flaw_in
from surefoot.evaluation.studies.challenge.scores import OFFICIAL_SEEDS, SCORES, Scores, read_scores
from surefoot.evaluation.studies.challenge.standing import Standing, standings_of

RESULT = "result"
"""The name of that subfolder."""
LEAST_TRAINING_SEEDS = 3


def entries_in(folder: Path) -> list[Path]:
    """The folder itself if it is an entry, or else those of its subfolders that are entries."""
    if (folder / ENTRY).exists():
        return [folder]
    return sorted(path.parent for path in folder.glob(f"*/{ENTRY}"))


def obstacle_to(scores: Scores) -> str | None:
    """Why a sound result of an entry cannot stand on the leaderboard, if it cannot."""
    if not scores["official"]:
        return f"It is unofficial, because its seeds are not 0 to {OFFICIAL_SEEDS[-1]}."
    if scores["entry"].get("learned") and len(scores["scores"]) < LEAST_TRAINING_SEEDS:
        return f"A learned entry needs at least {LEAST_TRAINING_SEEDS} training seeds, as a list under policy."
    return None


def read_board(folders: Iterable[Path]) -> list[Standing]:
    """All the entries in some folders, the best first. One that may not stand there raises `InputError`."""
    standings: list[Standing] = []
    for entry_folder in (each for folder in folders for each in entries_in(folder)):
        entry = read_entry(entry_folder)
        scores = read_scores(entry_folder / RESULT / SCORES)
        if flaw := flaw_in(scores, {}) or flaw_as_result_of(entry, scores) or obstacle_to(scores):
            raise InputError(f"The result of {entry_folder} cannot stand on the leaderboard. {flaw}")
        if any((each.name, each.run["system"]) == (entry.about["name"], scores["system"]) for each in standings):
            raise InputError(f"In {entry.path}: the name {entry.about['name']!r} is taken. Choose another.")
        standings += standings_of(scores)
    return sorted(standings, key=lambda standing: -standing.score)


@functools.cache
def shipped_standings(system: str) -> list[Standing]:
    """Those of the baselines, the best first. They are not checked here, since the tests do that."""
    runs = map(read_scores, sorted(ENTRIES.glob(f"{system}-*/{RESULT}/{SCORES}")))
    return sorted((standings_of(run)[0] for run in runs), key=lambda standing: -standing.score)
