"""A graph as a list of instructions, which one compiled kernel runs. So a new system needs no compiling."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from surefoot.baselines.custom.tracing import graph as ops
from surefoot.baselines.custom.tracing.graph import Graph
from surefoot.envs.core.jit import Array, kernel

Caller: TypeAlias = Callable[[int, Array, Array], tuple[Array, Array]]
"""From an untraced function's number, the inputs and the directions to its entries and a bound on their errors."""
ROUNDING = 1e-15
"""The most by which an operation is taken to be off, as a share of its result."""


class _Call(NamedTuple):
    before: Array
    function: int
    directions: Array
    entries: Array
    targets: Array


class Program:
    """Computes some nodes of a graph in an array of registers, which begins with the inputs.

    Attributes:
        places: The register of each wanted node, in the shape in which those were given.
        code: What `run_code` needs to fill them, once any calls of untraced functions are done.
        calls: Those calls, each with the instructions that come before it.
    """

    def __init__(self, graph: Graph, wanted: ArrayLike):
        wanted, nodes = np.asarray(wanted, np.intp), graph.nodes
        needed = {*graph.inputs, *wanted.ravel().tolist()}
        for node in range(max(needed), -1, -1):
            if node in needed:
                needed.update(graph.arguments(node))
        order = [*graph.inputs, *sorted(needed.difference(graph.inputs))]
        place = np.zeros(len(nodes), np.uint32)
        place[order] = np.arange(len(order))
        self.places, self.registers, self._inputs = place[wanted], np.zeros(len(order)), len(graph.inputs)

        varying, slots, once = set(graph.inputs), {}, []
        steps: list[tuple[int, ...]] = []
        calls: dict[int, tuple[list[tuple[int, ...]], dict[int, int]]] = {}
        for node in order:
            operation, a, b = nodes[node]
            if operation == ops.LITERAL:
                self.registers[place[node]] = a
            elif operation == ops.CONSTANT:
                slots[node] = a
            elif operation == ops.CALL:
                calls[node], steps = (steps, {}), []
            elif operation == ops.PICK:
                calls[a][1][node] = b
                varying.add(node)
            elif operation < ops.INPUT and (a in varying or b in varying):
                steps.append((operation, a, b, node))
                varying.add(node)
            elif operation != ops.INPUT:
                once.append((operation, a, b, node))

        def coded(instructions: Sequence[tuple[int, ...]]) -> Array:
            code = np.array(instructions, np.uint32).reshape(-1, 4)
            code[:, 1:] = place[code[:, 1:]]
            return code

        self._once, self.code, self._slots = coded(once), coded(steps), (place[list(slots)], list(slots.values()))
        self.calls = [
            _Call(
                coded(before),
                nodes[node][1],
                place[np.array(nodes[node][2], np.intp)],
                np.array([*picks.values()]),
                place[list(picks)],
            )
            for node, (before, picks) in calls.items()
        ]
        self.set_constants(graph.constants)

    def set_constants(self, constants: Sequence[float]) -> None:
        """Take those of another graph with the same nodes."""
        self.registers[self._slots[0]] = np.array(constants)[self._slots[1]]
        run_code(self._once, self.registers)

    def run(self, inputs: Array, caller: Caller, shake: np.random.Generator | None = None) -> Array:
        """The wanted nodes' values. With `shake`, each step is put off by a draw within its own error."""
        registers = self.registers
        registers[: self._inputs] = inputs
        for call in self.calls:
            self._execute(call.before, shake)
            values, errors = caller(call.function, inputs, registers[call.directions])
            shaken = values + errors * shake.uniform(-1, 1, len(errors)) if shake else values
            registers[call.targets] = shaken[call.entries]
        self._execute(self.code, shake)
        return registers[self.places]

    def _execute(self, code: Array, shake: np.random.Generator | None) -> None:
        if shake:
            _run_shaken(code, self.registers, 1 + ROUNDING * shake.uniform(-1, 1, len(code)))
        else:
            run_code(code, self.registers)


@kernel
def run_code(code: Array, registers: Array) -> None:
    """Each row is an operation, the registers of its two arguments, and that of its result."""
    for step in range(len(code)):
        registers[code[step, 3]] = _apply(code[step, 0], registers[code[step, 1]], registers[code[step, 2]])


@kernel
def _run_shaken(code: Array, registers: Array, factors: Array) -> None:
    for step in range(len(code)):
        run_code(code[step : step + 1], registers)
        if code[step, 0] not in (ops.LESS, ops.AT_MOST, ops.FLOOR) and registers[code[step, 3]] != 1.0:
            registers[code[step, 3]] *= factors[step]


@kernel
def _apply(operation: int, a: float, b: float) -> float:
    if operation == ops.MULTIPLY:
        return a * b
    if operation == ops.ADD:
        return a + b
    if operation == ops.SUBTRACT:
        return a - b
    if operation == ops.DIVIDE:
        return a / b
    if operation == ops.SQRT:
        return math.sqrt(a)
    if operation == ops.GATE:
        return b if a != 0.0 else 0.0
    if operation == ops.LESS:
        return 1.0 if a < b else 0.0
    if operation == ops.AT_MOST:
        return 1.0 if a <= b else 0.0
    if operation == ops.MAXIMUM:
        return b if a < b or math.isnan(b) else a
    if operation == ops.SIN:
        return math.sin(a)
    if operation == ops.COS:
        return math.cos(a)
    if operation == ops.EXP:
        return math.exp(a)
    if operation == ops.LOG:
        return math.log(a)
    if operation == ops.TANH:
        return math.tanh(a)
    if operation == ops.ATAN2:
        return math.atan2(a, b)
    return a**b if operation == ops.POWER else np.floor(a)
