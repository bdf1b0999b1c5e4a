"""One row of a table of scores: a policy, or an entry with all of its training seeds."""

from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from surefoot.baselines.core.uses import FILTER, SHIELD
from surefoot.envs.core.jit import Array
from surefoot.evaluation.config.policy_spec import FILTERED, SHIELDED, PolicySpec, split_guards
from surefoot.evaluation.results.statistics import mean_difference_interval, mean_success_interval
from surefoot.evaluation.studies.challenge.scores import OFFICIAL_SEEDS, Score, Scores, as_table
from surefoot.evaluation.studies.challenge.tracks import helpers_of

_GUARDS_ALONE = {f"{SHIELDED}zero": SHIELD, f"{FILTERED}zero": FILTER}


class Standing(NamedTuple):
    """Its figures are means over its members, and its scores are in percent."""

    name: str
    members: Sequence[Score]
    run: Scores

    @property
    def policies(self) -> list[str]:
        """As `--policy` takes them."""
        return [member.get("policy", self.name) for member in self.members]

    @property
    def score(self) -> float:
        return fmean(member["score"] for member in self.members)

    @property
    def interval(self) -> Sequence[float]:
        """It allows for the choice of episodes, and not for that of training seeds."""
        if len(self.members) == 1:
            return self.members[0]["interval"]
        rows = np.vstack([as_table(member["won"]) for member in self.members])
        return [100 * end for end in mean_success_interval(rows)]

    @property
    def tasks(self) -> dict[str, float]:
        return {task: fmean(member["tasks"][task] for member in self.members) for task in self.members[0]["tasks"]}

    @property
    def won(self) -> Array:
        """For each task and seed, the share of its members that won."""
        return np.mean([as_table(member["won"]) for member in self.members], axis=0)

    @property
    def uses(self) -> list[str]:
        return sorted({part for member in self.members for part in member.get("uses", ())})

    @property
    def track(self) -> str:
        """Empty unless it is an entry."""
        return self.members[0].get("track", "")

    def mean(self, key: str) -> float | None:
        """Of a number in its scores or in their `movement`, if any has it."""
        known = [{**member, **member.get("movement", {})} for member in self.members]
        values = [each[key] for each in known if key in each]
        return fmean(values) if values else None  # type: ignore[arg-type]


class Gain(NamedTuple):
    """What an assisted policy adds to the shipped part that it calls, in points, on the same episodes."""

    part: Standing
    points: float
    interval: list[float]


def standings_of(run: Scores) -> list[Standing]:
    """The best first."""
    if "entry" in run:
        return [Standing(run["entry"]["name"], list(run["scores"].values()), run)]
    each = [Standing(label, [score], run) for label, score in run["scores"].items()]
    return sorted(each, key=lambda standing: -standing.score)


def gain_of(standing: Standing, shipped: Sequence[Standing]) -> Gain | None:
    """Against the best shipped entry of any part that it calls. None if there is none, or not on its seeds."""
    helpers = helpers_of(standing.members[0]["digest"], standing.uses)
    parts = [each for each in shipped if _part_entered_by(each) in helpers]
    first, count = standing.run["seed"], standing.run["episodes"]
    if not parts or first + count > len(OFFICIAL_SEEDS):
        return None
    part = max(parts, key=lambda each: each.score)
    if part.members[0]["digest"] == standing.members[0]["digest"]:
        return None
    differences = (standing.won - part.won[:, first : first + count]).mean(axis=0)
    return Gain(part, 100 * differences.mean(), [100 * end for end in mean_difference_interval(differences)])


def _part_entered_by(shipped: Standing) -> str | None:
    """The filter and the shield stand for themselves with no policy behind them."""
    policy = shipped.policies[0]
    is_guarded = bool(split_guards(policy)[0])
    return _GUARDS_ALONE.get(policy) if is_guarded else str(PolicySpec.of(policy).source)
