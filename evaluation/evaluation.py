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
from surefoot.evaluation.episode_table import Row
from surefoot.evaluation.folders import PROGRESS, refuse_other_run
from surefoot.evaluation.gathering import gather
from surefoot.evaluation.job import BATCH_SIZE, Episode, Job
from surefoot.evaluation.journal import Journal
from surefoot.evaluation.metrics import checked_metrics
from surefoot.evaluation.parsing import importable_name
from surefoot.evaluation.policies.resolve import resolve_policies
from surefoot.evaluation.results import Results
from surefoot.evaluation.subject import Subject, episodes_of
from surefoot.evaluation.workers import Pool

MAX_EPISODES = 10_000_000
TRACED_EPISODES = 3
"""The first episodes of each policy keep their time series."""
LARGEST_BATCHED_JOB, LARGEST_LONE_JOB = 256, 16
"""The most episodes that a worker takes at once, for a policy that runs in batches and for one that does not."""
_PACKAGES = ("surefoot", "mujoco", "gymnasium", "numpy", "numba", "qpsolvers", "quadprog")


def episode_seeds(seed: int, episodes: int) -> range:
    first = integer(0, 2**53)("seed", seed)
    return range(first, first + integer(1, MAX_EPISODES)("episodes", episodes))


class Evaluation:
    """A run whose every input has been checked. `request` is the part of its summary that is known beforehand."""

    def __init__(
        self,
        env: Any,
        policies: Any,
        seeds: range,
        keywords: Mapping[str, Any],
        metrics: Any = (),
        normalization: Any = None,
        batch_size: int = BATCH_SIZE,
        traced: int = TRACED_EPISODES,
        system: Any = None,
    ):
        self._subject = Subject(env, keywords, normalization, system)
        self._seeds = seeds
        self._metrics = checked_metrics(metrics)
        self._batch_size = integer(1, 100_000)("batch_size", batch_size)
        self._traced = seeds[:traced]
        self._policies = resolve_policies(policies, self._subject.context)
        versions = {package: importlib.metadata.version(package) for package in _PACKAGES}
        self.request: dict[str, Any] = as_stored(
            {
                **self._subject.about,
                "episodes": len(seeds),
                "seed": seeds[0],
                "versions": {"python": platform.python_version()} | versions,
                "own_metrics": {name: importable_name(metric) for name, metric in self._metrics.items()},
                "policies": {label: self._subject.describe(policy) for label, policy in self._policies.items()},
            }
        )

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
            shown = tqdm(episodes, self._subject.name, total, initial=done, unit="episode", disable=not progress)
            for label, episode in shown:
                journal.add(self._row(label, episode), episode.trace)
            results = gather(self.request, journal)
            if out:
                results._write(out)
            finished = True
            return results
        finally:
            journal.close(finished)

    def refuse_other(self, out: Path) -> None:
        if not (out / PROGRESS).exists():
            refuse_other_run(out, self.request)

    def _job(self, label: str, seeds: Sequence[int]) -> Job:
        options = {"traced": self._traced, "batch_size": self._batch_size, "metrics": self._metrics}
        return self._subject.job(self._policies[label], seeds, **options)

    def _episodes(self, missing: dict[str, Any], pool: Pool) -> Iterator[tuple[str, Episode]]:
        if pool.in_process:
            for label, seeds in missing.items():
                yield from zip(itertools.repeat(label), episodes_of(self._job(label, seeds)) if len(seeds) else ())
            return
        for _, batch in pool.unordered(_collect, self._shares(missing, pool.size)):
            yield from batch

    def _shares(self, missing: dict[str, Any], workers: int) -> Iterator[tuple[str, Job]]:
        """Equal jobs, and as many for each worker."""
        for label, seeds in missing.items():
            largest = LARGEST_BATCHED_JOB if self._policies[label]._batched else LARGEST_LONE_JOB
            count = min(workers * math.ceil(len(seeds) / workers / largest), len(seeds))
            for k in range(count):
                yield label, self._job(label, seeds[k * len(seeds) // count : (k + 1) * len(seeds) // count])

    def _row(self, label: str, episode: Episode) -> Row:
        rate = {key: value for key, value in self.request["policies"][label].items() if key == "control_hz"}
        return {"env": self.request["env"], "policy": label, **episode.row, **rate}

    def _refuse_changed_code(self, journal: Journal, out: Path) -> None:
        """No description shows a change to a user's weights or helpers, but a stored episode that is run again does."""
        for label, policy in self.request["policies"].items():
            stored = next(journal.rows(label), None)
            if stored is None or not (policy.get("own_code") or self._metrics):
                continue
            if (again := self._replay(label, stored["seed"])) == _lasting(stored):
                continue
            if again == self._replay(label, stored["seed"]):
                raise InputError(
                    f"{out} holds a run of {label}, which now gives another result on episode {stored['seed']}. "
                    "Choose another folder."
                )
            message = f"{label} differs from run to run, so it is taken on trust to be the policy that began {out}."
            warnings.warn(message, stacklevel=4)

    def _replay(self, label: str, seed: int) -> Row:
        (episode,) = episodes_of(self._job(label, [seed]))
        return _lasting(self._row(label, episode))


def _collect(share: tuple[str, Job]) -> list[tuple[str, Episode]]:
    return [(share[0], episode) for episode in episodes_of(share[1])]


def _lasting(row: Row) -> Row:
    """What must not change from run to run. `outcome` covers `success`, which an episode may not have reported."""
    passing = ("time_per_call", "error", "success")
    return {key: value for key, value in row.items() if value is not None and key not in passing}
