"""Gaits: Bézier curves that give the four joint angles as functions of the phase θ.

θ = pitch + stance hip + stance knee / 2 is the angle of the line from the stance foot to the hip.
"""

import os
from pathlib import Path
from typing import TypeAlias

import numpy as np

from surefoot.assets import GAITS
from surefoot.baselines.core.storage import JsonObject, check_stamp, read_json
from surefoot.envs.core.errors import InputError, unknown
from surefoot.envs.core.jit import Array, Record, kernel, record
from surefoot.envs.core.keywords import finite_array

DEGREE = 5
PHASE = (1.0, 1.0, 0.5, 0.0, 0.0)
"""θ = PHASE · q."""
NOMINAL_STEP = 0.45  # m
SHIPPED = ("nominal", "library")

Gait: TypeAlias = str | JsonObject
"""A shipped gait's name, or the content of a gait file."""
GAIT = record(step_length=float, phase_range=(2,), coefficients=(4, DEGREE + 1))
CURVE = record(value=(4,), slope=(4,), curvature=(4,))
"""The desired joint angles, and their first two derivatives by θ."""


def checked_gait(name: str, value: object) -> Gait:
    """A shipped gait's name as it is, or a gait file's content, so that results do not rest on a path."""
    if isinstance(value, str) and value in SHIPPED:
        return value
    if isinstance(value, str) and not (value.endswith(".json") or Path(value).exists()):
        raise unknown(name, value, (*SHIPPED, "the path of a gait file"))
    source = value if isinstance(value, str | os.PathLike) else name
    content = (
        read_json("gait", Path(value)) if isinstance(value, str | os.PathLike) else check_stamp("gait", value, name)
    )
    _records(content.get("gaits"), source)
    return content


def describe_gaits(gait: Gait) -> list[JsonObject]:
    """The entries of a checked gait's file, by rising step length."""
    return (read_json("gait", GAITS / f"{gait}.json") if isinstance(gait, str) else gait)["gaits"]


def load_gaits(gait: Gait) -> Array:
    """The same as `GAIT` records."""
    return _records(describe_gaits(gait), "gait")


def _records(entries: object, source: object) -> Array:
    if not isinstance(entries, list) or not entries or not all(isinstance(e, dict) for e in entries):
        raise InputError(f'{source} must list at least one gait under "gaits".')
    gaits = np.zeros(len(entries), GAIT)
    for row, entry in enumerate(entries):
        for field in GAIT.names or ():
            where = f"{field} of gait {row} in {source}"
            values = finite_array(where, entry.get(field))
            if values.shape != GAIT[field].shape:
                raise InputError(f"{where} must have shape {GAIT[field].shape}, not {values.shape}.")
            gaits[field][row] = values
    if (np.diff(gaits["step_length"]) <= 0).any() or (np.diff(gaits["phase_range"]) <= 0).any():
        raise InputError(f"In {source}, step lengths must rise from gait to gait, and each phase_range too.")
    return gaits


@kernel
def phase_of(angles: Array) -> float:
    """θ from q, or θ̇ from q̇."""
    return PHASE[0] * angles[0] + PHASE[1] * angles[1] + PHASE[2] * angles[2]


@kernel
def choose_gait(gaits: Array, step_length: float, out: Record) -> None:
    """Interpolate between the gaits either side of a step length. Beyond the ends, take the end."""
    upper = min(1, len(gaits) - 1)
    while upper < len(gaits) - 1 and gaits[upper].step_length < step_length:
        upper += 1
    short, long = gaits[max(upper - 1, 0)], gaits[upper]
    share = (step_length - short.step_length) / (long.step_length - short.step_length) if upper else 0.0
    share = min(max(share, 0.0), 1.0)
    out.step_length = (1.0 - share) * short.step_length + share * long.step_length
    for end in range(2):
        out.phase_range[end] = (1.0 - share) * short.phase_range[end] + share * long.phase_range[end]
    for i in range(4):
        for k in range(DEGREE + 1):
            out.coefficients[i, k] = (1.0 - share) * short.coefficients[i, k] + share * long.coefficients[i, k]


@kernel
def blend_start(gait: Record, angles: Array, rates: Array, share: float) -> None:
    """Move the start of a gait toward the state after an impact. A share of 1 makes y = ẏ = 0 there."""
    start, end = gait.phase_range[0], gait.phase_range[1]
    latest = start + 0.75 * (end - start)  # a very short step must not squeeze the curve to nothing
    gait.phase_range[0] += share * (min(phase_of(angles), latest) - start)
    per_rate = (end - gait.phase_range[0]) / (DEGREE * max(phase_of(rates), 0.2))
    for i in range(4):
        gait.coefficients[i, 0] += share * (angles[1 + i] - gait.coefficients[i, 0])
        gait.coefficients[i, 1] += share * (angles[1 + i] + per_rate * rates[1 + i] - gait.coefficients[i, 1])


@kernel
def evaluate_gait(gait: Record, phase: float, out: Record) -> None:
    """Fill a `CURVE`. Beyond the gait's ends the curve goes on straight."""
    span = gait.phase_range[1] - gait.phase_range[0]
    progress = (phase - gait.phase_range[0]) / span
    inside = min(max(progress, 0.0), 1.0)
    for i in range(4):
        value, slope, curvature = bezier(gait.coefficients[i], inside)
        out.value[i] = value + slope * (progress - inside)
        out.slope[i] = slope / span
        out.curvature[i] = curvature / span**2 if progress == inside else 0.0


@kernel
def bezier(points: Array, s: float) -> tuple[float, float, float]:
    """A degree-5 curve and its first two derivatives, by de Casteljau's rule."""
    r = 1.0 - s
    w0, w1, w2, w3 = r * r * r, 3.0 * r * r * s, 3.0 * r * s * s, s * s * s
    first = w0 * points[0] + w1 * points[1] + w2 * points[2] + w3 * points[3]
    middle = w0 * points[1] + w1 * points[2] + w2 * points[3] + w3 * points[4]
    last = w0 * points[2] + w1 * points[3] + w2 * points[4] + w3 * points[5]
    left, right = r * first + s * middle, r * middle + s * last
    return r * left + s * right, 5.0 * (right - left), 20.0 * (first - 2.0 * middle + last)
