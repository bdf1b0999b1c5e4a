"""Finding bounds and gains under which a robust controller's guarantee applies."""

import dataclasses
import math
import os
import warnings
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from scipy.special import betaincinv
from tqdm.auto import tqdm

from surefoot.baselines.core.storage import JsonObject, write_json
from surefoot.baselines.custom.system import System
from surefoot.baselines.qp.policy import QPPolicy
from surefoot.baselines.terms.controller import Controller
from surefoot.envs.core.errors import InputError, blaming, import_extra, unknown
from surefoot.envs.core.keywords import Keywords, integer, keyword, number
from surefoot.envs.registry import FIRST_TRAINING_SEED
from surefoot.evaluation.config.parsing import importable_name
from surefoot.evaluation.config.policy_spec import PolicySpec
from surefoot.evaluation.parallel import open_pool
from surefoot.evaluation.plan import resolver_for
from surefoot.evaluation.policies.controller import ControllerPolicy
from surefoot.evaluation.policies.method import MethodPolicy
from surefoot.evaluation.results.folders import RunFolder, RunKind
from surefoot.evaluation.results.statistics import CONFIDENCE, are_copies
from surefoot.evaluation.rollout.gym_source import EnvLike, make_source
from surefoot.evaluation.rollout.monitor import Robust, robust_controller
from surefoot.evaluation.rollout.residuals import TERMS
from surefoot.evaluation.rollout.rollout import Episode, Job
from surefoot.training.calibration.gains import gain_space, is_bearable, search_gains
from surefoot.training.calibration.survey import (
    Surveyor,
    are_sound,
    infeasible_ticks,
    is_guaranteed,
    is_within_bounds,
    sound_among,
)
from surefoot.training.tuning.space import Space

LEARNING_ROUNDS = 2
LEARNING_EPISODES = 20
_CALIBRATION = RunKind("calibration", None, journal=None, rivals=("preset.json", "tuning.json"), rivals_noun="a preset")


@dataclasses.dataclass(frozen=True)
class Request(Keywords):
    """The size of a calibration, checked."""

    coverage: float = keyword(0.95, number(0.5, 0.9999))
    episodes: int = keyword(100, integer(10, 1_000_000))
    """In each round, and in the check."""
    rounds: int = keyword(4, integer(1, 100))
    seed: int = keyword(FIRST_TRAINING_SEED, integer(FIRST_TRAINING_SEED))
    generations: int = keyword(20, integer(0, 100_000))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.episodes < (least := math.ceil(self.coverage / (1 - self.coverage) - 1e-9)):
            raise InputError(f"A coverage of {self.coverage:g} needs at least {least} episodes, not {self.episodes}.")


def calibrate(
    env: EnvLike,
    policy: object,
    *,
    coverage: float = Request.coverage,
    episodes: int = Request.episodes,
    rounds: int = Request.rounds,
    seed: int = Request.seed,
    only: Sequence[str] = (),
    out: str | os.PathLike[str] | None = None,
    workers: int = 1,
    cluster: object = None,
    system: System | str | None = None,
    generations: int = Request.generations,
    ranges: Mapping[str, object] | None = None,
    **keywords: Any,
) -> JsonObject:
    """Find bounds, and where needed gains, under which a robust controller's guarantee applies.

    The guarantee applies to an episode if the model's error is within the bounds of the barriers and the constraints,
    and the QP is feasible, at every tick.

    **Learning.** A `Controller` that has its own `learn_from` is first given 20 of its episodes, and then those with 20
    more. If its constructor takes `exploring`, that is True in those episodes alone. The bounds come from others.

    **The survey.** For each episode, row and quarter of a step, it records the least Δ1max that would have covered
    every feasible tick. It does so for values of Δ2max from 0 to 0.6. Larger values soon make the QP infeasible,
    because the controller can count on only 1 − Δ2max of its input.

    The reciprocal barrier is a special case, since its margin Δ1max h² vanishes at h = 0. But that margin also keeps h
    above Δ1max/γ, so a residual r never needs a Δ1max above (r γ²)^⅓.

    **The fit.** Of n episodes, it sets aside those that need the widest bounds, and covers the rest. A fresh episode is
    then missed if it resembles those set aside, or if it sets a record in some row. Each record has a chance of at most
    1/(n + 1). So the number set aside is (n + 1)(1 − `coverage`), less one for each row.
    With more rows than that, it is half of that number.

    Each row takes the Δ2max that gives the smallest margin on the ticks where the row is active. A term gets separate
    bounds for each quarter of the step if that cuts its margin to 60%, and there are episodes to spare.

    **The rounds.** New bounds change the motion, so the argument above is only a guide, and the margins get 20% of
    headroom. The first round runs without bounds. Each later round runs with a fit to the later half of the rounds so
    far. If at least a quarter of those episodes succeeded, the fit uses only the successes. A falling robot flails, and
    bounds that covered that would leave no QP feasible. So the rounds also stop if the bounds make it fall.

    **The gains.** If the last round had an infeasible QP in over 1 − `coverage` of its episodes, or failed in over a
    quarter of them, CMA-ES searches the gains, with 12 trials of 8 episodes in each generation. A trial scores for
    success, for few infeasible ticks and for few ticks outside the bounds. The bounds begin at what the controller can
    bear, and after each generation they move toward a fit to the best trials. The rounds are then repeated, unless
    that does worse. The CLF's bounds go back to those that were given, since wide ones make the motion violent, and
    safety does not rest on them. The new gains are kept if they make more episodes both succeed and have the guarantee.

    **The check.** The reported share does not depend on these choices. It is counted once, on fresh episodes under the
    final controller, with Clopper and Pearson's one-sided 95% bound.

    Args:
        env: As for `evaluate`, as are `workers`, `cluster`, `system` and the keywords.
        policy: A robust baseline, a `Controller` that has bounds or, on an external environment, any policy under the
            filter. It is left unchanged.
        coverage: The share of episodes to which the guarantee is to apply from start to end.
        episodes: In each round, and in the check.
        rounds: Of measuring and fitting. The first has no bounds.
        seed: The first training seed.
        only: The names of the bounds to fit. All other parameters then stay as they are.
        out: A folder for `preset.json`.
        generations: Of the search of the gains, which needs the `tune` extra and one of Surefoot's own tasks. With 0,
            the gains are kept.
        ranges: Where to search a parameter, as in `{"gain": (5, 60)}`. A baseline has usual ranges. Of your own
            `Controller`, only the arguments named here are searched.

    Returns:
        The preset. Its "parameters" hold the bounds and the gains. In its "calibration", `covered_at_least` is the
        result: with 95% confidence, the guarantee applies to at least that share of episodes. `covered` is the share
        that was counted, and `within_bounds` and `always_feasible` are the shares that met each condition.

    Raises:
        InputError: For a policy that is not robust, too few episodes for the coverage, or a folder with a preset.
    """
    request = Request(coverage, episodes, rounds, seed, generations)
    source = make_source(env, keywords, system)
    resolved = resolver_for(source).resolve(PolicySpec.of(policy))
    controller = robust_controller(resolved)
    if controller is None or controller.describe().get("extra_barrier"):
        raise InputError(
            "Calibration needs a robust baseline with no extra barrier, or a Controller whose constructor takes pairs "
            f"as {', '.join(TERMS)}, unlike {resolved.name}."
        )
    only = [only] if isinstance(only, str) else list(only)
    for term in only:
        if term not in controller.bounded_rows():
            raise unknown(f"bounds of {resolved.name}", term, controller.bounded_rows())

    counts = controller.bounded_rows()
    rows = {term: counts[term] for term in only or counts}
    job = Job(source, resolved, ())
    space = gain_space(controller, job, ranges or {})
    if ranges and (only or not generations):
        raise InputError("ranges are for the search of the gains, which `only` and generations=0 turn off.")

    with open_pool(workers, cluster) as pool, RunFolder(out, _CALIBRATION, {}) as folder:
        surveyor = Surveyor(job, controller, rows, pool, seed)
        if not only:
            _let_it_learn(surveyor)
        given = dict(controller.parameters)
        controller.update({"bound_scale": 1})
        surveyor.impose(surveyor.bounds)
        measured = _fit_in_rounds(surveyor, request)
        is_feasible = fmean(not infeasible_ticks(episode.row) for episode in measured[-1]) >= coverage
        is_usable = is_feasible and is_bearable(measured[-1])
        may_search = bool(generations) and not only
        has_new_gains = False
        if space and may_search and not is_usable:
            has_new_gains = _improve_gains(surveyor, space, request, measured, given)
        checked = _check(surveyor.run(episodes)) | {"new_gains": has_new_gains}
        asked = {
            "env": source.description["env"],
            "settings": source.description["settings"],
            "only": only,
            "ranges": dict(ranges or {}),
            **request.as_dict(),
        }
        preset = {
            "system": source.context.system,
            "baseline": _name_of(controller),
            "parameters": {key: value for key, value in controller.parameters.items() if key != "frozen"},
            "calibration": asked | checked,
        }
        if folder.path:
            write_json("preset", folder.path / "preset.json", preset)
    return preset


def _name_of(controller: Robust) -> str:
    """What a preset calls it. A user's class is named as `--policy` would name it."""
    if isinstance(controller, QPPolicy | MethodPolicy):
        return controller.name
    if isinstance(controller, ControllerPolicy):
        kind = type(controller.template.master)
        return importable_name(kind) or f"{kind.__module__}:{kind.__name__}"
    return "robust-cbf-clf-qp"


def _let_it_learn(surveyor: Surveyor) -> None:
    """What it learns changes its motion, so it learns again from all its episodes so far."""
    controller = surveyor.controller
    if not isinstance(controller, ControllerPolicy):
        return
    if type(controller.template.master).learn_from is Controller.learn_from:
        return
    episodes: list[Episode] = []
    controller.update({"exploring": True})
    for _ in range(LEARNING_ROUNDS):
        episodes += surveyor.run(LEARNING_EPISODES, traced=LEARNING_EPISODES)
        traces = [episode.trace for episode in sound_among(episodes) if episode.trace]
        with blaming(f"{controller.name}.learn_from"):
            learned = dict(controller.template.fresh().learn_from(traces))
        for name in learned.keys() - controller.parameters.keys():
            raise unknown(f"argument from {controller.name}.learn_from", name, controller.parameters)
        controller.update(learned)
    controller.update({"exploring": False})


def _fit_in_rounds(surveyor: Surveyor, request: Request) -> list[list[Episode]]:
    """Leave the bounds in the controller. Returns the episodes of each round."""
    rounds: list[list[Episode]] = []
    for _ in tqdm(range(request.rounds), "calibrate", unit="round", disable=None):
        rounds.append(surveyor.run(request.episodes))
        if are_sound(rounds[0]) and not are_sound(rounds[-1]):  # a fit to falls would only widen the bounds further
            break
        # Bounds change the motion, and so the residuals. Pooling the later rounds keeps that loop from swinging.
        pooled = [episode for episodes in rounds[len(rounds) // 2 :] for episode in episodes]
        surveyor.impose(surveyor.fit(pooled, request.coverage))
    return rounds


def _improve_gains(
    surveyor: Surveyor, space: Space, request: Request, before: list[list[Episode]], given: JsonObject
) -> bool:
    """Search the gains, and fit their bounds. If that gains nothing, put the controller back and return False.

    `before` are the rounds so far, and `given` the parameters that the controller came with.
    """
    try:
        import_extra("cma", "tune")
    except InputError as error:
        warnings.warn(f"The gains do not suit the bounds, and cannot be searched. {error}", stacklevel=3)
        return False
    controller = surveyor.controller
    changing = [*space.searched(space.start), *surveyor.rows]
    earlier = {name: controller.parameters[name] for name in changing}
    if "clf_bounds" in surveyor.rows and len(surveyor.rows) > 1:
        del surveyor.rows["clf_bounds"]
        controller.update({"clf_bounds": given["clf_bounds"]})
    search_gains(surveyor, space, request.generations, request.coverage, before[0])
    searched_bounds = surveyor.bounds
    after = _fit_in_rounds(surveyor, request)
    merit = _merit(surveyor.run(request.episodes))
    if merit < _merit(after[0]):
        surveyor.impose(searched_bounds)
        merit = _merit(after[0])
    is_better = merit > _merit(before[-1])
    if not is_better:
        controller.update(earlier)
    return is_better


def _merit(episodes: list[Episode]) -> tuple[float, float]:
    """Success breaks a tie, as when no episode has the guarantee."""
    rows = [episode.row for episode in episodes]
    return fmean(row["success"] and is_guaranteed(row) for row in rows), fmean(row["success"] for row in rows)


def _check(fresh: list[Episode]) -> dict[str, float]:
    rows = [episode.row for episode in fresh]
    is_deterministic = are_copies(rows, [episode.trace for episode in fresh if episode.trace])
    rows = rows[:1] if is_deterministic else rows
    covered = sum(map(is_guaranteed, rows))
    least = betaincinv(covered, len(rows) - covered + 1, 1 - CONFIDENCE) if covered else 0.0
    check = {
        "covered": covered / len(rows),
        "covered_at_least": float(least),  # Clopper and Pearson's one-sided bound
        "within_bounds": fmean(map(is_within_bounds, rows)),
        "always_feasible": fmean(not infeasible_ticks(row) for row in rows),
    }
    if any("success" in row for row in rows):
        check["training_success"] = fmean(row.get("success", 0) for row in rows)
    return check | ({"deterministic": True} if is_deterministic else {})
