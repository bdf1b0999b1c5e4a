"""What an entry's process tells the harness."""

from typing import NamedTuple, TypeAlias

UNKNOWN_SLOT = -1


class Loaded(NamedTuple):
    """A policy that is ready."""

    control_hz: float
    inner_hz: float | None
    """The rate of its fastest inner loop, if it has any."""
    is_batched: bool
    steps_itself: bool
    """Whether it has wrappers, which take the episode's steps."""
    is_shipped: bool
    """Whether it has no code of the user's."""
    is_trained: bool
    """Whether it is an agent of `surefoot train` or of stable-baselines3."""


class Fault(NamedTuple):
    """As a `PolicyFault`, but the slot may be `UNKNOWN_SLOT`."""

    outcome: str
    text: str
    slot: int


Answer: TypeAlias = tuple[bytes, list[Fault], float]
"""Every slot's action unless a fault left none, the faults, and the policy's clock in seconds."""
