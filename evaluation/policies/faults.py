"""A user's policy that raises an error or returns NaN fails that episode alone."""

import traceback
import warnings
from collections.abc import Iterable

import numpy as np

from surefoot.envs.core.errors import PolicyWarning
from surefoot.envs.core.jit import Array
from surefoot.evaluation.records import PolicySummary

LONGEST_TRACEBACK = 8000  # characters, from its end


class PolicyFault(Exception):
    """Ends the episode in one slot."""

    def __init__(self, outcome: str, text: str, index: int = 0):
        super().__init__(outcome, text, index)
        self.outcome, self.text, self.index = outcome, text, index


class BatchFaults(Exception):
    """Ends the episodes in some slots. The others take `actions`, since a policy with a memory cannot choose twice."""

    def __init__(self, faults: list[PolicyFault], actions: Array):
        super().__init__(faults, actions)
        self.faults = faults
        self.actions = actions


class BatchLost(Exception):
    """A policy can go on in none of its slots, and nothing tells which of them was the cause."""

    def __init__(self, outcome: str, text: str):
        super().__init__(outcome, text)
        self.outcome, self.text = outcome, text


def warn_of_faults(summaries: Iterable[tuple[str, PolicySummary]]) -> None:
    """Once for each policy whose summary has episodes that it broke itself."""
    broken = {label: summary for label, summary in summaries if "first_error" in summary}
    for label, summary in broken.items():
        count = sum(summary["outcomes"].get(outcome, 0) for outcome in ("policy_error", "invalid_action"))
        message = f"{label} broke {count} of {summary['episodes']} episodes. {summary['first_error'].rstrip()}"
        warnings.warn(message, PolicyWarning, stacklevel=3)


def fault_of(error: Exception, index: int = 0) -> PolicyFault:
    """The fault for an error that a user's policy raised, with its traceback."""
    return PolicyFault("policy_error", "".join(traceback.format_exception(error))[-LONGEST_TRACEBACK:], index)


def refuse_not_finite(action: Array, observation: object, index: int = 0) -> None:
    """Raise the fault for an action that holds NaN or infinity."""
    if action.dtype.kind == "f" and not np.isfinite(action).all():
        raise not_finite_fault(action, observation, index)


def not_finite_fault(action: Array, observation: object, index: int) -> PolicyFault:
    """The fault for such an action."""
    shown = observation.tolist() if isinstance(observation, np.ndarray) else observation
    return PolicyFault("invalid_action", f"The action {action.tolist()} for {shown} is not finite.", index)
