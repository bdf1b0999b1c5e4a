"""Which track an entry is on, from the shipped parts that it called and from what it declares."""

import functools
from collections.abc import Collection, Mapping
from typing import cast

from surefoot.assets import ENTRIES
from surefoot.baselines.core.uses import MODEL
from surefoot.baselines.learned.shipped import SHIPPED
from surefoot.evaluation.config.policy_spec import PolicySpec
from surefoot.evaluation.entries.entry import ASSISTED, ENTRY, MODEL_BASED, MODEL_FREE, TRACKS, Entry, read_entry
from surefoot.evaluation.entries.policy import EntryPolicy
from surefoot.evaluation.plan import Plan


@functools.cache
def _own_baselines() -> dict[str, str]:
    """By the digest of each entry that ships: the baseline that it enters."""
    entries = (read_entry(path) for path in ENTRIES.glob(f"*/{ENTRY}"))
    return {entry.digest: str(PolicySpec.of(entry.about["policy"][0]).source) for entry in entries}


def helpers_of(digest: str, uses: Collection[str]) -> list[str]:
    """The parts that assist an entry. A shipped baseline is its own authors' work, and so does not assist itself."""
    return sorted(set(uses) - {MODEL, _own_baselines().get(digest)})


def track_of(entry: Entry, uses: Collection[str]) -> str:
    """The declared track, unless its calls need one that allows more."""
    is_model_based = bool(set(uses) - SHIPPED.keys())
    called = ASSISTED if helpers_of(entry.digest, uses) else MODEL_BASED if is_model_based else MODEL_FREE
    return max(called, entry.about.get("track", MODEL_FREE), key=TRACKS.index)


def is_learned(entry: Entry, plans: Mapping[str, Plan], uses: Collection[str]) -> bool:
    """Whether it says so, or is an agent that Surefoot can tell for one. Another's shipped agent only assists it."""
    policies = cast(list[EntryPolicy], list(next(iter(plans.values())).policies.values()))
    is_agent = any(policy.loaded.is_trained for policy in policies)
    is_borrowed = not SHIPPED.keys().isdisjoint(helpers_of(entry.digest, uses))
    return len(policies) > 1 or "training_steps" in entry.about or (is_agent and not is_borrowed)
