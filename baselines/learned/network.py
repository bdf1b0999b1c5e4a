"""A trained multilayer perceptron."""

from typing import NamedTuple

import numpy as np

from surefoot.envs.core.jit import Array, kernel

ACTIVATIONS = ("tanh", "relu", "clip")


class Layer(NamedTuple):
    """An affine map, then one of `ACTIVATIONS`."""

    weights: Array
    """(inputs, outputs), float32."""
    biases: Array
    activation: str


def forward(layers: list[Layer], values: Array) -> Array:
    """The (n, outputs) for (n, inputs), in float32."""
    for weights, biases, activation in layers:
        inputs, values = values, biases[None].repeat(len(values), axis=0)
        _add_product(inputs, weights, values)
        if activation == "tanh":
            np.tanh(values, out=values)
        else:
            values = np.maximum(values, 0) if activation == "relu" else values.clip(-1, 1)
    return values


@kernel
def _add_product(values: Array, weights: Array, sums: Array) -> None:
    """sums += values @ weights, row by row, because the rounding of a BLAS product depends on the size of the batch."""
    for row in range(len(values)):
        total = sums[row]
        for i in range(len(weights)):
            value, column = values[row, i], weights[i]
            for j in range(len(total)):
                total[j] += value * column[j]
