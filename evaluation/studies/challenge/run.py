"""`surefoot.challenge`."""

import functools
import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path

from surefoot.envs.core.errors import InputError
from surefoot.envs.registry import challenge_tasks
from surefoot.evaluation.config.policy_spec import parse_policies
from surefoot.evaluation.entries.entry import Entry, read_entry
from surefoot.evaluation.entries.process import stop_process
from surefoot.evaluation.evaluate import run_plan
from surefoot.evaluation.parallel import open_pool
from surefoot.evaluation.parallel.pool import Pool
from surefoot.evaluation.plan import Plan, episode_seeds
from surefoot.evaluation.policies.faults import warn_of_faults
from surefoot.evaluation.policies.fingerprint import combined, digest_of
from surefoot.evaluation.policies.resolve import Normalization
from surefoot.evaluation.results.episode_log import EVALUATION
from surefoot.evaluation.results.folders import RunFolder, RunKind, refuse_other_run
from surefoot.evaluation.results.results import Results
from surefoot.evaluation.studies.challenge.plans import plan_entry, plan_policies
from surefoot.evaluation.studies.challenge.report import write_challenge_report
from surefoot.evaluation.studies.challenge.scores import OFFICIAL_SEEDS, Score, Scores, score_runs
from surefoot.evaluation.studies.challenge.tables import score_tables
from surefoot.evaluation.studies.challenge.tracks import is_learned, track_of

PRINTED_BASELINES = 5
_CHALLENGE = RunKind("challenge", "challenge")
"""The subfolders of its tasks say whether it is the same one."""


class ChallengeResult:
    """What `surefoot.challenge` returns. Printing it gives the scores, beside the best shipped baselines.

    Attributes:
        scores: As in `challenge.json`: for each policy, its `score`, `interval` and `tasks`.
        official: Whether the run had the seeds 0 to 499.
        runs: Each task's `Results`, by id.
    """

    def __init__(self, content: Scores, runs: Mapping[str, Results]):
        self._content, self.scores, self.official, self.runs = content, content["scores"], content["official"], runs

    def _only(self) -> Score:
        if len(self.scores) > 1:
            raise InputError(
                f"There are several policies. Write result.scores[LABEL], for one of: {', '.join(self.scores)}."
            )
        return next(iter(self.scores.values()))

    @property
    def score(self) -> float:
        """A lone policy's score, from 0 to 100."""
        return self._only()["score"]

    @property
    def interval(self) -> list[float]:
        """The 95% interval of that score."""
        return self._only()["interval"]

    @property
    def tasks(self) -> dict[str, float]:
        """A lone policy's score on each task."""
        return self._only()["tasks"]

    def __repr__(self) -> str:
        return "\n\n".join(table.as_text() for table in score_tables(self._content, PRINTED_BASELINES))

    def _repr_html_(self) -> str:
        return "".join(table.as_html() for table in score_tables(self._content, PRINTED_BASELINES))


def challenge(
    policies: object,
    episodes: int = len(OFFICIAL_SEEDS),
    seed: int = 0,
    *,
    system: str | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int = 1,
    cluster: object = None,
    progress: bool = True,
    normalization: Normalization = None,
) -> ChallengeResult:
    """Score policies on all of a system's challenge tasks, under strict rules and over the whole range of difficulty.

    Nobody else can verify such a result. For one that they can, run `surefoot challenge --entry`.

    Args:
        policies: As for `evaluate`, as are `workers`, `cluster`, `progress` and `normalization`.
        episodes: For each task. Any other number than 500 makes the score unofficial.
        seed: The first episode's. Any other than 0 makes the score unofficial.
        system: "biped", "cart" or "humanoid". The default is the first of those that the policies fit.
        out: A folder for `challenge.json`, `report.html` and each task's run. A challenge that it holds is resumed.

    Returns:
        The scores, from 0 to 100. For a lone policy, that is `result.score`.

    Raises:
        InputError: Before any work, for a bad argument, a policy whose rate would refine the physics, or a folder that
            holds other results.
    """
    plans = plan_policies(parse_policies(policies), episode_seeds(seed, episodes), system, normalization)
    digests = digests_of(plans)
    with open_pool(workers, cluster) as pool:
        return _run(plans, lambda runs: score_runs(runs, digests), pool, out, progress)


def challenge_entry(folder: Path, seeds: range, pool: Pool, out: Path, progress: bool = True) -> ChallengeResult:
    """Score the entry in a folder. Its policies run in a process of their own, and its result can be verified."""
    entry = read_entry(folder, out)
    try:
        plans = plan_entry(entry, seeds)
        return _run(plans, functools.partial(_score_entry, entry, plans), pool, out, progress)
    finally:
        stop_process()


def _run(
    plans: Mapping[str, Plan],
    score: Callable[[Mapping[str, Results]], Scores],
    pool: Pool,
    out: str | os.PathLike[str] | None,
    progress: bool,
) -> ChallengeResult:
    with RunFolder(out, _CHALLENGE, {}) as folder:
        folder.refuse_files(task for tasks in challenge_tasks().values() for task in tasks if task not in plans)
        subfolders = {task: folder.path and folder.path / task for task in plans}
        for task, plan in plans.items():
            refuse_other_run(subfolders[task], EVALUATION, plan.request())
        runs = {task: run_plan(plan, pool, subfolders[task], progress) for task, plan in plans.items()}
        scores = score(runs)
        folder.write_manifest(scores)
        if folder.path:
            write_challenge_report(folder.path, runs)
    warn_of_faults(
        (f"On {task}, {label}", each) for task, run in runs.items() for label, each in run.summary["policies"].items()
    )
    return ChallengeResult(scores, runs)


def _score_entry(entry: Entry, plans: Mapping[str, Plan], runs: Mapping[str, Results]) -> Scores:
    scores = score_runs(runs, dict.fromkeys(entry.labels, entry.digest))
    uses = {part for score in scores["scores"].values() for part in score["uses"]}
    track = track_of(entry, uses)
    if entry.about.get("track", track) != track:
        warnings.warn(
            f"{entry.path} declares the track {entry.about['track']}, but the entry called {', '.join(sorted(uses))}. "
            f"So its track is {track}.",
            stacklevel=2,
        )
    for label, score in scores["scores"].items():
        score["track"] = track
        score["policy"] = entry.labels[label]
    scores["verifiable"] = True
    scores["entry"] = entry.about | {"digest": entry.digest, "learned": is_learned(entry, plans, uses)}
    return scores


def digests_of(plans: Mapping[str, Plan]) -> dict[str, str]:
    """For each label, a hash of the policies that it stands for on the tasks."""
    return {
        label: combined(list(dict.fromkeys(digest_of(plan.policies[label]) for plan in plans.values())))
        for label in next(iter(plans.values())).policies
    }
