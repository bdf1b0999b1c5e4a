"""What a controller shows of a tick."""

from typing import Any, NamedTuple

import numpy as np

from surefoot.baselines.qp.problem import STATUSES
from surefoot.envs.jit import Array

_STATUS_NAMES = np.array(STATUSES, dtype=object)


class Diagnostics(NamedTuple):
    """A controller's last tick, by its nominal model. After a batch, each field has a row for each slot."""

    status: Any
    """ "solved"; "infeasible" if rows had to give way; "failed" if no solver gave an answer."""
    lyapunov: Any
    """V."""
    outputs: Array
    """y, in rad or m."""
    virtual_input: Array
    """μ."""
    slacks: Array
    """δ."""
    distances: Array
    """Each barrier's g, in m. Infinite on flat ground, where there are no barriers."""
    barriers: Array
    """Each barrier's h = γb g + ġ."""
    forces: Array
    """The predicted ground force (F, N), in newtons. Empty on the cart."""
    qp_failures: Any
    """Ticks since the last reset that were not "solved"."""


def diagnose(ticks: Array, slacks: int, has_ground: bool) -> Diagnostics:
    """With a row for each tick."""
    solution, inputs = ticks["problem"]["solution"], ticks["output"].shape[1]
    absent = np.arange(ticks["distance"].shape[1]) >= ticks["barriers"][:, None]
    forces = ticks["force_drift"] + np.einsum("nij,nj->ni", ticks["force_gain"], solution[:, :inputs])
    return Diagnostics(
        status=_STATUS_NAMES[ticks["status"]],
        lyapunov=ticks["lyapunov"].copy(),
        outputs=ticks["output"].copy(),
        virtual_input=solution[:, :inputs].copy(),
        slacks=solution[:, inputs : inputs + slacks].copy(),
        distances=np.where(absent, np.inf, ticks["distance"]),
        barriers=np.where(absent, np.inf, ticks["barrier"]),
        forces=forces if has_ground else forces[:, :0],
        qp_failures=ticks["totals"]["infeasible"] + ticks["totals"]["failed"],
    )
