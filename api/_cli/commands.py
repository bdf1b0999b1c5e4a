"""What each command does. Each imports what it needs, so that none waits for the others' libraries."""

import dataclasses
from argparse import Namespace

from surefoot.baselines.catalogue import BASELINES
from surefoot.envs.errors import InputError
from surefoot.envs.tasks import NAMESPACE, TASKS, task_name
from surefoot.evaluation.parsing import parse_assignments
from surefoot.evaluation.report.table import Table


def run_list(arguments: Namespace) -> None:
    from surefoot.baselines.presets import read_preset, shipped_presets

    tasks = [[NAMESPACE + name, task.summary] for name, task in TASKS.items()]
    baselines = [[name, ", ".join(entry.systems), entry.summary] for name, entry in BASELINES.items()]
    presets = [[name, *map(read_preset(name).get, ("system", "baseline"))] for name in shipped_presets()]
    tables = [
        Table("tasks", "Tasks", ["id", "scenario"], tasks),
        Table("baselines", "Baselines", ["name", "systems", "controller"], baselines),
        Table("presets", "Presets", ["name", "system", "tuned for"], presets),
    ]
    print("\n\n".join(table.as_text() for table in tables))


def run_evaluate(arguments: Namespace) -> None:
    from surefoot.envs.systems import parse_settings
    from surefoot.evaluation.harness import evaluate

    task, keywords = TASKS[task_name(arguments.env)], parse_assignments(arguments.set)
    parse_settings(task.system, task.keywords | keywords)  # so that none can pass for an argument below
    run = arguments.env, arguments.policy, arguments.episodes, arguments.seed
    print(evaluate(*run, out=arguments.out, workers=_workers(arguments), **keywords))
    if arguments.out:
        print(f"\nReport: {arguments.out / 'report.html'}")


def run_reproduce(arguments: Namespace) -> None:
    from surefoot.evaluation.experiments.reproduce import reproduce

    claims = reproduce(arguments.experiment, arguments.out, arguments.episodes, arguments.seed, _workers(arguments))
    print(f"{claims.as_text()}\n\nReport: {arguments.out / 'report.html'}")


def run_report(arguments: Namespace) -> None:
    from surefoot.evaluation.experiments.reproduce import MANIFEST, write_reproduction_report
    from surefoot.evaluation.report.run import write_run_report
    from surefoot.evaluation.store import read_run

    folder = arguments.folder
    if (folder / MANIFEST).exists():
        write_reproduction_report(folder)
    else:
        summary, _, traces = read_run(folder)
        write_run_report(folder, summary, traces)
    print(f"Report: {folder / 'report.html'}")


def run_gait(arguments: Namespace) -> None:
    from surefoot.baselines.biped.gait_design import GaitDesign, design_gait, design_library
    from surefoot.baselines.storage import write_json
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

    given = {field.name: getattr(arguments, field.name) for field in dataclasses.fields(Budget)}
    budget = Budget.parse({name: value for name, value in given.items() if value is not None})
    search = arguments.env, arguments.policy, arguments.out, budget
    preset = tune(*search, only=arguments.only, gait_design=arguments.gait_design, workers=_workers(arguments))
    print(f"Success on fresh training seeds: {preset['tuning']['training_success']:.1%}")
    print(f"Evaluate it with: --policy {arguments.out / 'preset.json'}")


def run_benchmark(arguments: Namespace) -> None:
    from surefoot.evaluation.speed import measure_speed

    print(measure_speed().as_text())


def _workers(arguments: Namespace) -> int:
    from surefoot.evaluation.workers import all_cores

    return all_cores() if arguments.workers is None else arguments.workers
