"""A policy's name, taken apart."""

import os
from pathlib import Path
from typing import Any, NamedTuple

from surefoot.baselines.catalogue import BASELINES
from surefoot.baselines.learned.shipped import ALGORITHMS
from surefoot.baselines.presets import read_preset
from surefoot.evaluation.parsing import parse_call

FILTERED = "filtered:"


class Given(NamedTuple):
    """A policy named in text, taken apart."""

    head: str | Path
    overrides: dict[str, Any]
    filter: dict[str, Any] | None

    @classmethod
    def parse(cls, text: str | os.PathLike[str]) -> "Given":
        """A path stays one, so that it is never taken for a shipped policy of the same name."""
        head, overrides = parse_call(str(text).removeprefix(FILTERED))
        guard: dict[str, Any] | None = {} if str(text).startswith(FILTERED) else None
        return cls(head if isinstance(text, str) else Path(head), overrides, guard)


class UnderFilter(NamedTuple):
    policy: Any
    parameters: dict[str, Any]


def filtered(policy: Any, **parameters: Any) -> object:
    """Any policy, for `surefoot.evaluate` to run under the safety filter. The keywords are `SafetyFilter`'s."""
    return UnderFilter(policy, parameters)


def text_of(policy: Any) -> str:
    if isinstance(policy, UnderFilter):
        return (inner := text_of(policy.policy)) and FILTERED + inner
    return str(policy) if isinstance(policy, str | os.PathLike) else ""


def is_shipped(name: Any) -> bool:
    return isinstance(name, str) and (name in BASELINES or name in ALGORITHMS)


def is_preset(head: str | Path) -> bool:
    return Path(head).suffix.lower() == ".json"


def baseline_of(head: str | Path, overrides: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """A baseline's name and overrides. A preset file stands for the baseline that it was made for."""
    if is_preset(head):
        return read_preset(str(head))["baseline"], {"preset": str(head)} | overrides
    return str(head), overrides
