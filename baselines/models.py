"""What a controller asks of its nominal model, which is all that it knows of its plant."""

import abc
from typing import Any, ClassVar

import numpy as np

from surefoot.baselines.parameters import Parameters
from surefoot.envs.jit import Array, record


class NominalModel(abc.ABC):
    """Turns observations into the system's half of a tick."""

    parameters_type: ClassVar[type[Parameters]]
    control_hz: float
    """The paper's rate."""
    outputs: int
    barriers: int
    constraints: int
    has_ground: ClassVar[bool] = False
    memory_type: ClassVar[np.dtype] = record(planned=bool)
    """What a slot keeps between ticks. All zeros is a fresh start."""
    input_limit: float
    sizes: tuple[int, int] | None = None
    """Of an observation and an action, for a system that is not Surefoot's."""
    first_order: Any = False
    direct_barriers: Any = False
    """Which outputs, and which barriers, have relative degree one."""
    barrier_rows: tuple[int, ...] | None = None
    """Whose parameters each barrier takes, if not its own."""

    @abc.abstractmethod
    def linearise(self, observations: Array, ids: Array, memories: Array, ticks: Array) -> None: ...

    @abc.abstractmethod
    def linearise_around(self, observations: Array, ids: Array, ticks: Array) -> None:
        """For a safety filter: fill the barriers and constraints, for u = the tick's feedforward + μ."""

    def set_rate(self, control_hz: float) -> None:  # noqa: B027
        """For a model that needs the length of a tick, and cannot read it from the observations."""

    def estimates(self, memories: Array) -> dict[str, Array]:
        """What it has learnt of each slot's plant."""
        return {}
