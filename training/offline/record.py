"""Recording a Minari data set. The actions are played again in the environment that the data set names, so each
stored episode is one that its users can repeat."""

import contextlib
import functools
import itertools
import os
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from tqdm.auto import tqdm

from surefoot.baselines.core.storage import JsonObject
from surefoot.baselines.registry import SYSTEMS
from surefoot.envs.core.errors import InputError, RunError, import_extra
from surefoot.envs.core.jit import Array
from surefoot.envs.core.keywords import NON_NEGATIVE
from surefoot.envs.registry import FIRST_TRAINING_SEED, NAMESPACE, TASKS
from surefoot.evaluation.config.policy_spec import PolicySpec
from surefoot.evaluation.parallel.pool import Pool
from surefoot.evaluation.plan import episode_seeds, resolver_for
from surefoot.evaluation.records import Row
from surefoot.evaluation.results.folders import make_folder
from surefoot.evaluation.rollout.rollout import BATCH_SIZE, Job, run_job
from surefoot.evaluation.rollout.sources import TaskSource
from surefoot.training.offline.behaviour import RECORDED, Behaviour
from surefoot.training.offline.recipes import SHELVES, Part

Wrap = Callable[[gym.Env[Any, Any]], gym.Env[Any, Any]]
_STEP_FIELDS = ("rewards", "terminations", "truncations")


class Request(NamedTuple):
    """What to record.

    Attributes:
        seed: The first episode's. Each later one has the next, through all the parts.
        wrap: Puts a `LearningWrapper` around the task, if the data set is in that wrapper's spaces.
    """

    task: str
    keywords: Mapping[str, object]
    parts: Sequence[Part]
    seed: int
    name: str
    wrap: Wrap | None

    @property
    def dataset_id(self) -> str:
        return f"{self.task.rpartition('-v')[0]}-{self.name}-v0"

    def make_env(self) -> gym.Env[Any, Any]:
        keywords: dict[str, Any] = dict(self.keywords)
        env = gym.make(NAMESPACE + self.task, **keywords)
        return self.wrap(env) if self.wrap else env


class _Recorded(NamedTuple):
    row: Row
    arrays: dict[str, Any]


def record(request: Request, out: Path, pool: Pool) -> list[JsonObject]:
    """Add a data set to a folder of them, whole or not at all. Returns what its metadata says of each part."""
    minari = import_extra("minari", "offline")
    if not re.fullmatch(r"[A-Za-z0-9_-]+", request.name):
        raise InputError(f"A data set's name may have letters, digits, - and _, unlike {request.name!r}.")
    target = out / request.dataset_id
    if target.exists():
        raise InputError(f"{out} already holds {request.dataset_id}, which would be lost. Choose another --name.")
    jobs = _jobs(request)
    make_folder(out)

    rows: list[Row] = []

    def buffers() -> Iterator[Any]:
        with tqdm(total=sum(part.episodes for part in request.parts), unit="episode", disable=None) as bar:
            for first in range(0, len(jobs), pool.size):
                for recorded in pool.map(functools.partial(_record_job, request), jobs[first : first + pool.size]):
                    bar.update(len(recorded))
                    rows.extend(each.row for each in recorded)
                    for row, arrays in recorded:
                        yield minari.data_collector.EpisodeBuffer(seed=row["seed"], **arrays)

    with contextlib.closing(request.make_env()) as env, _scratch_for_minari(out) as scratch:
        dataset = minari.create_dataset_from_buffers(
            request.dataset_id,
            buffers(),
            env=env,
            eval_env=env,
            algorithm_name=", ".join(dict.fromkeys(job.policy.name for job in jobs)),
            description=f'{request.task}, recorded by Surefoot. infos["cost"][i + 1] is the cost of action i.',
            requirements=["surefoot"],
        )
        parts = _described(request, rows)
        cost_limit = env.get_wrapper_attr("cost_limit")
        dataset.storage.update_metadata({"parts": parts, "cost_limit": cost_limit, **_references(request)})
        (scratch / request.dataset_id).rename(target)
    return parts


def _jobs(request: Request) -> list[Job]:
    """Every policy runs at the task's control rate."""
    control_hz = TASKS[request.task].settings(request.keywords).control_hz
    source = TaskSource(request.task, {**request.keywords, "control_hz": control_hz})
    features = SYSTEMS[source.context.system].features(source.context, False) if request.wrap else None
    jobs, first = [], request.seed
    for part in request.parts:
        policy = resolver_for(source).resolve(PolicySpec.of(part.policy))
        behaviour = Behaviour(policy, NON_NEGATIVE("noise", part.noise), features)
        seeds = episode_seeds(first, part.episodes)
        batches = [seeds[start : start + BATCH_SIZE] for start in range(0, len(seeds), BATCH_SIZE)]
        jobs += [Job(source, behaviour, batch, traced=batch) for batch in batches]
        first = seeds.stop
    if request.seed < FIRST_TRAINING_SEED:
        message = f"Seeds below {FIRST_TRAINING_SEED:,} are used for evaluation, so do not learn from this data set."
        warnings.warn(message, stacklevel=3)
    return jobs


def _record_job(request: Request, job: Job) -> list[_Recorded]:
    recorded = []
    with contextlib.closing(request.make_env()) as env:
        for row, trace, _ in sorted(run_job(job), key=lambda episode: episode.row["seed"]):
            if row.get("error"):
                raise RunError(f"{job.policy.name} broke episode {row['seed']}, so nothing was stored. {row['error']}")
            assert trace is not None
            recorded.append(_Recorded(row, _played(env, row, trace[RECORDED])))
    return recorded


def _played(env: gym.Env[Any, Any], row: Row, actions: Array) -> dict[str, Any]:
    """An episode's arrays, as Minari names them. Its observations and `infos` begin with those of the reset."""
    first_observation, first_info = env.reset(seed=row["seed"])
    observations, *columns, later_infos = zip(*map(env.step, actions), strict=True)
    infos = [first_info, *later_infos]
    arrays: dict[str, Any] = dict(zip(_STEP_FIELDS, map(np.array, columns), strict=True))
    if not np.isclose(arrays["rewards"].sum(), row["return"]):
        raise RunError(f"Episode {row['seed']} went another way when its actions were played again.")
    return arrays | {
        "observations": np.array([first_observation, *observations]),
        "actions": actions,
        "infos": {key: np.array([info[key] for info in infos]) for key in ("cost", "is_success")},
    }


def _described(request: Request, rows: list[Row]) -> list[JsonObject]:
    remaining = iter(rows)
    described = []
    for part in request.parts:
        own = list(itertools.islice(remaining, part.episodes))
        means = {key: float(np.mean([row[key] for row in own])) for key in ("success", "return", "cost")}
        described.append({"policy": str(part.policy), "noise": part.noise, "episodes": part.episodes} | means)
    return described


def _references(request: Request) -> JsonObject:
    """Under the names that `minari.get_normalized_score` reads. They hold only for the task as it was measured."""
    task = TASKS[request.task]
    if request.task not in SHELVES or task.settings(request.keywords) != task.settings({"reward": "task"}):
        return {}
    shelf = SHELVES[request.task]
    return {"ref_min_score": shelf.random_return, "ref_max_score": shelf.expert_return}


@contextlib.contextmanager
def _scratch_for_minari(out: Path) -> Iterator[Path]:
    """Minari learns where to write only from a variable. It also asks for an author, whom Surefoot does not know."""
    variable = "MINARI_DATASETS_PATH"
    before = os.environ.get(variable)
    with tempfile.TemporaryDirectory(prefix=".recording-", dir=out) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "`(author|author_email|code_permalink)` is set to None")
        os.environ[variable] = scratch
        try:
            yield Path(scratch)
        finally:
            del os.environ[variable]
            if before is not None:
                os.environ[variable] = before
