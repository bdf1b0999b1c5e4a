"""The commands that run episodes and compare policies."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from surefoot._cli.flags import keywords_for, worker_count, working
from surefoot.baselines.storage import write_whole
from surefoot.envs.errors import InputError
from surefoot.evaluation.parsing import import_attribute, parse_assignments
from surefoot.evaluation.report.table import Table


def run_evaluate(arguments: Namespace) -> None:
    from surefoot.evaluation.harness import evaluate

    flags = ("env", "policy", "episodes", "seed", "set", "metric", "normalization", "system")
    given: dict[str, Any] = {flag: value for flag in flags if (value := getattr(arguments, flag)) not in (None, [])}
    if arguments.config:
        if given or not arguments.out:
            raise InputError(f"--config needs --out, and its file takes the place of: {', '.join(flags)}.")
        _run_experiment(arguments)
        return
    if not (arguments.env and arguments.policy):
        raise InputError("Give ENV and at least one --policy, or --config.")
    options = {key: value for key, value in given.items() if key not in ("env", "policy", "set", "metric")}
    options |= {"out": arguments.out, "workers": worker_count(arguments), "cluster": arguments.cluster}
    metrics = list(map(import_attribute, arguments.metric))
    print(evaluate(arguments.env, arguments.policy, metrics=metrics, **options, **keywords_for(evaluate, arguments)))
    if arguments.out:
        print(f"\nReport: {arguments.out / 'report.html'}")


def _run_experiment(arguments: Namespace) -> None:
    from surefoot.evaluation.experiment_file import read_experiment
    from surefoot.evaluation.folders import locked
    from surefoot.evaluation.policies.faults import warn_of_faults
    from surefoot.evaluation.sweep.run import Sweep

    runs = {arguments.out / name: run for name, run in read_experiment(arguments.config).items()}
    with working(arguments) as pool:
        for folder, run in runs.items():
            run.refuse_other(folder)
        for folder, run in runs.items():
            with locked(None if folder == arguments.out else folder):
                if isinstance(run, Sweep):
                    show_tables(run.run(pool, folder), folder)
                else:
                    results = run.run(pool, folder, progress=True)
                    warn_of_faults(results.summary["policies"].items())
                    print(f"{results}\n\nReport: {folder / 'report.html'}\n")


def run_reproduce(arguments: Namespace) -> None:
    from surefoot.evaluation.experiments.reproduce import reproduce

    with working(arguments) as pool:
        claims = reproduce(arguments.experiment, arguments.out, arguments.episodes, arguments.seed, pool)
    show_tables([claims], arguments.out)


def run_sweep(arguments: Namespace) -> None:
    from surefoot.evaluation.evaluation import episode_seeds
    from surefoot.evaluation.policies.naming import Given
    from surefoot.evaluation.sweep.run import Sweep, checked_axes

    policies = {text: Given.parse(text) for text in arguments.policy}
    seeds = episode_seeds(arguments.seed, arguments.episodes)
    keywords = parse_assignments(arguments.set)
    axes = checked_axes(parse_assignments(arguments.vary))
    sweep = Sweep(arguments.env, keywords, policies, axes, seeds, arguments.normalization)
    with working(arguments) as pool:
        show_tables(sweep.run(pool, arguments.out), arguments.out)


def run_benchmark(arguments: Namespace) -> None:
    if arguments.speed or arguments.memory:
        _measure_machine(arguments)
        return
    from surefoot.evaluation.leaderboard.run import benchmark

    chosen = arguments.env, arguments.policy, arguments.out, arguments.episodes, arguments.seed
    with working(arguments) as pool:
        show_tables(benchmark(*chosen, arguments.normalization, pool), arguments.out)


def _measure_machine(arguments: Namespace) -> None:
    from surefoot.evaluation.folders import make_folder
    from surefoot.evaluation.speed.memory import measure_memory
    from surefoot.evaluation.speed.run import measure_speed

    if arguments.env or arguments.policy or arguments.cluster:
        raise InputError("That measures fixed tasks on this machine, so it takes no ENV, --policy or --cluster.")
    make_folder(arguments.out)
    table = measure_speed() if arguments.speed else measure_memory()
    print(table.as_text())
    write_whole(arguments.out / "tables" / f"{table.name}.md", table.as_markdown().encode())


def show_tables(tables: list[Table], folder: Path) -> None:
    print(*(table.as_text() for table in tables), f"Report: {folder / 'report.html'}", sep="\n\n")
