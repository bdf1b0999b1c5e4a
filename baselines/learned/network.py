"""A trained multilayer perceptron."""

from typing import NamedTuple

import numpy as np

from surefoot.envs.jit import Array, kernel

ACTIVATIONS = ("tanh", "relu", "clip")


class Layer(NamedTuple):
    weights: Array
    """(inputs, outputs), float32."""
    biases: Array
    activation: str


def forward(layers: list[Layer], values: Array) -> Array:
    for weights, biases, activation in layers:
        values = _affine(values, weights, biases)
        if activation == "tanh":
            np.tanh(values, out=values)
        else:
            values = np.maximum(values, 0) if activation == "relu" else values.clip(-1, 1)
    return values


@kernel
def _affine(values: Array, weights: Array, biases: Array) -> Array:
    """Row by row, because the rounding of a BLAS product depends on the size of the batch."""
    out = np.empty((len(values), len(biases)), np.float32)
    for row in range(len(values)):
        sums = biases.copy()
        for i in range(len(weights)):
            value, column = values[row, i], weights[i]
            for j in range(len(sums)):
                sums[j] += value * column[j]
        out[row] = sums
    return out
