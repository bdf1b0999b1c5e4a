"""Computing a robust controller's bounds from a task's uncertainty. docs/derivations.md gives the method."""

import dataclasses
import math
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from scipy.special import betaincinv
from tqdm.auto import tqdm

from surefoot.baselines.controller import Controller
from surefoot.baselines.presets import build_baseline
from surefoot.baselines.storage import write_json
from surefoot.envs.errors import InputError, unknown
from surefoot.envs.jit import Array
from surefoot.envs.keywords import Keywords, integer, keyword, number
from surefoot.envs.systems import parse_settings
from surefoot.envs.tasks import FIRST_TRAINING_SEED, NAMESPACE, TASKS, task_name
from surefoot.evaluation.parsing import parse_policy
from surefoot.evaluation.residuals import TERMS
from surefoot.evaluation.rollout import Episode, Job, collect
from surefoot.evaluation.statistics import CONFIDENCE
from surefoot.evaluation.store import make_folder
from surefoot.evaluation.tuning.covering import fit_bounds
from surefoot.evaluation.workers import Pool


@dataclasses.dataclass(frozen=True)
class Request(Keywords):
    coverage: float = keyword(0.95, number(0.5, 0.9999))
    episodes: int = keyword(100, integer(10, 1_000_000))
    """In each round, and in the check."""
    rounds: int = keyword(4, integer(1, 100))
    seed: int = keyword(FIRST_TRAINING_SEED, integer(FIRST_TRAINING_SEED))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.episodes < (least := math.ceil(self.coverage / (1 - self.coverage) - 1e-9)):
            raise InputError(f"A coverage of {self.coverage:g} needs at least {least} episodes, not {self.episodes}.")


def calibrate(
    env: str, keywords: dict[str, Any], policy: str, out: Path, request: Request, only: list[str], pool: Pool
) -> dict[str, Any]:
    """Fit the bounds from zero, check them on fresh episodes, and write `out/preset.json`. Returns the preset."""
    task = TASKS[task_name(env)]
    name, overrides = parse_policy(policy)
    controller = build_baseline(name, task.system, parse_settings(task.system, task.keywords | keywords), overrides)
    if not (isinstance(controller, Controller) and controller._terms.bounds):
        raise InputError(f"{name} is not robust, so it has no bounds to calibrate.")
    for term in only:
        if term not in controller._terms.bounds:
            raise unknown(f"bounds of {name}", term, controller._terms.bounds)
    make_folder(out)
    if (out / "preset.json").exists():
        raise InputError(f"{out} already holds a preset. Choose another folder.")

    def run(round_: int) -> list[Episode]:
        seeds = range(first := request.seed + round_ * request.episodes, first + request.episodes)
        shares = [share for start in range(pool.size) if (share := seeds[start :: pool.size])]
        jobs = [Job(task.system, task.keywords | keywords, controller, share, survey=True) for share in shares]
        return sorted((e for batch in pool.map(collect, jobs) for e in batch), key=lambda e: e.row["seed"])

    rows = {term: controller._law[term].shape[2] for term in only or controller._terms.bounds}
    bounds = {term: np.zeros((1, count, 2)) for term, count in rows.items()}
    controller._set_law(dataclasses.replace(controller._parameters, bound_scale=1, **_as_parameters(bounds)))
    rounds = []
    for round_ in tqdm(range(request.rounds), "calibrate", unit="round", disable=None):
        rounds.append(run(round_))
        # Bounds change the motion, and so the residuals. Pooling the later rounds keeps that loop from swinging.
        pooled = [episode for episodes in rounds[len(rounds) // 2 :] for episode in episodes]
        # On its way to a fall the robot flails, and bounds that covered that would leave no QP feasible.
        sound = [episode for episode in pooled if episode.row["success"]]
        surveys = np.array([episode.survey for episode in (sound if len(sound) >= len(pooled) / 4 else pooled)])
        controller.set_bounds(**_as_parameters(fit_bounds(surveys, rows, request.coverage)))

    asked = {"env": NAMESPACE + task_name(env), "keywords": keywords, "policy": policy, "only": only}
    checked = _check([episode.row for episode in run(request.rounds)], list(rows))
    preset = {"system": task.system, "baseline": name, "parameters": controller.parameters}
    write_json("preset", out / "preset.json", preset := preset | {"calibration": asked | request.as_dict() | checked})
    return preset


def _as_parameters(bounds: dict[str, Array]) -> dict[str, Any]:
    """Rounded up, to four digits."""
    rounded = np.vectorize(lambda value: float(f"{round(value * 1.0005, 7):.4g}"))
    pairs = {term: np.stack([rounded(b[..., 0]), b[..., 1].round(4)], -1) for term, b in bounds.items()}
    return {term: (each[0] if len(each) == 1 else each).tolist() for term, each in pairs.items()}


def _check(rows: list[dict[str, Any]], terms: list[str]) -> dict[str, float]:
    covered = sum(not any(row[f"outside_{TERMS[term]}_bounds"] for term in terms) for row in rows)
    least = betaincinv(covered, len(rows) - covered + 1, 1 - CONFIDENCE) if covered else 0.0
    return {
        "covered": covered / len(rows),
        "covered_at_least": float(least),  # Clopper and Pearson's one-sided bound
        "always_feasible": fmean(not row["qp_failures"] for row in rows),
        "training_success": fmean(row["success"] for row in rows),
    }
