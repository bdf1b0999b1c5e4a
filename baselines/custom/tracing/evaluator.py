"""Expressions in a user's functions and their derivatives, kept up to date with all that those functions read."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from surefoot.baselines.custom.tracing.captures import Captures
from surefoot.baselines.custom.tracing.functions import Functions, Recorded
from surefoot.baselines.custom.tracing.graph import Node
from surefoot.baselines.custom.tracing.program import Program
from surefoot.envs.core.jit import Array

_MOST_PROGRAMS = 64
_SHAKES = 3


class Evaluator:
    """Computes the nodes that `build` makes from a recording.

    Each program has one more result, the last, which is not zero where the functions take another branch.
    """

    def __init__(self, functions: Functions, build: Callable[[Recorded], Sequence[Node]]):
        self._functions, self._build = functions, build
        self._programs: dict[object, Program] = {}
        self._program: Program | None = None
        self._captures = Captures()

    def __getstate__(self) -> dict[str, Any]:
        """A copy of the functions reads copies of their values, so it needs traces of its own."""
        return vars(Evaluator(self._functions, self._build))

    def current(self) -> Program | None:
        """The last program, unless something that the functions read has changed."""
        if self._captures.unchanged():
            return self._program
        self._functions.tell(
            "changed",
            f"{self._captures.changed()} has changed, so the functions that read it are traced again whenever it does",
            " But the rate at which it changes is not seen. For something that moves, write a function of (x, t).",
        )
        return None

    def renew(self, point: Array) -> Program:
        """The program for the functions as they are now, at this point."""
        recorded = self._functions.record(point)
        structure = tuple(recorded.graph.nodes), recorded.entries, recorded.graph.strayed
        if program := self._programs.pop(structure, None):
            program.set_constants(recorded.graph.constants)
        elif self._functions.agrees(recorded, point):
            program = Program(recorded.graph, [*self._build(recorded), recorded.graph.strayed])
        else:
            return self.renew(point)
        if len(self._programs) == _MOST_PROGRAMS:
            del self._programs[next(iter(self._programs))]
        self._programs[structure] = program
        self._program, self._captures = (
            (None, Captures()) if recorded.captures.unwatched else (program, recorded.captures)
        )
        return program

    def run(self, point: Array) -> Program:
        """A program whose registers hold the results at a point."""
        if (program := self.current()) is None or program.run(point, self._functions.call)[-1]:
            (program := self.renew(point)).run(point, self._functions.call)
        return program

    def __call__(self, point: Array) -> Array:
        """The results at a point."""
        program = self.run(point)
        return program.registers[program.places[:-1]]

    def with_doubts(self, points: Array) -> tuple[Array, Array]:
        """The results at each point, and a generous bound on what rounding and differences did to them."""
        rng, results, doubts = np.random.default_rng(0), [], []
        for point in points:
            program = self.run(point)
            results.append(program.registers[program.places[:-1]])
            shaken = [program.run(point, self._functions.call, rng)[:-1] for _ in range(_SHAKES)]
            with np.errstate(invalid="ignore"):
                doubts.append(10 * abs(np.array(shaken) - results[-1]).max(axis=0))
        return np.array(results), np.array(doubts)
