"""NumPy's other functions of numbers, in terms of the few that a graph has."""

import math
from collections.abc import Callable
from typing import Any

FORMULAS: dict[str, Callable[..., Any]] = {
    "minimum": lambda a, b: -(-a).maximum(-b),
    "absolute": lambda a: a.maximum(-a),
    "fabs": lambda a: a.maximum(-a),
    "ceil": lambda a: -(-a).floor(),
    "hypot": lambda a, b: (a * a + b * b).sqrt(),
    "tan": lambda a: a.sin() / a.cos(),
    "arctan": lambda a: a.arctan2(1),
    "arcsin": lambda a: a.arctan2(((1 - a) * (1 + a)).sqrt()),
    "arccos": lambda a: ((1 - a) * (1 + a)).sqrt().arctan2(a),
    "sinh": lambda a: (a.exp() - (-a).exp()) / 2,
    "cosh": lambda a: (a.exp() + (-a).exp()) / 2,
    "arctanh": lambda a: ((1 + a) / (1 - a)).log() / 2,
    "log2": lambda a: a.log() / math.log(2),
    "log10": lambda a: a.log() / math.log(10),
    "log1p": lambda a: (1 + a).log(),
    "expm1": lambda a: a.exp() - 1,
    "logaddexp": lambda a, b: a.maximum(b) + (1 + (-abs(a - b)).exp()).log(),
    "radians": lambda a: a * (math.pi / 180),
    "deg2rad": lambda a: a * (math.pi / 180),
    "degrees": lambda a: a * (180 / math.pi),
    "rad2deg": lambda a: a * (180 / math.pi),
}
"""By name, for arguments that are all tracers."""
