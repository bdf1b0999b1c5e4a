"""What can be checked of a result without running anything. Each check returns the first flaw, in words, or None."""

import math
from collections.abc import Mapping
from pathlib import Path

from surefoot.baselines.core.storage import as_stored
from surefoot.envs.registry import challenge_tasks
from surefoot.evaluation.entries.entry import Entry
from surefoot.evaluation.results.results import Results
from surefoot.evaluation.studies.challenge.scores import KEYWORDS, OFFICIAL_SEEDS, Score, Scores, score_runs, tally
from surefoot.evaluation.studies.challenge.tracks import track_of

_FROM_EPISODES = ("won", "outcomes", "uses", "movement", "unchanged")


def read_runs(folder: Path, scores: Scores) -> dict[str, Results]:
    """Each task's. There are none if only `challenge.json` was kept, which has the result of every episode too."""
    tasks = challenge_tasks().get(scores["system"], [])
    has_runs = any((folder / task).exists() for task in tasks)
    return {task: Results.load(folder / task) for task in tasks} if has_runs else {}


def flaw_in(scores: Scores, runs: Mapping[str, Results]) -> str | None:
    """Whether the scores are what their episodes give."""
    try:
        return _flaw_in_terms(scores) or _flaw_in_sums(scores) or (_flaw_against(runs, scores) if runs else None)
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, ZeroDivisionError) as error:
        return f"A part of it is missing or misshapen: {error!r}."


def _flaw_in_terms(scores: Scores) -> str | None:
    if {key: dict(scores)[key] for key in KEYWORDS} != as_stored(KEYWORDS):
        return "Its rules or its range of difficulty are not the challenge's."
    seeds = range(scores["seed"], scores["seed"] + scores["episodes"])
    if scores["official"] != (seeds == OFFICIAL_SEEDS):
        return f"It has official = {scores['official']}, with the seeds {seeds[0]} to {seeds[-1]}."
    if not scores["scores"] or len(scores["difficulties"]) != len(seeds):
        return "It lacks scores or difficulties."
    return None


def _flaw_in_sums(scores: Scores) -> str | None:
    for label, score in scores["scores"].items():
        if list(score["won"]) != list(challenge_tasks()[scores["system"]]):
            return f"The tasks of {label} are not those of the {scores['system']} challenge."
        for task, text in score["won"].items():
            counts = score["outcomes"][task]
            is_whole = text.count("0") + text.count("1") == len(text) == scores["episodes"] == sum(counts.values())
            if not is_whole or counts.get("success", 0) != text.count("1"):
                return f"The episodes of {label} on {task} do not add up to its outcomes."
        given = tally(score["won"])
        if not _are_alike(score["score"], given["score"]):
            return f"It gives {label} a score of {score['score']:g}, but the episodes give {given['score']:g}."
        if not _are_alike(score["tasks"], given["tasks"]):
            return f"The scores of {label} on the tasks are not those that the episodes give."
    return None


def _flaw_against(runs: Mapping[str, Results], scores: Scores) -> str | None:
    for task, run in runs.items():
        if list(run.summary["policies"]) != list(scores["scores"]):
            return f"The run in {task} is of other policies."
        if any(row["success"] != (row["outcome"] == "success") for row in run.episodes):
            return f"In {task}/episodes.csv, the columns success and outcome disagree."
    again = score_runs(runs, dict.fromkeys(scores["scores"], ""))
    for key in ("seed", "episodes", "difficulties"):
        if not _are_alike(dict(scores)[key], dict(again)[key]):
            return f"Its {key} and the tasks' own runs disagree."
    for label, score in scores["scores"].items():
        if differing := _first_difference(score, again["scores"][label]):
            return f"The tasks' episodes.csv do not give what it has under {differing!r} for {label}."
    return None


def _first_difference(stored: Score, again: Score) -> str | None:
    """A result of version 0.2 lacks some of the keys."""
    keys = [key for key in _FROM_EPISODES if key in stored or "track" in stored]
    return next((key for key in keys if not _are_alike(stored.get(key), again.get(key))), None)


def flaw_as_result_of(entry: Entry, scores: Scores) -> str | None:
    """Whether a result that has no flaw in itself is this entry's."""
    if not (scores.get("verifiable") and isinstance(stored := scores.get("entry"), dict)):
        return "It is not the result of an entry. Only surefoot challenge --entry gives one that can be verified."
    if stored.get("digest") != entry.digest:
        return (
            f"It is of other files: their digest is {str(stored.get('digest'))[:16]}, and that of {entry.path.parent} "
            f"is {entry.digest[:16]}. After any change to an entry, score it again."
        )
    about = {key: value for key, value in stored.items() if key not in ("digest", "learned")}
    policies = {label: score.get("policy") for label, score in scores["scores"].items()}
    if about != entry.about or policies != entry.labels or scores["system"] != entry.about["system"]:
        return f"What it says of the entry is not what {entry.path} says."

    uses = {part for score in scores["scores"].values() for part in score.get("uses", ())}
    for label, score in scores["scores"].items():
        if score.get("track") != (track := track_of(entry, uses)):
            return f"It puts {label} on the track {score.get('track')}, but the entry belongs on {track}."
        if score.get("digest") != entry.digest or "movement" not in score:
            return f"The score of {label} is not whole, or not this entry's."
        if not _are_alike(score.get("interval"), tally(score["won"])["interval"]):
            return f"The interval of {label} is not the one that the episodes give."
    return None


def _are_alike(stored: object, computed: object) -> bool:
    """But for rounding."""
    if isinstance(computed, dict) and isinstance(stored, dict):
        return stored.keys() == computed.keys() and all(_are_alike(stored[key], computed[key]) for key in stored)
    if isinstance(computed, list) and isinstance(stored, list):
        return len(stored) == len(computed) and all(map(_are_alike, stored, computed))
    if isinstance(computed, float) and isinstance(stored, int | float):
        return math.isclose(stored, computed, rel_tol=1e-6, abs_tol=1e-6)
    return stored == computed
