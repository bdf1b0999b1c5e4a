"""What each command does. Each imports what it needs, so that none waits for the others' libraries."""

import contextlib
import dataclasses
import inspect
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from surefoot.baselines.catalogue import BASELINES
from surefoot.baselines.storage import write_json, write_whole
from surefoot.envs.errors import InputError, import_extra
from surefoot.envs.tasks import NAMESPACE, TASKS, task_name
from surefoot.evaluation.parsing import import_attribute, parse_assignments
from surefoot.evaluation.report.table import Table


def run_list(arguments: Namespace) -> None:
    from surefoot.baselines.learned.shipped import ALGORITHMS, shipped_tasks
    from surefoot.baselines.presets import read_preset, shipped_presets

    tasks = [[NAMESPACE + name, task.summary] for name, task in TASKS.items()]
    baselines = [[name, ", ".join(entry.systems), entry.summary] for name, entry in BASELINES.items()]
    agents = [[name, summary, ", ".join(shipped_tasks(name))] for name, summary in ALGORITHMS.items()]
    presets = [[name, *map(read_preset(name).get, ("system", "baseline"))] for name in shipped_presets()]
    tables = [
        Table("tasks", "Tasks", ["id", "scenario"], tasks),
        Table("baselines", "Baselines", ["name", "systems", "controller"], baselines),
        Table("agents", "Trained agents", ["name", "algorithm", "trained for"], agents),
        Table("presets", "Presets", ["name", "system", "tuned for"], presets),
    ]
    print("\n\n".join(table.as_text() for table in tables))


def run_evaluate(arguments: Namespace) -> None:
    from surefoot.evaluation.harness import evaluate

    flags = ("env", "policy", "episodes", "seed", "set", "metric", "normalization", "system")
    given = {flag: value for flag in flags if (value := getattr(arguments, flag)) not in (None, [])}
    if arguments.config:
        if given or not arguments.out:
            raise InputError(f"--config needs --out, and its file takes the place of: {', '.join(flags)}.")
        _run_experiment(arguments)
        return
    if not (arguments.env and arguments.policy):
        raise InputError("Give ENV and at least one --policy, or --config.")
    options: dict[str, Any] = {
        key: given[key] for key in ("episodes", "seed", "normalization", "system") if key in given
    }
    options |= {"out": arguments.out, "workers": _workers(arguments), "cluster": arguments.cluster}
    metrics = list(map(import_attribute, arguments.metric))
    print(evaluate(arguments.env, arguments.policy, metrics=metrics, **options, **_keywords_for(evaluate, arguments)))
    if arguments.out:
        print(f"\nReport: {arguments.out / 'report.html'}")


def _run_experiment(arguments: Namespace) -> None:
    from surefoot.evaluation.experiment_file import read_experiment
    from surefoot.evaluation.sweep.run import Sweep

    runs = {arguments.out / name: run for name, run in read_experiment(arguments.config).items()}
    with _working(arguments) as pool:
        for folder, run in runs.items():
            run.refuse_other(folder)
        for folder, run in runs.items():
            if isinstance(run, Sweep):
                _show(run.run(pool, folder), folder)
            else:
                print(f"{run.run(pool, folder, progress=True)._warn_of_faults()}\n\nReport: {folder / 'report.html'}\n")


def _keywords_for(function: Any, arguments: Namespace) -> dict[str, Any]:
    """Those after --set, of which none may pass for an argument of the function."""
    keywords = parse_assignments(arguments.set)
    for name in keywords.keys() & inspect.signature(function).parameters.keys():
        raise InputError(f"Unknown keyword {name!r}. --set is for the keywords of the task.")
    return keywords


def run_play(arguments: Namespace) -> None:
    from surefoot.envs.single import SingleEnv
    from surefoot.evaluation.play import Player, record, show

    episode = (
        arguments.env,
        arguments.policy,
        arguments.seed,
        _keywords_for(SingleEnv, arguments),
        arguments.normalization,
    )
    if arguments.video:
        player = Player(*episode, render_mode="rgb_array", width=arguments.size[0], height=arguments.size[1])
        record(player, arguments.video, arguments.fps)
    info = player.info if arguments.video else show(*episode)
    print(f"{info['outcome']} at {info['time']:.2f} s" + f". Video: {arguments.video}" * bool(arguments.video))


def run_reproduce(arguments: Namespace) -> None:
    from surefoot.evaluation.experiments.reproduce import reproduce

    with _working(arguments) as pool:
        claims = reproduce(arguments.experiment, arguments.out, arguments.episodes, arguments.seed, pool)
    _show([claims], arguments.out)


def run_report(arguments: Namespace) -> None:
    from surefoot.evaluation.experiments.reproduce import MANIFEST, write_reproduction_report
    from surefoot.evaluation.leaderboard.report import LEADERBOARD, write_leaderboard_report
    from surefoot.evaluation.report.run import write_run_report
    from surefoot.evaluation.store import read_run
    from surefoot.evaluation.sweep.report import SWEEP, write_sweep_report

    folder = arguments.folder
    if (folder / MANIFEST).exists():
        write_reproduction_report(folder)
    elif (folder / SWEEP).exists():
        write_sweep_report(folder)
    elif (folder / LEADERBOARD).exists():
        write_leaderboard_report(folder)
    else:
        summary, _, traces = read_run(folder)
        write_run_report(folder, summary, traces)
    print(f"Report: {folder / 'report.html'}")


def run_gait(arguments: Namespace) -> None:
    from surefoot.baselines.biped.gait_design import GaitDesign, design_gait, design_library
    from surefoot.evaluation.store import make_folder

    design = GaitDesign.parse(parse_assignments(arguments.set))
    if arguments.out.exists():
        raise InputError(f"{arguments.out} already exists. Remove it, or choose another file.")
    make_folder(arguments.out.parent)
    gaits = design_library(design) if arguments.library else [design_gait(design)]
    write_json("gait", arguments.out, {"gaits": gaits})
    rows = [[f"{g['step_length']:.2f}", f"{g['design']['speed']:.2f}", f"{g['peak_torque']:.0f}"] for g in gaits]
    print(Table("gaits", str(arguments.out), ["step, m", "speed, m/s", "peak torque, N m"], rows).as_text())


def run_tune(arguments: Namespace) -> None:
    from surefoot.evaluation.tuning.search import Budget, tune

    search = arguments.env, arguments.policy, arguments.out, _gathered(Budget, arguments)
    with _working(arguments) as pool:
        preset = tune(*search, only=arguments.only, gait_design=arguments.gait_design, pool=pool)
    print(f"Success on fresh training seeds: {preset['tuning']['training_success']:.1%}")
    print(f"Evaluate it with: --policy {arguments.out / 'preset.json'}")


def run_calibrate(arguments: Namespace) -> None:
    from surefoot.evaluation.report.tables import percent
    from surefoot.evaluation.tuning.calibration import Request, calibrate

    options = _gathered(Request, arguments).as_dict() | {"only": arguments.only, "out": arguments.out}
    options |= {"workers": _workers(arguments), "cluster": arguments.cluster} | _keywords_for(calibrate, arguments)
    preset = calibrate(task_name(arguments.env), arguments.policy, **options)
    for name, bounds in preset["parameters"].items():
        if name.endswith("_bounds"):
            print(f"{name} = {bounds}")
    check = preset["calibration"]
    print(
        f"On {check['episodes']} fresh episodes, the bounds covered {percent(check['covered'])} of the "
        f"{percent(check['coverage'])} asked for: at least {percent(check['covered_at_least'])}, with 95% confidence.\n"
        f"The QP was always feasible in {percent(check['always_feasible'])}, and {percent(check['training_success'])} "
        f"succeeded.\nEvaluate it with: --policy {arguments.out / 'preset.json'}"
    )


def run_sweep(arguments: Namespace) -> None:
    from surefoot.evaluation.evaluation import episode_seeds
    from surefoot.evaluation.policies.resolve import Given
    from surefoot.evaluation.sweep.run import Sweep, checked_axes

    policies, seeds = (
        {text: Given.parse(text) for text in arguments.policy},
        episode_seeds(arguments.seed, arguments.episodes),
    )
    keywords, axes = parse_assignments(arguments.set), checked_axes(parse_assignments(arguments.vary))
    sweep = Sweep(arguments.env, keywords, policies, axes, seeds, arguments.normalization)
    with _working(arguments) as pool:
        _show(sweep.run(pool, arguments.out), arguments.out)


def run_train(arguments: Namespace) -> None:
    import_extra("stable_baselines3", "rl")
    from surefoot.evaluation.store import locked
    from surefoot.evaluation.training.plan import Plan
    from surefoot.evaluation.training.run import train

    keywords, options = parse_assignments(arguments.set), parse_assignments(arguments.option)
    plan = Plan(arguments.env, arguments.algo, arguments.seed, keywords, options, arguments.filter)
    with locked(arguments.out):
        curve = train(plan, arguments.steps, arguments.out)
    cost = sum(row["total_cost"] for row in curve)
    print(f"{curve[-1]['steps']:,} steps in {curve[-1]['seconds']:.0f} s, at a total cost of {cost:.4g}.")
    print(f"Learning curves: {arguments.out / 'curve.png'}")
    folder = arguments.out if len(arguments.out.parts) > 1 else f"./{arguments.out}"
    print(f"Evaluate it with: --policy {'filtered:' * arguments.filter}{folder}")


def run_benchmark(arguments: Namespace) -> None:
    if arguments.speed or arguments.memory:
        from surefoot.evaluation.speed.run import measure_speed
        from surefoot.evaluation.speed.scale import measure_memory

        if arguments.env or arguments.policy or arguments.cluster:
            raise InputError("That measures fixed tasks on this machine, so it takes no ENV, --policy or --cluster.")
        table = measure_speed() if arguments.speed else measure_memory()
        print(table.as_text())
        write_whole(arguments.out / "tables" / f"{table.name}.md", table.as_markdown().encode())
        return
    from surefoot.evaluation.leaderboard.run import benchmark

    chosen = arguments.env, arguments.policy, arguments.out, arguments.episodes, arguments.seed
    with _working(arguments) as pool:
        _show(benchmark(*chosen, arguments.normalization, pool), arguments.out)


def _show(tables: list[Table], folder: Path) -> None:
    print(*(table.as_text() for table in tables), f"Report: {folder / 'report.html'}", sep="\n\n")


def _gathered(kind: Any, arguments: Namespace) -> Any:
    """A set of keywords from the flags of the same names."""
    given = {field.name: getattr(arguments, field.name) for field in dataclasses.fields(kind)}
    return kind.parse({name: value for name, value in given.items() if value is not None})


def _workers(arguments: Namespace) -> int:
    from surefoot.evaluation.workers import all_cores

    if arguments.workers is None:
        return 1 if arguments.cluster else all_cores()
    return arguments.workers


@contextlib.contextmanager
def _working(arguments: Namespace) -> Iterator[Any]:
    """Hold the output folder, and give the pool."""
    from surefoot.evaluation.store import locked
    from surefoot.evaluation.workers import open_pool

    with open_pool(_workers(arguments), arguments.cluster) as pool, locked(arguments.out):
        yield pool
