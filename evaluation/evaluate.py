"""The main job: arguments become a plan, the plan becomes jobs, jobs give rows, and rows give a summary."""

import functools
import itertools
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from tqdm.auto import tqdm

from surefoot.baselines.core.storage import JsonObject
from surefoot.baselines.custom.system import System
from surefoot.envs.core.jit import Array
from surefoot.envs.core.keywords import integer
from surefoot.evaluation.config.policy_spec import parse_policies
from surefoot.evaluation.parallel import open_pool
from surefoot.evaluation.parallel.pool import Pool
from surefoot.evaluation.plan import Plan, episode_seeds, resolve_policies
from surefoot.evaluation.policies.faults import warn_of_faults
from surefoot.evaluation.policies.resolve import Normalization
from surefoot.evaluation.records import Row, Trace
from surefoot.evaluation.results.episode_log import EVALUATION, EpisodeLog
from surefoot.evaluation.results.folders import RunFolder
from surefoot.evaluation.results.results import Results, write_results
from surefoot.evaluation.results.summary import summarise_run
from surefoot.evaluation.rollout.gym_source import EnvLike, make_source
from surefoot.evaluation.rollout.metrics import Metrics, checked_metrics
from surefoot.evaluation.rollout.rollout import BATCH_SIZE, Episode, collect_job, run_job
from surefoot.evaluation.rollout.timing import time_alone

_NEWER_COLUMNS = ("roughness", "jumps", "landing_speed", "walking_speed")
"""A run that version 0.2 began lacks these."""


def evaluate(
    env: EnvLike,
    policies: object,
    episodes: int = 100,
    seed: int = 0,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int = 1,
    cluster: object = None,
    batch_size: int = BATCH_SIZE,
    progress: bool = True,
    metrics: Metrics | Sequence[Callable[[Trace], object]] | Callable[[Trace], object] = (),
    normalization: Normalization = None,
    system: System | str | None = None,
    **keywords: Any,
) -> Results:
    """Run each policy on the episodes `reset(seed=seed + i)`.

    **How your policy is called.** It runs at its `control_hz` attribute, or else at 100 Hz. It may return an array or
    a tensor, alone or as `(action, state)`.

    - Each episode gets a fresh copy of the policy as you gave it, with its torch modules in evaluation mode. So it may
      keep a memory, and your own object is never changed. Its `reset`, if it has one, is called first, with `seed` if
      it takes that. The seed repeats with the episode, but is not the environment's, so it gives away nothing of the
      plant.
    - `predict` gets `state`, `episode_start` and `deterministic=True` if it takes them. A callable with a second
      argument, whose only default may be None, gets its last state there. If a lone observation does not work, either
      gets batches of one.
    - A `torch.nn.Module` runs without gradients, on tensors of its own type and device. It gets 64 rows at a time, as a
      `batched` function does, if trial calls show that it has no memory and that each row acts as it would alone.
    - The first episode's observations are given to a fresh copy once more. If it acts otherwise, the policy has a
      memory in a closure, and that is copied too from then on. A warning names what no copy can hold: a memory in a
      module, or a global random generator. Another says if an environment ignores its seed.
    - A model of stable-baselines3 or sb3-contrib may be of any algorithm with continuous actions, with `Box` or `Dict`
      observations. It acts deterministically, and its recurrent state is carried. Spaces with other bounds than the
      task's earn a warning, since the model probably lacks a wrapper.

    **If your code fails.** When a policy raises an error or returns NaN, the motors idle for that tick. The episode
    fails as `policy_error` or `invalid_action`, at a cost of 1 on Surefoot's tasks, and the column `error` keeps the
    traceback. The other episodes go on, and a warning follows. An action of the wrong shape stops the run. So does an
    error in a metric, a barrier, a `System` or an environment, with a message that gives its file and line.

    **If you edit your code,** local workers start afresh, and a policy named as `module:attribute` is loaded again. If
    you pass an object, reload its module yourself: Surefoot warns if workers would run other code than your process. A
    cluster's worker that holds old code stops the run.

    **On another environment,** rows have `return` and `length`, and also what the environment gives:

    - `success`, from `info["is_success"]` at the last step. If only some episodes report it, the rest count as failed.
    - `cost`, from `info["cost"]` or from Safety-Gymnasium's six values, and `duration`, from its `dt`.

    The outcome is `success`, `terminated` or `truncated`. Traces keep the environment's own precision, and hold the
    action that it got. `play` uses its own `render`. With no success to show, a sweep shows the return.

    **On a wrapped task,** the return, the cost and the episode's end are the wrappers', but the outcome is still the
    judge's. The environment keeps the rate that it was made with. A baseline needs the task's own observations and
    actions, so a wrapper that changes those earns a warning, or a refusal if the shapes differ.

    **Statistics of VecNormalize.** Those from another step than the model's earn a warning. `EvalCallback` saves
    `best_model.zip` without any, so save them in its `callback_on_new_best`. An off-policy model that trained on
    float32 observations in one or two environments does not show that it needs statistics. Keep them beside it.

    Args:
        env: A task's id, with or without `surefoot/`. Or any Gymnasium environment, a wrapped task included: its
            id, a function that makes it, or itself.
        policies: One policy, a list, or a mapping from labels. A policy is a name or path as for `--policy`,
            a `Controller`, a callable, a torch module, an object with `predict`, or what `wrapped`, `batched`,
            `filtered` or `shielded` returns.
        episodes: How many, for each policy.
        seed: The first episode's seed.
        out: A folder for `episodes.csv`, `summary.json` and `report.html`. A run that it holds is resumed.
        workers: Local processes to use. Neither this, `cluster` nor `batch_size` changes a result.
        cluster: A Dask scheduler's address, or a Dask cluster or client, to run on instead.
        batch_size: Episodes that a baseline runs side by side.
        progress: Whether to show a progress bar.
        metrics: Further columns: a list of functions from an episode's trace to a number, or a mapping from names.
        normalization: The file of `VecNormalize` statistics for stable-baselines3 models, or "none".
        system: The `System` that baselines and the filter take as their model of an external environment.
        **keywords: The task's, as for `gym.make`. `control_hz` here overrides each policy's own rate.

    Returns:
        The rows, the summary and the first episodes' traces. Printing it gives the table.

    Raises:
        InputError: Before any work, for a bad argument or a folder that holds another run.
        RuntimeError: If an external environment fails, or workers keep dying. A policy that raises an error
            fails only that episode, with a warning.
    """
    seeds, source = episode_seeds(seed, episodes), make_source(env, keywords, system)
    resolved = resolve_policies(parse_policies(policies), source, normalization)
    plan = Plan(source, resolved, seeds, checked_metrics(metrics), integer(1, 100_000)("batch_size", batch_size))

    with open_pool(workers, cluster) as pool:
        results = run_plan(plan, pool, out, progress)
    warn_of_faults(results.summary["policies"].items())
    return results


def run_plan(
    plan: Plan, pool: Pool | None = None, out: str | os.PathLike[str] | None = None, progress: bool = False
) -> Results:
    """Run the episodes that `out` lacks, and store the whole."""
    request = plan.request()
    pool = pool or Pool()
    with RunFolder(out, EVALUATION, request) as folder:
        log = EpisodeLog(folder)
        _refuse_changed_code(plan, request, folder, log)
        plan.source.warn_if_unseeded(plan.seeds[0])

        missing = {label: log.missing(label) for label in plan.policies}
        total = len(missing) * len(plan.seeds)
        done = total - sum(map(len, missing.values()))
        times = _lone_times(plan, missing, pool)
        episodes = run_jobs(plan, missing, pool)
        bar = tqdm(episodes, plan.source.name, total, initial=done, unit="episode", disable=not progress)
        for label, episode in bar:
            log.add(_row(request, label, episode) | times.get(label, {}), episode.trace)

        results = summarise_run(request, log)
        if folder.path:
            write_results(folder.path, results)
    return results


def _lone_times(plan: Plan, missing: Mapping[str, Array], pool: Pool) -> dict[str, Row]:
    """A share of a batch's time cannot be compared with a lone call's, so those that run in batches are timed alone."""
    labels = [label for label, seeds in missing.items() if len(seeds) and plan.runs_in_batches(label)]
    times = pool.map(time_alone, [plan.job(label, plan.seeds[:1]) for label in labels])
    return {label: {"time_per_call": time} for label, time in zip(labels, times, strict=True) if time}


def run_jobs(plan: Plan, missing: Mapping[str, Any], pool: Pool) -> Iterator[tuple[str, Episode]]:
    """In this process each episode comes as it ends, and from a worker with the rest of its job."""
    if pool.in_process:
        for label, seeds in missing.items():
            yield from zip(itertools.repeat(label), run_job(plan.job(label, seeds)) if len(seeds) else ())
        return
    jobs = [(label, job) for label, seeds in missing.items() for job in plan.shares(label, seeds, pool.size)]
    for index, episodes in pool.unordered(collect_job, (job for _, job in jobs)):
        yield from zip(itertools.repeat(jobs[index][0]), episodes)


def _row(request: JsonObject, label: str, episode: Episode) -> Row:
    rate = {key: value for key, value in request["policies"][label].items() if key == "control_hz"}
    return {"env": request["env"], "policy": label, **episode.row, **rate}


def _refuse_changed_code(plan: Plan, request: JsonObject, folder: RunFolder, log: EpisodeLog) -> None:
    """Replay each policy's first stored episode, unless all the code is Surefoot's and is known to be the same."""

    def replay(label: str, stored: Row) -> Row:
        row = _row(request, label, *run_job(plan.job(label, [stored["seed"]])))
        return _lasting({key: value for key, value in row.items() if key in stored or key not in _NEWER_COLUMNS})

    sources = {stored.get("source") for stored in (folder.manifest, folder.header) if stored}
    is_edited = bool(sources - {None, request["source"]})
    for label, policy in request["policies"].items():
        stored = next(log.rows(label), None)
        if stored is not None and (policy.get("own_code") or plan.metrics or is_edited):
            folder.refuse_changed_code(label, _lasting(stored), functools.partial(replay, label, stored))


def _lasting(row: Row) -> Row:
    """What must not change from run to run. `outcome` covers `success`, which an episode may not have reported."""
    passing = ("time_per_call", "error", "success", "uses")
    return {key: value for key, value in row.items() if value is not None and key not in passing}
