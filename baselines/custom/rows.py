"""A system's barriers as rows of a QP. Each row keeps some ψ ≥ 0, in whose rate the action appears.

For a barrier h of relative degree r, ψ = (d/dt + `barrier_gain`)^(r − 1) (h − `barrier_margin`).
"""

import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from surefoot.baselines.custom.dynamics import Dynamics
from surefoot.baselines.custom.flow import Flow
from surefoot.baselines.custom.tracing.graph import Node
from surefoot.baselines.qp.parameters import Parameters
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array


class Row(NamedTuple):
    """ψ̇ = drift + gain · u."""

    distance: Node
    """h, less its margin."""
    value: Node
    drift: Node
    gain: list[Node]


class BarrierRows:
    """One firm row for each entry of the barriers, in order. Then the weak rows: the earlier steps of extensions.

    A list of parameters that has the wrong length raises `InputError`.
    """

    def __init__(self, dynamics: Dynamics, parameters: Parameters):
        self._dynamics, entries = dynamics, dynamics.barriers
        self.firm = len(entries)
        self._entries = [*range(self.firm), *(i for i, entry in enumerate(entries) for _ in range(entry.extension))]
        self._barriers = np.unique([entries[i].function for i in self._entries], return_inverse=True)[1]
        self.count = len(self._entries)
        self._gains, self.rates, self._margins = (
            np.broadcast_to(self.spread(name, np.array(getattr(parameters, name)), -1), self.count).tolist()
            for name in ("barrier_gain", "barrier_rate", "barrier_margin")
        )

    def spread(self, name: str, values: Array, axis: int) -> Array:
        """Values for each barrier, or each entry, as those for each row. Without that axis, they hold for all."""
        if values.ndim < -axis or (length := values.shape[axis]) == 1:
            return values
        if length == self.count and name == "barrier_bounds":  # as a calibration gives them
            return values
        if length not in (barriers := len(set(self._barriers.tolist())), self.firm):
            returned = f", which return {self.firm} numbers" if self.firm > barriers else ""
            raise InputError(f"{name} has {length} entries, but there are {barriers} barriers{returned}.")
        return values.take(self._barriers if length == barriers else self._entries, axis)

    def build(self, flow: Flow) -> list[Row]:
        """Their nodes."""
        graph, firm, weak = flow.graph, [], []
        for entry, pole, rate, margin in zip(
            self._dynamics.barriers, self._gains, self.rates, self._margins, strict=False
        ):
            chain = flow.chain(graph.subtract(entry.node(flow), graph.literal(margin)), entry.degree + 1)
            value, drift = flow.smoothed(chain, pole, entry.degree - 1)
            row = Row(chain[0], value, drift, flow.gain(chain[-2]))
            for _ in range(entry.extension):
                weak.append(row)
                held = graph.dot(row.gain, [graph.literal(each) for each in self._dynamics.action_at_rest])
                value = graph.total([row.drift, held, graph.multiply(graph.literal(rate), row.value)])
                row = Row(chain[0], value, flow.rate(value), flow.gain(value))
            firm.append(row)
        return firm + weak

    def warn_of(self, broken: Iterable[int]) -> None:
        """Name the barriers of the rows that are not finite."""
        for name in dict.fromkeys(self._dynamics.barriers[self._entries[row]].name for row in broken):
            message = f"{name} or a derivative of it is not finite here, so it is not held. The other barriers are."
            warnings.warn(message, RuntimeWarning, stacklevel=2)
