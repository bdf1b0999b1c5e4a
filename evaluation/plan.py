"""An evaluation whose every input has been checked."""

import functools
import importlib.metadata
import math
import platform
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from surefoot.baselines.core.policy import BatchPolicy
from surefoot.baselines.core.storage import JsonObject, as_stored
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.keywords import integer
from surefoot.evaluation.config.parsing import importable_name
from surefoot.evaluation.config.policy_spec import PolicySpec
from surefoot.evaluation.policies.fingerprint import digest_of
from surefoot.evaluation.policies.resolve import Normalization, Resolver
from surefoot.evaluation.policies.sources import source_digest
from surefoot.evaluation.rollout.metrics import Metrics
from surefoot.evaluation.rollout.rollout import BATCH_SIZE, Job
from surefoot.evaluation.rollout.sources import EnvSource

MAX_EPISODES = 10_000_000
TRACED_EPISODES = 3
LARGEST_BATCHED_JOB, LARGEST_LONE_JOB = 256, 16
"""The most episodes that a worker takes at once, for a policy that runs in batches and for one that does not."""
_PACKAGES = ("surefoot", "mujoco", "gymnasium", "numpy", "numba", "qpsolvers", "quadprog")


def episode_seeds(seed: int, episodes: int) -> range:
    """Check a user's first seed and number of episodes."""
    first = integer(0, 2**53)("seed", seed)
    return range(first, first + integer(1, MAX_EPISODES)("episodes", episodes))


def resolver_for(source: EnvSource, normalization: Normalization = None) -> Resolver:
    """What loads policies to run on a source."""
    context, _, alteration = source.beneath or (source.context, None, None)
    return Resolver(context, source.fixed_hz is not None, normalization, alteration)


def resolve_policies(
    specs: Iterable[PolicySpec], source: EnvSource, normalization: Normalization
) -> dict[str, BatchPolicy]:
    """Load and label the policies of one run. A `normalization` that none of them can use raises `InputError`."""
    for caution in source.cautions:
        warnings.warn(caution, stacklevel=3)
    resolved = resolver_for(source, normalization).labelled(specs)
    if normalization is not None and not any("normalization" in policy.describe() for policy in resolved.values()):
        raise InputError("A normalization was given, but no policy is a stable-baselines3 model.")
    return resolved


class Plan(NamedTuple):
    """Every policy, by its label, on the same episodes."""

    source: EnvSource
    policies: Mapping[str, BatchPolicy]
    seeds: range
    metrics: Metrics = {}  # noqa: RUF012
    batch_size: int = BATCH_SIZE
    traced: int = TRACED_EPISODES
    """How many of each policy's first episodes keep their time series."""
    discloses: bool = False
    """As for a `Job`."""

    def request(self) -> JsonObject:
        """The part of the run's summary that is known beforehand."""
        request = self.source.description | {
            "episodes": len(self.seeds),
            "seed": self.seeds[0],
            "versions": _versions(),
            "source": source_digest(),
            "own_metrics": {name: importable_name(metric) for name, metric in self.metrics.items()},
            "policies": {label: self._described(policy) for label, policy in self.policies.items()},
        }
        return dict(as_stored(request))

    def _described(self, policy: BatchPolicy) -> JsonObject:
        """A shipped policy is known by its description, and a user's code by its digest."""
        described = self.source.describe_policy(policy)
        return described | ({"digest": digest_of(policy)} if described.get("own_code") else {})

    def job(self, label: str, seeds: Sequence[int]) -> Job:
        """One policy on some of the seeds."""
        traced, policy = self.seeds[: self.traced], self.policies[label]
        return Job(self.source, policy, seeds, traced, self.batch_size, self.metrics, discloses=self.discloses)

    def runs_in_batches(self, label: str) -> bool:
        """Whether that policy's episodes run side by side."""
        return self.source.native and self.policies[label].batched

    def shares(self, label: str, seeds: Sequence[int], workers: int) -> Iterator[Job]:
        """The same as equal jobs, as many for each worker."""
        largest = LARGEST_BATCHED_JOB if self.runs_in_batches(label) else LARGEST_LONE_JOB
        count = min(workers * math.ceil(len(seeds) / workers / largest), len(seeds))
        return (self.job(label, seeds[k * len(seeds) // count : (k + 1) * len(seeds) // count]) for k in range(count))


@functools.cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: importlib.metadata.version(name) for name in _PACKAGES}
