"""Running policies on the same episodes."""

import importlib.metadata
import itertools
import math
import platform
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from tqdm.auto import tqdm

from surefoot.baselines.storage import as_stored
from surefoot.envs.errors import InputError
from surefoot.envs.keywords import integer
from surefoot.envs.systems import parse_settings
from surefoot.envs.tasks import NAMESPACE, TASKS, task_name
from surefoot.evaluation.episode_table import EpisodeTable, Row
from surefoot.evaluation.journal import Journal
from surefoot.evaluation.metrics import checked_metrics
from surefoot.evaluation.policies.driven import Driven
from surefoot.evaluation.policies.resolve import Context, resolve_policies
from surefoot.evaluation.results import Results
from surefoot.evaluation.rollout import BATCH_SIZE, Episode, Job, run_job
from surefoot.evaluation.statistics import paired_difference, summarise
from surefoot.evaluation.workers import Pool

MAX_EPISODES = 10_000_000
TRACED_EPISODES = 3
"""The first episodes of each policy keep their time series."""
LARGEST_JOB = {True: 256, False: 16}
"""The most episodes that a worker takes at once, for a policy that runs in batches and for one that does not."""
_PACKAGES = ("surefoot", "mujoco", "gymnasium", "numpy", "numba", "qpsolvers", "quadprog")


def episode_seeds(seed: int, episodes: int) -> range:
    first = integer(0, 2**53)("seed", seed)
    return range(first, first + integer(1, MAX_EPISODES)("episodes", episodes))


class Evaluation:
    """A run whose every input has been checked. `request` is the part of its summary that is known beforehand."""

    def __init__(
        self,
        env: str,
        policies: Any,
        seeds: range,
        keywords: Mapping[str, Any],
        metrics: Any = (),
        normalization: Any = None,
        batch_size: int = BATCH_SIZE,
        traced: int = TRACED_EPISODES,
    ):
        if not isinstance(env, str):
            raise InputError(f"env must be an id, such as 'Biped-v0', with keywords beside it, not {env!r}.")
        self._name, self._seeds, self._metrics = task_name(env), seeds, checked_metrics(metrics)
        self._system, self._keywords = TASKS[self._name].system, TASKS[self._name].keywords | dict(keywords)
        self._batch_size, self._traced = integer(1, 100_000)("batch_size", batch_size), seeds[:traced]
        settings = parse_settings(self._system, self._keywords)
        context = Context(self._name, self._system, settings, "control_hz" in keywords, normalization)
        self._policies = resolve_policies(policies, context)
        versions = {package: importlib.metadata.version(package) for package in _PACKAGES}
        self.request: dict[str, Any] = as_stored(
            {
                "env": NAMESPACE + self._name,
                "system": self._system,
                "episodes": len(seeds),
                "seed": seeds[0],
                "settings": {key: value for key, value in settings.as_dict().items() if key != "control_hz"},
                "versions": {"python": platform.python_version()} | versions,
                "own_metrics": list(self._metrics),
                "policies": {label: self._describe(policy) for label, policy in self._policies.items()},
            }
        )

    def _describe(self, policy: Driven) -> dict[str, Any]:
        rate = parse_settings(self._system, {"control_hz": policy.control_hz} | self._keywords).control_hz
        inner = max([rate, *(loop.control_hz for loop in policy._inner_loops)])
        return policy._describe() | {"control_hz": rate} | ({"inner_hz": inner} if inner > rate else {})

    def run(self, pool: Pool | None = None, out: Path | None = None, progress: bool = False) -> Results:
        """Run the episodes that `out` lacks, and store the whole. The caller holds the folder's lock."""
        journal, finished = Journal(self.request, out), False
        try:
            if out:
                self._refuse_changed_code(journal, out)
            missing = {label: journal.missing(label) for label in self._policies}
            total = len(missing) * len(self._seeds)
            done = total - sum(map(len, missing.values()))
            episodes = self._episodes(missing, pool or Pool())
            for label, episode in tqdm(episodes, self._name, total, initial=done, unit="episode", disable=not progress):
                journal.add(self._row(label, episode), episode.trace)
            results = self._gather(journal)
            if out:
                results._write(out)
            finished = True
            return results
        finally:
            journal.close(finished)

    def _job(self, label: str, seeds: Sequence[int]) -> Job:
        options = self._traced, self._batch_size, self._metrics
        return Job(self._system, self._keywords, self._policies[label], seeds, *options)

    def _episodes(self, missing: dict[str, Any], pool: Pool) -> Iterator[tuple[str, Episode]]:
        if pool.in_process:
            for label, seeds in missing.items():
                yield from zip(itertools.repeat(label), run_job(self._job(label, seeds)) if len(seeds) else ())
            return
        for _, batch in pool.unordered(_collect, self._shares(missing, pool.size)):
            yield from batch

    def _shares(self, missing: dict[str, Any], workers: int) -> Iterator[tuple[str, Job]]:
        """Equal jobs, and as many for each worker."""
        for label, seeds in missing.items():
            count = min(
                workers * math.ceil(len(seeds) / workers / LARGEST_JOB[self._policies[label]._batched]), len(seeds)
            )
            for k in range(count):
                yield label, self._job(label, seeds[k * len(seeds) // count : (k + 1) * len(seeds) // count])

    def _row(self, label: str, episode: Episode) -> Row:
        rate = self.request["policies"][label]["control_hz"]
        return {"env": self.request["env"], "policy": label, **episode.row, "control_hz": rate}

    def _refuse_changed_code(self, journal: Journal, out: Path) -> None:
        """No description shows a change to a user's weights or helpers, but a stored episode that is run again does."""
        for label, policy in self.request["policies"].items():
            stored = next(journal.rows(label), None)
            if stored is None or not (policy["baseline"] is None or self._metrics):
                continue
            replays = (_lasting(self._row(label, next(run_job(self._job(label, [stored["seed"]]))))) for _ in range(2))
            if (first := next(replays)) == _lasting(stored):
                continue
            if first == next(replays):
                raise InputError(
                    f"{out} holds a run of {label}, which now gives another result on episode {stored['seed']}. "
                    "Choose another folder."
                )
            message = f"{label} differs from run to run, so it is taken on trust to be the policy that began {out}."
            warnings.warn(message, stacklevel=4)

    def _gather(self, journal: Journal) -> Results:
        columns: dict[str, None] = {}
        wins = {label: bytearray() for label in self._policies}

        def rows(label: str) -> Iterator[Row]:
            for row in journal.rows(label):
                columns.update(dict.fromkeys(row))
                wins[label].append(row["success"])
                yield row

        policies = {label: about | summarise(rows(label)) for label, about in self.request["policies"].items()}
        comparisons = [
            {"first": later, "second": earlier, **paired_difference(wins[later], wins[earlier])}
            for earlier, later in itertools.combinations(wins, 2)
        ]
        table = EpisodeTable.of(columns, itertools.chain.from_iterable(map(journal.rows, wins)))
        return Results(self.request | {"policies": policies, "comparisons": comparisons}, table, journal.traces)


def _collect(share: tuple[str, Job]) -> list[tuple[str, Episode]]:
    return [(share[0], episode) for episode in run_job(share[1])]


def _lasting(row: Row) -> Row:
    return {key: value for key, value in row.items() if value is not None and key not in ("time_per_call", "error")}
