"""The speed of the safety filter, beside cbfpy's."""

import os
from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from surefoot.baselines.cart.model import TOP_SPEED, TOP_SPEED_RATE, CartModel
from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.qp.filter import QPFilter
from surefoot.baselines.registry import make_filter
from surefoot.envs.core.errors import RunError, import_extra
from surefoot.evaluation.studies.speed.timing import Pair, seconds, side_by_side

_CBFPY_ADVICE = {
    "JAX_ENABLE_X64": "1",
    "JAX_PLATFORMS": "cpu",
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false",
    "OPENBLAS_NUM_THREADS": "1",
}
"""The settings under which it says that it is quickest."""


def safety_filter() -> Iterator[Pair]:
    """cbfpy has no robust rows, so both solve the nominal problem. Each takes and returns NumPy arrays."""
    safety = make_filter(EnvContext.of_system("cart"), {"barrier_bounds": (0, 0)})
    safety.allocate(1)
    rival = _cbfpy_filter(safety)
    rng = np.random.default_rng(0)
    only = np.arange(1)
    states = rng.uniform([0.006, -0.03], [0.0098, 0.03], (500, 1, 2))
    cases = list(zip(states, rng.uniform(-1, 1, (500, 1, 1)), strict=True))
    forces = [(state[0], safety.model.input_limit * action[0]) for state, action in cases]

    def ours() -> list[float]:
        return [safety.adjust(state, action, only)[0, 0] for state, action in cases]

    def theirs() -> list[float]:
        return [np.asarray(rival(state, force))[0] for state, force in forces]

    if not np.allclose(safety.model.input_limit * np.array(ours()), theirs(), atol=0.05):
        raise RunError("cbfpy's filter and Surefoot's disagree, so their times cannot be compared.")
    totals = side_by_side(lambda: seconds(ours), lambda: seconds(theirs))
    mine, other = (total / len(cases) for total in totals)
    yield Pair("one safety-filter solve on the cart", "cbfpy's safety_filter, compiled", mine, other, 10)


def _cbfpy_filter(safety: QPFilter) -> Any:
    for name, value in _CBFPY_ADVICE.items():
        os.environ.setdefault(name, value)
    cbfpy = import_extra("cbfpy", "speed")
    import jax.numpy as jnp

    cart = cast(CartModel, safety.model)
    rates = jnp.array([TOP_SPEED_RATE, safety.parameters["barrier_rate"]])
    methods = {
        "f": lambda _, z: jnp.array([z[1], -cart.damping * z[1] / cart.mass]),
        "g": lambda _, z: jnp.array([[0.0], [1 / cart.mass]]),
        "h_1": lambda _, z: TOP_SPEED - z[1:],
        "h_2": lambda _, z: cart.limit - z[:1],
        "alpha": lambda _, h: rates * h,
        "alpha_2": lambda _, h: safety.parameters["barrier_gain"] * h,
    }
    config = type("Cart", (cbfpy.CBFConfig,), methods)(2, 1, [-cart.input_limit], [cart.input_limit], relax_qp=False)
    return cbfpy.CBF.from_config(config).safety_filter
