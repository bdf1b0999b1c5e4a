"""What a run of the challenge will do on each task."""

import math
from collections.abc import Mapping, Sequence

from surefoot.baselines.core.policy import BatchPolicy
from surefoot.envs.core.errors import InputError, prefixed, unknown
from surefoot.envs.registry import challenge_tasks
from surefoot.evaluation.config.policy_spec import PolicySpec
from surefoot.evaluation.entries.entry import Entry
from surefoot.evaluation.entries.policy import EntryPolicy
from surefoot.evaluation.plan import Plan, resolve_policies
from surefoot.evaluation.policies.resolve import Normalization
from surefoot.evaluation.rollout.sources import TaskSource
from surefoot.evaluation.studies.challenge.scores import KEYWORDS

FINEST_PHYSICS = 1.2
"""A policy's rate may raise that of the physics by this factor at most."""

Policies = Mapping[str | None, Mapping[str, BatchPolicy]]
"""By the base task, which is all that a policy is told, and then by label."""


def plan_policies(
    specs: Sequence[PolicySpec], seeds: range, system: str | None, normalization: Normalization
) -> dict[str, Plan]:
    """Without a system, take the first that every policy fits."""
    refusals = []
    if system is not None and system not in challenge_tasks():
        raise unknown("system", system, challenge_tasks())
    for candidate in challenge_tasks() if system is None else [system]:
        sources = _sources(candidate)
        try:
            resolved = {key: resolve_policies(specs, each, normalization) for key, each in _by_base(sources).items()}
        except InputError as error:
            refusals.append(error)
        else:
            return _plans(sources, resolved, seeds)
    raise refusals[0]


def plan_entry(entry: Entry, seeds: range) -> dict[str, Plan]:
    """This starts the entry's process, and loads its policies there."""
    sources = _sources(entry.about["system"])
    loaded = {
        key: {label: EntryPolicy(entry, label, source.context) for label in entry.labels}
        for key, source in _by_base(sources).items()
    }
    with prefixed(f"In {entry.path}"):
        return _plans(sources, loaded, seeds)


def _sources(system: str) -> list[TaskSource]:
    return [TaskSource(task, KEYWORDS) for task in challenge_tasks()[system]]


def _by_base(sources: Sequence[TaskSource]) -> dict[str | None, TaskSource]:
    return {source.context.task: source for source in sources}


def _plans(sources: Sequence[TaskSource], policies: Policies, seeds: range) -> dict[str, Plan]:
    for labelled in policies.values():
        for label, policy in labelled.items():
            _refuse_finer_physics(label, sources[0].describe_policy(policy)["control_hz"], sources[0])
    return {source.name: Plan(source, policies[source.context.task], seeds, discloses=True) for source in sources}


def _refuse_finer_physics(label: str, control_hz: float, source: TaskSource) -> None:
    """A control step is a whole number of physics steps, so a rate just under a divisor of theirs refines them too."""
    usual_hz = source.settings.least_physics_hz
    if control_hz > usual_hz:
        raise InputError(
            f"{label} asks for {control_hz:g} Hz, and the challenge allows at most {usual_hz:g}. "
            "A higher rate would refine the physics, and average the sensors' noise away."
        )
    substeps = math.ceil(usual_hz / control_hz)
    if substeps * control_hz > FINEST_PHYSICS * usual_hz:
        raise InputError(
            f"{label} asks for {control_hz:g} Hz, at which the physics would run at {substeps * control_hz:g} Hz, and "
            f"every score must have it near {usual_hz:g}. Choose a rate that divides {usual_hz:g}."
        )
