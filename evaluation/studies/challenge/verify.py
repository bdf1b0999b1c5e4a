"""`surefoot verify`."""

import math
import secrets
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np
from tqdm.auto import tqdm

from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array
from surefoot.evaluation.entries.entry import Entry, read_entry
from surefoot.evaluation.entries.process import stop_process
from surefoot.evaluation.evaluate import run_jobs
from surefoot.evaluation.parallel.pool import Pool
from surefoot.evaluation.plan import Plan
from surefoot.evaluation.records import Row
from surefoot.evaluation.results.results import Results
from surefoot.evaluation.results.statistics import mean_success_interval
from surefoot.evaluation.studies.challenge import evidence
from surefoot.evaluation.studies.challenge.board import obstacle_to
from surefoot.evaluation.studies.challenge.consistency import flaw_as_result_of, flaw_in, read_runs
from surefoot.evaluation.studies.challenge.plans import plan_entry
from surefoot.evaluation.studies.challenge.scores import SCORES, Scores, as_table, movement_in, read_scores, uses_in
from surefoot.evaluation.studies.challenge.standing import standings_of
from surefoot.evaluation.studies.challenge.tracks import is_learned

FRESH_SEEDS = range(2**40, 2**52)
"""Far too many to have been tried, and above any that Surefoot's own training draws."""

Played = Mapping[tuple[str, str, int], Row]
"""By label, task and seed."""


class Finding(NamedTuple):
    """What one check showed."""

    holds: bool
    text: str

    def __str__(self) -> str:
        return f"{'ok    ' if self.holds else 'FAILED'}  {self.text}"


class FreshSample(NamedTuple):
    """Episodes on seeds that nobody could have known."""

    won: Array
    """A row for each policy and task, and a column for each seed."""
    chance: float
    """That an honest entry wins so few."""


def verify(folder: Path, result: Path, pool: Pool, progress: bool = False) -> Iterator[Finding]:
    """Check a result against its entry. This runs the entry's code, unless a check before that has failed."""
    result = result.parent if result.name == SCORES else result
    entry = read_entry(folder, result)
    scores = read_scores(result / SCORES)
    try:
        runs = read_runs(result, scores)
    except InputError as error:
        yield Finding(False, str(error))
        return
    if flaw := flaw_in(scores, runs) or flaw_as_result_of(entry, scores):
        yield Finding(False, f"{result / SCORES} does not hold. {flaw}")
        return

    (standing,) = standings_of(scores)
    yield Finding(True, f"The result is of these {len(entry.files)} files, whose digest is {entry.digest[:16]}.")
    episodes = standing.won.size * len(standing.members)
    obstacle = obstacle_to(scores)
    remark = f" It cannot stand on the leaderboard. {obstacle}" if obstacle else ""
    yield Finding(True, f"Its score of {standing.score:.1f} is what its {episodes:,} episodes give.{remark}")
    try:
        yield from _check_by_playing(entry, scores, runs, pool, progress)
    finally:
        stop_process()


def _check_by_playing(
    entry: Entry, scores: Scores, runs: Mapping[str, Results], pool: Pool, progress: bool
) -> Iterator[Finding]:
    rng = np.random.default_rng(secrets.randbits(128))
    seeds = range(scores["seed"], scores["seed"] + scores["episodes"])
    replayed_count, fresh_count = evidence.sample_sizes(len(seeds))
    plans = plan_entry(entry, seeds)
    replayed = {task: sorted(rng.choice(seeds, replayed_count, replace=False).tolist()) for task in plans}
    fresh, spare = rng.integers(FRESH_SEEDS.start, FRESH_SEEDS.stop, (2, fresh_count)).tolist()

    chosen = {task: rng.permutation(replayed[task] + fresh).tolist() for task in plans}
    played = _play(plans, chosen, pool, progress)
    yield _judge_replays(scores, runs, played, replayed)
    samples = [_sample_of(scores, played, fresh, rng)]
    if samples[0].chance <= evidence.LEVEL:
        samples.append(_sample_of(scores, _play(plans, dict.fromkeys(plans, spare), pool, progress), spare, rng))
    yield _judge_fresh_seeds(scores, samples)
    yield _judge_disclosures(entry, scores, plans, played)


def _play(plans: Mapping[str, Plan], seeds: Mapping[str, list[int]], pool: Pool, progress: bool) -> Played:
    played = {}
    total = sum(len(seeds[task]) * len(plan.policies) for task, plan in plans.items())
    with tqdm(total=total, unit="episode", disable=None if progress else True, leave=False) as bar:
        for task, plan in plans.items():
            at_once = plan._replace(traced=0, batch_size=len(seeds[task]))
            for label, episode in run_jobs(at_once, dict.fromkeys(plan.policies, seeds[task]), pool):
                played[label, task, episode.row["seed"]] = episode.row
                bar.update()
    return played


def _judge_replays(
    scores: Scores, runs: Mapping[str, Results], played: Played, replayed: Mapping[str, Sequence[int]]
) -> Finding:
    stored = {(row["policy"], task, row["seed"]): row for task, run in runs.items() for row in run.episodes}
    claims, again = [], []
    for (label, task, seed), row in played.items():
        if seed not in replayed[task]:
            continue
        nth = seed - scores["seed"]
        if abs(row["difficulty"] - scores["difficulties"][nth]) > 1e-3:
            return Finding(False, f"Seed {seed} has another difficulty than the result says.")
        old = stored.get((label, task, seed))
        if old and old["return"] == row["return"] and old["success"] > row["success"]:
            return Finding(
                False,
                f"Seed {seed} of {task} was edited. Its replay has the same return to the last digit, but ends in "
                f"{row['outcome']}.",
            )
        claims.append(int(scores["scores"][label]["won"][task][nth]))
        again.append(row["success"])

    replays = evidence.Replays.of(np.array(claims), np.array(again))
    counts = f"Of {replays.count} episodes that were replayed, "
    if replays.lost or replays.gained:
        counts += f"{replays.lost} claimed wins failed, and {replays.gained} claimed failures won."
    else:
        counts += "all ended as claimed."
    if replays.chance <= evidence.LEVEL:
        return Finding(False, f"{counts} Rounding would do that with a chance of {replays.chance:.1g}.")
    missed = f"False episodes that add up to {100 * replays.unseen_excess:.1f} points could have been missed."
    return Finding(True, f"{counts} {missed}")


def _sample_of(scores: Scores, played: Played, fresh: Sequence[int], rng: np.random.Generator) -> FreshSample:
    pairs = [(label, task) for label, score in scores["scores"].items() for task in score["won"]]
    won: Array = np.array([[played[label, task, seed]["success"] for seed in fresh] for label, task in pairs])
    claimed = np.vstack([as_table(score["won"]) for score in scores["scores"].values()])
    difficulties = np.array([played[*pairs[0], seed]["difficulty"] for seed in fresh])
    chance = evidence.chance_of_so_few_wins(
        evidence.Seeds(np.array(scores["difficulties"]), claimed.sum(axis=0)),
        evidence.Seeds(difficulties, won.sum(axis=0)),
        rng,
    )
    return FreshSample(won, chance)


def _judge_fresh_seeds(scores: Scores, samples: Sequence[FreshSample]) -> Finding:
    """There is a second sample only if the first has failed."""
    won = np.hstack([sample.won for sample in samples])
    low, high = (100 * end for end in mean_success_interval(won))
    measured = f"On {won.shape[1]} fresh seeds it scored {100 * won.mean():.1f} ({low:.1f} to {high:.1f})."
    if len(samples) > 1 and samples[1].chance <= evidence.SECOND_LEVEL:
        chances = " and ".join(f"{sample.chance:.1g}" for sample in samples)
        return Finding(False, f"{measured} An honest entry does so badly on each half with chances of {chances}.")
    claimed = fmean(score["score"] for score in scores["scores"].values())
    excess = max(claimed - low, 0)
    return Finding(
        True, f"{measured} A gain of up to {excess:.1f} points from knowing the seeds could have been missed."
    )


def _judge_disclosures(entry: Entry, scores: Scores, plans: Mapping[str, Plan], played: Played) -> Finding:
    (standing,) = standings_of(scores)
    if hidden := set(uses_in(played.values())).difference(standing.uses):
        return Finding(False, f"The entry calls {', '.join(sorted(hidden))}, which the result leaves out.")
    if scores["entry"].get("learned") != is_learned(entry, plans, standing.uses):
        return Finding(False, "The result is wrong about whether the entry is learned.")
    for label, score in scores["scores"].items():
        if score["control_hz"] != (rate := next(iter(plans.values())).policies[label].control_hz):
            return Finding(False, f"{label} runs at {rate:g} Hz, and not at the result's {score['control_hz']}.")
        for name, sample in movement_in(row for (owner, _, _), row in played.items() if owner == label).items():
            claimed = score["movement"].get(name, math.nan)
            is_left_out = math.isnan(claimed) and score["score"] > 0
            if is_left_out or evidence.is_flattering(claimed, sample, more_is_better=name == "walking_speed"):
                return Finding(False, f"The {name} of {label} is about {fmean(sample):.3g}, and not {claimed:.3g}.")
    parts = ", ".join(standing.uses) or "no shipped part"
    text = f"It is on the track {standing.track}, calls {parts}, and moves as claimed. Its latency was not checked."
    return Finding(True, text)
