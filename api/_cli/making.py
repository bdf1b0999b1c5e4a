"""The commands that make a gait, a preset or an agent."""

import dataclasses
from argparse import Namespace
from typing import Any

from surefoot._cli.flags import keywords_for, worker_count, working
from surefoot.baselines.storage import write_json
from surefoot.envs.errors import InputError, import_extra
from surefoot.evaluation.parsing import parse_assignments
from surefoot.evaluation.report.table import Table


def run_gait(arguments: Namespace) -> None:
    from surefoot.baselines.biped.gait_design import GaitDesign, design_gait, design_library
    from surefoot.evaluation.folders import make_folder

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
    with working(arguments) as pool:
        preset = tune(*search, only=arguments.only, gait_design=arguments.gait_design, pool=pool)
    print(f"Success on fresh training seeds: {preset['tuning']['training_success']:.1%}")
    print(f"Evaluate it with: --policy {arguments.out / 'preset.json'}")


def run_calibrate(arguments: Namespace) -> None:
    from surefoot.evaluation.policies.naming import FILTERED
    from surefoot.evaluation.report.tables import percent
    from surefoot.evaluation.tuning.calibration import Request, calibrate

    options = _gathered(Request, arguments).as_dict() | {"only": arguments.only, "out": arguments.out}
    options |= {"workers": worker_count(arguments), "cluster": arguments.cluster} | keywords_for(calibrate, arguments)
    preset = calibrate(arguments.env, arguments.policy, system=arguments.system, **options)
    for name, bounds in preset["parameters"].items():
        if name.endswith("_bounds"):
            print(f"{name} = {bounds}")
    check, path = preset["calibration"], arguments.out / "preset.json"
    success = f", and {percent(check['training_success'])} succeeded" if "training_success" in check else ""
    print(
        f"On {check['episodes']} fresh episodes, the bounds covered {percent(check['covered'])} of the "
        f"{percent(check['coverage'])} asked for: at least {percent(check['covered_at_least'])}, with 95% confidence.\n"
        f"The QP was always feasible in {percent(check['always_feasible'])}{success}."
    )
    if arguments.policy.startswith(FILTERED):
        print(f"Use it with: surefoot.SafetyFilter(env, system, preset={str(path)!r})")
    else:
        print(f"Evaluate it with: --policy {path}")


def run_train(arguments: Namespace) -> None:
    import_extra("stable_baselines3", "rl")
    from surefoot.evaluation.folders import locked
    from surefoot.evaluation.training.plan import Plan
    from surefoot.evaluation.training.run import train

    keywords = parse_assignments(arguments.set)
    options = parse_assignments(arguments.option)
    plan = Plan(arguments.env, arguments.algo, arguments.seed, keywords, options, arguments.filter)
    with locked(arguments.out):
        curve = train(plan, arguments.steps, arguments.out)
    cost = sum(row["total_cost"] for row in curve)
    print(f"{curve[-1]['steps']:,} steps in {curve[-1]['seconds']:.0f} s, at a total cost of {cost:.4g}.")
    print(f"Learning curves: {arguments.out / 'curve.png'}")
    folder = arguments.out if len(arguments.out.parts) > 1 else f"./{arguments.out}"
    print(f"Evaluate it with: --policy {'filtered:' if arguments.filter else ''}{folder}")


def _gathered(kind: Any, arguments: Namespace) -> Any:
    """A set of keywords from the flags of the same names."""
    given = {field.name: getattr(arguments, field.name) for field in dataclasses.fields(kind)}
    return kind.parse({name: value for name, value in given.items() if value is not None})
