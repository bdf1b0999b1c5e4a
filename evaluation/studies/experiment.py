"""From an experiment file to the evaluations and sweeps that it asks for."""

from pathlib import Path

from surefoot.envs.core.errors import prefixed
from surefoot.evaluation.config.experiment_file import read_experiment
from surefoot.evaluation.plan import Plan, episode_seeds, resolver_for
from surefoot.evaluation.rollout.gym_source import make_source
from surefoot.evaluation.rollout.metrics import checked_metrics
from surefoot.evaluation.studies.sweep.run import Sweep, checked_axes, plan_sweep


def plan_experiment(path: Path) -> dict[str, Plan | Sweep]:
    """Each task's run, checked in full, by the name of its subfolder. A mistake raises `InputError`."""
    experiment = read_experiment(path)
    runs: dict[str, Plan | Sweep] = {}
    with prefixed(f"In {path}"):
        seeds, metrics = episode_seeds(experiment.seed, experiment.episodes), checked_metrics(experiment.metrics)
        for name, task in experiment.tasks.items():
            source = make_source(task.env, task.keywords, task.system)
            if task.vary is None:
                runs[name] = Plan(source, resolver_for(source).labelled(experiment.policies), seeds, metrics)
            else:
                runs[name] = plan_sweep(source, experiment.policies, checked_axes(task.vary), seeds)
    return runs
