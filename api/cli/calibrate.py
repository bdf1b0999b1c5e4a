"""Find bounds, and where needed gains, under which a robust controller's guarantee applies."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from surefoot.cli import flags
from surefoot.evaluation.config.parsing import parse_assignments

EXAMPLE = "surefoot calibrate SpringCartRandom-v0 --policy robust-cbf-clf-qp --out runs/calibrated"


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_env(parser)
    parser.add_argument("--policy", required=True, metavar="NAME_OR_PATH", help=flags.CONTROLLER_HELP)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder for preset.json")
    parser.add_argument("--coverage", type=float, metavar="SHARE", help="of whole episodes (default: 0.95)")
    parser.add_argument("--episodes", type=int, metavar="N", help="in each round, and the check (default: 100)")
    parser.add_argument("--rounds", type=int, metavar="N", help="of measuring and fitting (default: 4)")
    parser.add_argument("--seed", type=int, metavar="S", help="first training seed (default and least: 1000000)")
    parser.add_argument("--only", nargs="+", default=[], metavar="BOUNDS", help="fit just these, and keep the gains")
    parser.add_argument("--generations", type=int, metavar="N", help="of the gains' search, if needed (default: 20)")
    flags.add_set(parser, "where to search a gain, such as kp=10:500", "--range")
    flags.add_workers(parser)


def run(arguments: Namespace) -> None:
    from surefoot.evaluation.config.policy_spec import FILTERED
    from surefoot.evaluation.report.tables import percent
    from surefoot.training.calibration.calibrate import Request, calibrate

    options = flags.gathered(Request, arguments).as_dict() | {"only": arguments.only, "out": arguments.out}
    options |= {"workers": flags.worker_count(arguments), "cluster": arguments.cluster} | flags.keywords_for(
        calibrate, arguments
    )
    ranges = parse_assignments(arguments.range)
    preset = calibrate(arguments.env, arguments.policy, system=arguments.system, ranges=ranges, **options)
    for name, bounds in preset["parameters"].items():
        if name.endswith("_bounds"):
            print(f"{name} = {bounds}")
    check, path = preset["calibration"], arguments.out / "preset.json"
    if check["new_gains"]:
        print(
            "With the gains as given, the QP was often infeasible or the episodes failed, so the preset has new ones."
        )
    least = percent(check["covered_at_least"])
    print(f"With 95% confidence, the guarantee applies to at least {least} of whole episodes.")
    if check["covered"] < check["coverage"]:
        print(
            f"Of {check['episodes']} fresh ones, {percent(1 - check['within_bounds'])} left the bounds and "
            f"{percent(1 - check['always_feasible'])} had an infeasible QP."
        )
    if check.get("training_success", 1) < 1:
        print(f"{percent(1 - check['training_success'])} of the fresh episodes failed.")
    if check.get("deterministic"):
        print("The task is deterministic, so those episodes count as one.")
    if arguments.policy.startswith(FILTERED):
        print(f"Use it with: surefoot.SafetyFilter(env, system, preset={str(path)!r})")
    else:
        print(f"Evaluate it with: --policy {path}")
