"""The nominal model, which is all that a controller knows of its plant. Shipped and users' controllers share it."""

import abc
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.presets import with_preset
from surefoot.baselines.qp.data import Sizes, data_type
from surefoot.baselines.qp.parameters import Parameters
from surefoot.baselines.qp.table import KINDS, Mechanics, TermTable, fill_from_qp_data
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array, record
from surefoot.envs.core.records import HoldsRecords


class NominalModel(HoldsRecords, abc.ABC):
    """Turns observations into the system's half of the QP's data. `data.py` describes that record."""

    parameters_type: ClassVar[type[Parameters]] = Parameters
    defaults: ClassVar[Mapping[str, object]] = {}
    """Its own defaults, beneath any preset."""
    has_ground: ClassVar[bool] = False
    """Whether its constraints are those of ground contact, which the controllers named `-c` and `-rc` keep."""
    memory_type: ClassVar[np.dtype] = record(planned=bool)
    """What a slot keeps between steps. All zeros is a fresh start."""

    control_hz: float
    input_limit: float
    """The force or torque of an action of 1."""
    outputs: int
    barriers: int
    constraints: int
    forces: int = 2
    """How many numbers describe the ground's forces."""
    clfs: int = 1
    clf_of: Sequence[int] | int = 0
    input_weights: Sequence[float] | float = 1.0
    """How many CLFs there are, which one each output belongs to, and each output's weight in the cost."""
    own_fields: ClassVar[Mapping[str, Any]] = {}
    """Those of the QP's data that only this system reads."""
    first_order: Sequence[bool] | bool = False
    """Which outputs have relative degree one."""
    direct_barriers: Sequence[bool] | bool = False
    """For which barriers it gives h itself, in the place of ġ."""
    own_clf: bool = False
    decay_rate: float | None = None
    """Whether it fills V and its rate itself, and how fast that V is to fall, unless at the outputs' rate."""
    reported: int = 0
    """How many numbers it fills in `reported`."""
    barrier_groups: Sequence[int] | None = None
    """The group of each barrier, if some share their parameters."""
    barrier_rows: tuple[int, ...] | None = None
    """Whose parameters each barrier takes, if a user has added one."""
    users_parts: Sequence[object] = ()
    """That barrier, or the user's system."""

    def __init__(self, context: EnvContext, parameters: Parameters):
        self.parameters = parameters
        self._qp_data: Array = np.zeros(0)

    @property
    def sizes(self) -> Sizes:
        """Of its QP."""
        return Sizes(self.outputs, self.barriers, self.constraints, self.reported, self.clfs, self.forces)

    @property
    def data_type(self) -> np.dtype:
        """The record that it fills."""
        return data_type(self.sizes, **self.own_fields)

    @classmethod
    def default_preset(cls, context: EnvContext) -> str | None:
        """The shipped preset that the paper's controllers share on such a task."""
        return None

    @classmethod
    def load(cls, name: str, context: EnvContext, overrides: Mapping[str, object]) -> Self:
        """Make the model for the controller `name`, from its defaults, its preset and a user's overrides.

        A task's own robot is the nominal model too.
        """
        if robot := getattr(context.nominal, "mjcf", None):
            overrides = {"mjcf": robot, **overrides}
        given = with_preset(overrides, context.system, cls.default_preset(context))
        barrier = given.pop("extra_barrier", None)
        model = cls(context, cls.parameters_type.parse({**cls.defaults, **given}))
        if barrier is not None:
            model.add_barrier(barrier)
            model.users_parts = [barrier]
        return model

    def add_barrier(self, barrier: object) -> None:
        """Take a user's `extra_barrier`."""
        raise InputError("extra_barrier does not work on this system.")

    def refuse_missing(self, name: str, optimises: bool) -> None:
        """Raise `InputError` if it lacks the outputs that the controller tracks."""

    def for_each_barrier(self, name: str, values: Array, axis: int) -> Array:
        """A parameter's values by barrier, along an axis that counts from the end. Without it, they hold for all."""
        if values.ndim < -axis:
            return values
        if self.barrier_groups and values.shape[axis] == max(self.barrier_groups) + 1:
            return values.take(self.barrier_groups, axis)
        values = values.take(self.barrier_rows, axis) if self.barrier_rows else values
        if values.shape[axis] != self.barriers:
            raise InputError(f"{name} has {values.shape[axis]} entries, but there are {self.barriers} barriers.")
        return values

    @abc.abstractmethod
    def linearise(self, observations: Array, ids: Array, memories: Array, qp_data: Array) -> None:
        """For a controller: fill the outputs, the input map, the barriers and the constraints of the slots `ids`."""

    def linearise_around(self, observations: Array, ids: Array, qp_data: Array) -> None:
        """For `QPFilter`: fill the barriers and constraints, for u = the data's `feedforward` + μ."""
        raise NotImplementedError

    def row_names(self) -> dict[str, tuple[str, ...]]:
        """For each of the kinds of row in a `TermTable`."""
        counts = self.outputs, self.barriers, 0, 0
        return {kind: tuple(f"{kind} {i}" for i in range(count)) for kind, count in zip(KINDS, counts, strict=True)}

    def row_groups(self) -> dict[str, Array]:
        """As `Terms.groups`. The outputs are grouped by their CLFs."""
        counts = {kind: len(names) for kind, names in self.row_names().items()}
        groups = {
            "output": np.broadcast_to(self.clf_of, counts["output"]),
            "distance": range(counts["distance"]) if self.barrier_groups is None else self.barrier_groups,
            "constraints": range(counts["constraints"]),
        }
        return {kind: np.broadcast_to(np.array(each, int), counts[kind]) for kind, each in groups.items()}  # read-only

    def fill_terms(self, observations: Array, times: Array, memories: Array, table: TermTable) -> None:
        """For a user's controller: what `linearise` gives in every slot, as functions of the action."""
        if len(self._qp_data) != len(observations):
            self._qp_data = np.zeros(len(observations), self.data_type)
        self.linearise(observations, np.arange(len(observations)), memories, self._qp_data)
        constraints = self.constraints if self.has_ground else 0
        scratch = np.empty((2, self.outputs, self.outputs))
        fill_from_qp_data(self._qp_data, self.input_limit, constraints, *table[:4], scratch)
        table.low[:] = -1
        table.high[:] = 1
        table.phase[:] = self._qp_data["phase"]

    def mechanics(self, observations: Array, times: Array, phases: Array) -> Mechanics:
        """The equations of motion. They are empty for a system that is no mechanism."""
        return Mechanics.zeros(len(observations), 0, self.outputs, 0)

    def flow(self, observations: Array, times: Array) -> tuple[Array, Array, Array] | None:
        """The state x, and f and g of ẋ = f + g · action. None if they follow from the mechanics."""
        return None

    def first_order_factors(self) -> Array:
        """For each output and distance in a table: k if its row is k times its rate, or 0 if it is its acceleration."""
        return np.zeros(self.outputs + self.barriers)

    def constraints_by_force(self, observations: Array) -> Array:
        """How each constraint changes with each of the ground's forces, at each observation."""
        return np.zeros((len(observations), 0, 0))

    def command(self, ids: Array, memories: Array, qp_data: Array, actions: Array) -> Array:
        """What to give the environment, so that the motors apply the QP's actions. Those run from −1 to 1."""
        return actions

    def set_rate(self, control_hz: float) -> None:
        """For a model that needs the length of a step, and cannot read it from the observations."""

    def estimates(self, memories: Array) -> dict[str, Array]:
        """What it has learnt of each slot's plant."""
        return {}
