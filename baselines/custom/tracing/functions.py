"""A set of a user's functions, recorded together in one graph. A recording counts only once calls have confirmed it."""

import functools
import marshal
import math
import threading
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from surefoot.baselines.custom.tracing.derivative import Derivative
from surefoot.baselines.custom.tracing.graph import ZERO, Node
from surefoot.baselines.custom.tracing.program import ROUNDING, Program
from surefoot.baselines.custom.tracing.tracer import Recording, Tracer
from surefoot.baselines.custom.tracing.user_function import UserFunction, samples_far_from
from surefoot.envs.core.jit import Array, kernel
from surefoot.envs.core.pointers import Relinking

_MOST_KEPT = 64
"""Of recordings, and of the programs of one kind."""
_LEAST_ALLOWED = 1e-14

Entries = tuple[Node, ...]


class Recorded(NamedTuple):
    """One run of all the functions."""

    graph: Recording
    entries: tuple[Entries, ...]
    """Of each function."""
    traced: tuple[int, ...]
    """The functions whose entries come from tracing, and not from calls."""
    elsewhere: dict[int, list[Entries]]
    """For a function that has witnesses, its entries on the branch that each of them takes."""
    gradients: dict[int, Sequence[Sequence[Node]]]
    structure: bytes
    """It is equal for two recordings that differ only in their constants."""

    def derivative(self, direction: Sequence[Node]) -> Derivative:
        """Along a direction of the first inputs, while the rest stand still."""
        still = [ZERO] * (len(self.graph.inputs) - len(direction))
        return Derivative(self.graph, (*direction, *still), self.gradients)


class Programs:
    """The programs for the nodes that `build` makes from a recording. One serves all recordings of its structure."""

    def __init__(self, functions: "Functions", build: Callable[[Recorded], Sequence[Node]]):
        self._functions = functions
        self._build = build
        self._kept: dict[bytes, Program] = {}

    def of(self, recorded: Recorded) -> Program:
        """With that recording's constants."""
        graph, functions = recorded.graph, self._functions
        program = self._kept.pop(recorded.structure, None)
        if program is None:
            program = Program(graph, self._build(recorded), graph.strayed, functions.members, functions.samples)
        if len(self._kept) == _MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        self._kept[recorded.structure] = program
        program.set_constants(graph.constants)
        return program


class Functions(Relinking):
    """Traces those that allow it, and takes differences of the rest.

    Args:
        samples: Points at which all of them hold, each a state and a time.

    Attributes:
        far_samples: Points at which they need not hold.
        witnesses: For some functions, points that take different branches of them.
        branching: Those whose own code has branched on the state.
        edition: An array of one number, which grows whenever the recordings so far have become wrong.
    """

    def __init__(self, members: Sequence[UserFunction], samples: Array):
        self.members = list(members)
        self.samples = samples
        self.far_samples = samples_far_from(samples[0, :-1])
        self.witnesses: dict[int, list[Array]] = {}
        self.branching: set[int] = set()
        self.edition = np.zeros(1, int)
        self._gradients: dict[int, int] = {}
        self._told: set[str] = set()
        self._confirm_at_samples()

    @functools.cached_property
    def lock(self) -> threading.RLock:
        """Hold it while a kernel may call them, since they share their buffers."""
        return threading.RLock()

    @functools.cached_property
    def _recordings(self) -> list[Recorded]:
        return []

    @functools.cached_property
    def _values(self) -> Programs:
        return Programs(self, lambda recorded: [node for each in recorded.traced for node in recorded.entries[each]])

    def add_gradient(self, owner: int, gradient: UserFunction) -> None:
        """Use it in the place of differences, should that member not be traced."""
        self._gradients[owner] = len(self.members)
        self.members.append(gradient)
        self.forget()
        self._confirm_at_samples()

    def with_gradients(self, indices: Iterable[int]) -> list[int]:
        """Those members, and the gradients that were given for them."""
        owners = list(indices)
        return list(dict.fromkeys([*owners, *(self._gradients[each] for each in owners if each in self._gradients)]))

    def forget(self) -> None:
        """Drop the recordings, so that the functions are traced again as they are now."""
        self._recordings.clear()
        self.edition += 1

    def recording_at(self, point: Array) -> Recorded:
        """One that takes the same branches as the functions do at that point."""
        for recorded in reversed(self._recordings):
            if len(recorded.graph.inputs) == len(point) and self._values.of(recorded).covers(point):
                return recorded
        recorded = self._record(point)
        while not self._confirm(recorded, point, where_finite=True):
            recorded = self._record(point)
        del self._recordings[: 1 - _MOST_KEPT]
        self._recordings.append(recorded)
        return recorded

    def trace_again(self, index: int, point: Array) -> None:
        """That function has given another result than its recording, at that point."""
        self.forget()
        self._confirm(self.recording_at(point), point, where_finite=False)
        if self.members[index].traced:
            self.tell(
                "changed",
                f"What {self.members[index].name} reads has changed, so it is traced again whenever that happens",
                " But the rate at which it changes is not seen. For something that moves, write a function of (x, t).",
            )

    def raise_errors(self, point: Array) -> None:
        """Where a result is NaN, an error in a function may be the cause. This lets the user see it."""
        with np.errstate(all="ignore"):
            for member in self.members:
                member(point)

    def trace_elsewhere(self, index: int, graph: Recording, point: Array) -> Entries | None:
        """A function's entries on the branch that it takes at another point, or None if it fails there."""
        strayed = graph.strayed
        try:
            with np.errstate(all="ignore"):
                return self.members[index].trace(_inputs(graph, point))
        except Exception:
            return None
        finally:
            graph.strayed = strayed

    def _record(self, point: Array) -> Recorded:
        graph = Recording(len(point))
        idle = {gradient for owner, gradient in self._gradients.items() if self.members[owner].traced}
        entries: list[Entries] = []
        traced = []
        elsewhere = {}
        try:
            for index, member in enumerate(self.members):
                nodes = self._trace(index, graph, point) if member.traced and index not in idle else None
                entries.append(nodes or member.called(graph, index))
                if nodes:
                    traced.append(index)
                if member.traced and index in self.witnesses:
                    others = (self.trace_elsewhere(index, graph, each) for each in self.witnesses[index])
                    elsewhere[index] = [each or entries[index] for each in others]
        except _GivenUpError:  # begin afresh, without what the failure left in the graph
            return self._record(point)
        finally:
            graph.closed = True

        gradients: dict[int, Sequence[Sequence[Node]]] = {
            owner: np.reshape(entries[gradient], (self.members[owner].size, -1)).tolist()
            for owner, gradient in self._gradients.items()
            if gradient not in idle
        }
        structure = marshal.dumps((graph.nodes, entries, traced, elsewhere, graph.strayed), 2)
        return Recorded(graph, tuple(entries), tuple(traced), elsewhere, gradients, structure)

    def _trace(self, index: int, graph: Recording, point: Array) -> Entries | None:
        """None if this recording must call the function, though it can be traced at other points."""
        member = self.members[index]
        branches, ties = graph.branches, graph.ties
        try:
            with np.errstate(all="ignore"):
                entries = member.trace(_inputs(graph, point))
        except Exception as error:
            with np.errstate(all="ignore"):
                fails_anyway = np.isnan(member.or_nan(point)).all()
            if fails_anyway:
                return None
            graph.closed = True
            self._give_up(member, str(error).partition("\n")[0].rstrip("."))
            raise _GivenUpError from None
        if graph.branches > branches:
            self.branching.add(index)
        return entries if graph.ties == ties else None

    def _confirm_at_samples(self) -> None:
        for sample in (*self.samples, *self.far_samples):
            self._confirm(self.recording_at(sample), sample, where_finite=True)

    def _confirm(self, recorded: Recorded, point: Array, *, where_finite: bool) -> bool:
        """Whether each trace gives what its function gives at that point. One that does not is given up.

        With `where_finite`, entries that either of them fails to give are passed over.
        """
        program = self._values.of(recorded)
        program.covers(point)
        values, errors = program.results(), program.errors()
        confirmed = True
        start = 0
        for index in recorded.traced:
            member = self.members[index]
            own = slice(start, start + member.size)
            start = own.stop
            with np.errstate(all="ignore"):
                real = member.or_nan(point)
            if where_finite:
                real = np.where(np.isfinite(real) & np.isfinite(values[own]), real, values[own])
            if not _all_agree(real, values[own], errors[own], member.precision):
                self._give_up(member, "its trace gives another result")
                confirmed = False
        return confirmed

    def _give_up(self, member: UserFunction, reason: str) -> None:
        member.traced = False
        self.forget()
        self.tell(
            "opaque",
            f"{member.name} cannot be traced ({reason}), so its derivatives come from differences",
            " help(surefoot.System) says what can be traced.",
        )

    def tell_of_branches(self) -> None:
        """Warn of those in `branching`."""
        for index in sorted(self.branching):
            if self.members[index].traced:
                name = self.members[index].name
                self.tell("branch", f"{name} branches on the state, so it is traced again when it takes another way")

    def tell(self, kind: str, message: str, more: str = "") -> None:
        """Warn of a slower route, once for each kind."""
        if kind not in self._told:
            self._told.add(kind)
            warnings.warn(f"{message}. That is slower, and still right.{more}", stacklevel=2)


class _GivenUpError(Exception):
    """A function could not be traced."""


def _inputs(graph: Recording, point: Array) -> list[Tracer]:
    return [Tracer(graph, node, value) for node, value in zip(graph.inputs, point, strict=False)]


@kernel
def agree(real: float, traced: float, error: float, precision: float) -> bool:
    """Whether a function's entry and its trace's differ by rounding alone. `error` bounds that of the trace."""
    if not (math.isfinite(real) and math.isfinite(traced)):
        return real == traced or (math.isnan(real) and math.isnan(traced))
    return abs(real - traced) <= _LEAST_ALLOWED + 4.0 * error * max(precision / ROUNDING, 1.0)


@kernel
def _all_agree(real: Array, traced: Array, errors: Array, precision: float) -> bool:
    agreed = True
    for i in range(len(real)):
        agreed &= agree(real[i], traced[i], errors[i], precision)
    return agreed
