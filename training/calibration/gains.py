"""Searching for gains under which valid bounds leave the QP feasible.

The gains decide the motion, the motion decides the residuals, and bounds that cover those change the motion again. So
the two move together: CMA-ES proposes gains, and after each generation the bounds are fitted to its best trials.

Under the full bounds of poor gains every trial falls, and no trial is better than another. So the bounds begin at what
the controller can bear. They then move only a little in each generation, or one wild episode would undo the search.
"""

import collections
import copy
import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np
from tqdm.auto import tqdm

from surefoot.baselines.core.storage import JsonObject
from surefoot.baselines.qp.config import BOUNDS
from surefoot.envs.core.errors import InputError
from surefoot.evaluation.policies.controller import ControllerPolicy
from surefoot.evaluation.policies.method import MethodPolicy
from surefoot.evaluation.records import Row
from surefoot.evaluation.rollout.monitor import Robust, robust_controller
from surefoot.evaluation.rollout.rollout import Episode, Job, collect_job
from surefoot.training.calibration.covering import Bounds
from surefoot.training.calibration.survey import Surveyor, infeasible_ticks, share_of_successes, shares_outside
from surefoot.training.registry import SYSTEMS
from surefoot.training.tuning.search import REFUSED, Budget, start_optimiser
from surefoot.training.tuning.space import Space, baseline_space, class_space, tunable_parameters

POPULATION = 12
TRIAL_EPISODES = 8
FIRST_SPREAD = 0.08
BEST_TRIALS = 3
REMEMBERED_GENERATIONS = 3
"""The bounds are fitted to the best trials of that many generations."""
GROWTH, SHRINKING = 1.3, 1.15
"""The most factors by which a Δ1max moves in a generation."""
MOST_HALVINGS = 4
BEARABLE_SUCCESS = 0.75
_RARE = 1e-4
"""A share of an episode's ticks that is about one tick."""


class _Trial(NamedTuple):
    score: float
    episodes: list[Episode]


class _Generation(NamedTuple):
    score: float
    gains: JsonObject
    bounds: Bounds


def gain_space(controller: Robust, job: Job, ranges: Mapping[str, object]) -> Space | None:
    """What a search may change: the parameters that have `ranges`, and all other gains of a baseline.

    None if there is nothing to search. Only Surefoot's own tasks have a score for a search to climb.
    """
    for name in ranges.keys() & BOUNDS:
        raise InputError(f"Calibration measures {name}, so it takes no range for it.")
    if job.source.settings is None or controller is not job.policy:
        if ranges:
            raise InputError("A search of the gains needs a task of Surefoot's, and a controller with no filter.")
        return None
    if isinstance(controller, ControllerPolicy) and not isinstance(controller, MethodPolicy):
        return class_space(controller.name, controller.parameters, (), dict(ranges)) if ranges else None
    gains = [name for name in tunable_parameters(job.policy) if name not in BOUNDS]
    return baseline_space(job.policy, gains, dict(ranges), gait_design=False)


def search_gains(surveyor: Surveyor, space: Space, generations: int, coverage: float, first: Sequence[Episode]) -> None:
    """Leave the best generation's mean and bounds in the controller. `first` are episodes with the first gains."""
    surveyor.impose(surveyor.fit(first, coverage))
    for _ in range(MOST_HALVINGS):
        if is_bearable(surveyor.run(TRIAL_EPISODES)):
            break
        surveyor.impose(_scaled(surveyor.bounds, 0.5))

    budget = Budget(generations, POPULATION, TRIAL_EPISODES, FIRST_SPREAD, surveyor.fresh_seeds(0).start)
    optimiser = start_optimiser(space.start, budget)
    remembered: collections.deque[list[Episode]] = collections.deque(maxlen=REMEMBERED_GENERATIONS)
    history = []
    for _ in tqdm(range(generations), "search the gains", unit="generation", disable=None):
        points = optimiser.ask()
        job = surveyor.job._replace(seeds=surveyor.fresh_seeds(TRIAL_EPISODES))
        trials = surveyor.pool.map(functools.partial(_try_gains, job), map(space.searched, points))
        optimiser.tell(points, [-trial.score for trial in trials])

        ranked = sorted(trials, key=lambda trial: -trial.score)
        score = fmean(trial.score for trial in ranked[: POPULATION // 2])
        history.append(_Generation(score, space.searched(optimiser.result.xfavorite), surveyor.bounds))
        latest = [episode for trial in ranked[:BEST_TRIALS] for episode in trial.episodes]
        if latest and is_bearable(latest):
            remembered.append(latest)
            wanted = surveyor.fit(list(itertools.chain(*remembered)), coverage)
            surveyor.impose(_toward(surveyor.bounds, wanted))
        else:
            surveyor.impose(_scaled(surveyor.bounds, 1 / GROWTH))

    best = max(reversed(history), key=lambda generation: generation.score)
    surveyor.controller.update(best.gains)
    surveyor.impose(best.bounds)


def _scaled(bounds: Bounds, factor: float) -> Bounds:
    return {term: factor * pairs for term, pairs in bounds.items()}


def _toward(present: Bounds, wanted: Bounds) -> Bounds:
    """The wanted bounds, as far as each Δ1max may move in one generation."""
    moved = {}
    for term, pairs in wanted.items():
        additive = pairs[..., 0]
        now = present[term][..., 0]
        if now.shape != additive.shape:  # one has bounds for each phase
            now = now.max(axis=0)
        most = np.maximum(GROWTH * now, additive / 2**MOST_HALVINGS)
        moved[term] = np.stack([additive.clip(now / SHRINKING, most), pairs[..., 1]], axis=-1)
    return moved


def is_bearable(episodes: Sequence[Episode]) -> bool:
    """Whether enough of them succeeded."""
    return share_of_successes(episodes) >= BEARABLE_SUCCESS


def _try_gains(job: Job, gains: JsonObject) -> _Trial:
    policy = copy.deepcopy(job.policy)
    controller = robust_controller(policy)
    assert controller and job.source.settings
    try:
        controller.update(gains)
    except InputError:
        return _Trial(REFUSED, [])
    episodes = collect_job(job._replace(policy=policy))
    score = SYSTEMS[policy.context.system].score
    scores = [score(row, job.source.settings) + _nearness_to_guarantee(row) for row, *_ in episodes]
    return _Trial(fmean(scores), episodes)


def _nearness_to_guarantee(row: Row) -> float:
    """From 0 to 3, for a success. An early fall has few ticks in which to go wrong, and must gain nothing by that."""
    feasibility = 1 / (1 + math.log1p(infeasible_ticks(row)))
    validity = 1 / (1 + math.log1p(sum(shares_outside(row)) / _RARE))
    return float(row["success"] * (2 * feasibility + validity))
