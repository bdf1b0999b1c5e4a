"""A user's policy that raises an error or returns NaN fails that episode alone."""

import traceback
import warnings
from collections.abc import Iterable

from surefoot.envs.core.errors import PolicyWarning
from surefoot.evaluation.records import PolicySummary

LONGEST_TRACEBACK = 8000  # characters, from its end


class PolicyFault(Exception):
    """Ends one episode."""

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


def fault_of(error: Exception) -> PolicyFault:
    """The fault for an error that a user's policy raised, with its traceback."""
    return PolicyFault("policy_error", "".join(traceback.format_exception(error))[-LONGEST_TRACEBACK:])
