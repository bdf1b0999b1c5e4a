"""The data of the report's replay, which replay.js draws."""

from typing import Any, NamedTuple

import numpy as np

from surefoot.envs.biped.model import nominal_links
from surefoot.envs.biped.settings import START_PLATFORM
from surefoot.envs.cart.episode import LIMIT, TARGET
from surefoot.envs.jit import Array
from surefoot.evaluation.trace import Trace

FRAME_HZ = 50
TORSO_LENGTH = 0.63  # m


class Replay(NamedTuple):
    data: dict[str, Any]


def skeleton(states: Array) -> Array:
    """(n, 6, 2): x and z of the head, the hip, the left knee and foot, and the right knee and foot."""
    links, hip, pitch = nominal_links(), states[:, :2], states[:, 2]

    def down(angle: Array) -> Array:
        return -np.column_stack([np.sin(angle), np.cos(angle)])

    points = [hip - TORSO_LENGTH * down(pitch), hip]
    for joint in (3, 5):
        points.append(hip + links["thigh"] * down(pitch + states[:, joint]))
        points.append(points[-1] + links["shin"] * down(pitch + states[:, joint] + states[:, joint + 1]))
    return np.stack(points, axis=1)


def with_platform(stones: Array) -> Array:
    """All the ground of a course: the block that it starts on, then its stones."""
    return np.vstack([START_PLATFORM, stones]) if len(stones) else stones


def make_replay(summary: dict[str, Any], traces: dict[tuple[str, int], Trace], shown_seed: int | None = None) -> Replay:
    labels = list(summary["policies"])
    seeds = sorted({seed for _, seed in traces})
    episodes = [
        {
            "seed": seed,
            "stones": _listed(with_platform(traces[labels[0], seed]["stones"])),
            "runs": [_frames(summary, traces[label, seed]) for label in labels],
        }
        for seed in seeds
    ]
    shown = seeds.index(shown_seed) if shown_seed in seeds else 0
    scene = {"system": summary["system"], "hz": FRAME_HZ, "limit": LIMIT, "target": TARGET}
    return Replay(scene | {"policies": labels, "episodes": episodes, "shown": shown})


def _frames(summary: dict[str, Any], trace: Trace) -> dict[str, Any]:
    """A frame shows a breach if there was one since the frame before, so that none slips between two."""
    time = trace["time"]
    moments = np.arange(np.ceil(time[-1] * FRAME_HZ) + 1) / FRAME_HZ
    ticks = np.searchsorted(time, moments - 1e-6).clip(max=len(time) - 1)
    breaches = (trace["constraint_values"] > 0).any(axis=1).cumsum()[ticks]
    states = trace["state"][ticks]
    return {
        "poses": _listed(skeleton(states) if summary["system"] == "biped" else states[:, :2]),
        "breached": (np.diff(breaches, prepend=0) > 0).astype(int).tolist(),
        "outcome": str(trace["outcome"]),
        "coupled": bool(summary["settings"].get("spring", [0, 0])[1]),
    }


def _listed(values: Array) -> Any:
    return values.astype(float).round(4 if values.ndim == 3 else 5).tolist()
