"""Running a robust controller on fresh training episodes, and fitting its bounds to what they needed."""

import itertools
from collections.abc import Iterable, Sequence
from statistics import fmean

import numpy as np

from surefoot.baselines.core.storage import JsonObject
from surefoot.envs.core.errors import InputError
from surefoot.evaluation.parallel.pool import Pool
from surefoot.evaluation.policies.controller import ControllerPolicy
from surefoot.evaluation.records import Row
from surefoot.evaluation.rollout.monitor import Robust
from surefoot.evaluation.rollout.residuals import TERMS
from surefoot.evaluation.rollout.rollout import Episode, Job, collect_job
from surefoot.training.calibration.covering import Bounds, fit_bounds


class Surveyor:
    """Never uses a seed twice.

    Args:
        job: Its policy is the controller, or runs under it.
        rows: The terms whose bounds are fitted, and how many rows each has.

    Attributes:
        bounds: Those that were last imposed. At first they are zero.
    """

    def __init__(self, job: Job, controller: Robust, rows: dict[str, int], pool: Pool, first_seed: int):
        self.job = job._replace(survey=True)
        self.controller = controller
        self.rows = rows
        self.pool = pool
        self.bounds: Bounds = {term: np.zeros((1, count, 2)) for term, count in rows.items()}
        self._next_seed = first_seed

    def fresh_seeds(self, count: int) -> range:
        """The next that have not been used."""
        self._next_seed += count
        return range(self._next_seed - count, self._next_seed)

    def run(self, count: int, traced: int = 2) -> list[Episode]:
        """That many fresh episodes of the controller as it is now. The first `traced` have their traces."""
        seeds = self.fresh_seeds(count)
        shares = min(self.pool.size, count)
        jobs = [self.job._replace(seeds=seeds[k::shares], traced=seeds[:traced]) for k in range(shares)]
        episodes = sorted(itertools.chain(*self.pool.map(collect_job, jobs)), key=lambda episode: episode.row["seed"])
        _refuse_unmeasured(self.controller, episodes, self.rows)
        return episodes

    def fit(self, episodes: Sequence[Episode], coverage: float) -> Bounds:
        """The bounds that cover that share of such episodes."""
        surveys = np.array([episode.survey for episode in sound_among(episodes)])
        return fit_bounds(surveys, self.rows, coverage)

    def impose(self, bounds: Bounds) -> None:
        """Give them to the controller."""
        self.bounds = bounds
        self.controller.update(_as_parameters(bounds))


def sound_among(episodes: Sequence[Episode]) -> Sequence[Episode]:
    """The successes, if they are at least a quarter, or else all.

    On its way to a fall the robot flails, and bounds that covered that would leave no QP feasible.
    """
    return [episode for episode in episodes if episode.row.get("success", 1)] if are_sound(episodes) else episodes


def are_sound(episodes: Sequence[Episode]) -> bool:
    """Whether at least a quarter succeeded."""
    return share_of_successes(episodes) >= 1 / 4


def share_of_successes(episodes: Sequence[Episode]) -> float:
    """The share that succeeded. On an environment with no rule for success, all did."""
    return fmean(episode.row.get("success", 1) for episode in episodes)


def infeasible_ticks(row: Row) -> int:
    """Of an episode's controller or filter."""
    return int(row.get("qp_failures") or row.get("filter_infeasible") or 0)


def shares_outside(row: Row) -> list[float]:
    """The shares of an episode's checked ticks that left each of the bounds on which its guarantee rests.

    Those are the barriers' and the constraints'. A controller that has neither promises only its CLF's rate.
    """
    shares = {term: row.get(f"outside_{name}_bounds") for term, name in TERMS.items()}
    measured = {term: share for term, share in shares.items() if share is not None}
    of_safety = [share for term, share in measured.items() if term != "clf_bounds"]
    return of_safety or list(measured.values())


def is_within_bounds(row: Row) -> bool:
    """An episode with no feasible tick to check is not."""
    return set(shares_outside(row)) == {0}


def is_guaranteed(row: Row) -> bool:
    """Whether the bounds held and the QP was feasible, at every tick up to the episode's first failure."""
    return is_within_bounds(row) and bool(row.get("guarantee_applied", not infeasible_ticks(row)))


def _refuse_unmeasured(controller: Robust, episodes: list[Episode], terms: Iterable[str]) -> None:
    """Bounds of zero would otherwise pass for a measurement."""
    if not isinstance(controller, ControllerPolicy):
        return
    if error := next((episode.row["error"] for episode in episodes if episode.row.get("error")), None):
        raise InputError(f"{controller.name} broke an episode, so it cannot be calibrated. {error}")
    if "clf_bounds" in terms and all(episode.row["outside_clf_bounds"] is None for episode in episodes):
        raise InputError(f'{controller.name} has clf_bounds, so its act must call assume("clf_bounds", weights=...).')


def _as_parameters(bounds: Bounds) -> JsonObject:
    """Rounded up, to four digits."""
    rounded = np.vectorize(lambda value: float(f"{round(value * 1.0005, 7):.4g}"))
    pairs = {term: np.stack([rounded(b[..., 0]), b[..., 1].round(4)], -1) for term, b in bounds.items()}
    return {term: (each[0] if len(each) == 1 else each).tolist() for term, each in pairs.items()}
