"""Train an agent on a task, or a generalist on all of a system's challenge tasks."""

import functools
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from surefoot.cli import flags
from surefoot.envs.core.errors import InputError, import_extra
from surefoot.evaluation.config.parsing import parse_assignments

if TYPE_CHECKING:
    from surefoot.training.rounds import Trainer

EXAMPLE = "surefoot train BipedStonesLoad-v0 --algo ppo --steps 2.5e6 --out runs/walker"


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_env(parser)
    parser.add_argument(
        "--algo",
        default="ppo",
        help="ppo (the default), sac, ppo-lagrangian, cpo or ppo-residual; or, with a system as ENV, "
        "ppo-generalist or ppo-lagrangian-generalist",
    )
    parser.add_argument("--steps", type=float, required=True, metavar="N", help="in all, earlier runs included")
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="of the run, not of an episode (default: 0)")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the same folder resumes a run")
    parser.add_argument("--filter", action="store_true", help="train under the safety filter")
    parser.add_argument("--shield", action="store_true", help="train behind the shield, and learn from its corrections")
    flags.add_set(parser, "a setting of the algorithm, such as learning_rate=3e-4", "--option")


def run(arguments: Namespace) -> None:
    import_extra("stable_baselines3", "rl")
    from surefoot.baselines.learned.shipped import GENERALISTS
    from surefoot.training.curve import totals
    from surefoot.training.rounds import train

    make_trainer = _generalist if arguments.algo in GENERALISTS else _specialist
    curve = train(make_trainer(arguments, parse_assignments(arguments.option)), arguments.steps, arguments.out)
    print("{steps:,} steps in {seconds} s, at a total cost of {total_cost:.4g}.".format(**totals(curve)))
    print(f"Learning curves: {arguments.out / 'curve.png'}")
    folder = arguments.out if len(arguments.out.parts) > 1 else f"./{arguments.out}"
    print(f"Evaluate it with: --policy {'filtered:' if arguments.filter else ''}{folder}")


def _specialist(arguments: Namespace, options: Mapping[str, object]) -> "Trainer":
    from surefoot.training.resuming import plan_for_folder
    from surefoot.training.rl.plan import TrainingPlan
    from surefoot.training.rl.trainer import SpecialistTrainer

    source = flags.source_of(arguments)
    guards = {"filtered": arguments.filter, "shielded": arguments.shield}
    make_plan = functools.partial(TrainingPlan, source, arguments.algo, arguments.seed, **guards)
    return SpecialistTrainer(plan_for_folder(arguments.out, make_plan, options))


def _generalist(arguments: Namespace, options: Mapping[str, object]) -> "Trainer":
    import_extra("pytorch_optimizer", "rl")
    from surefoot.training.generalist.plan import GeneralistPlan
    from surefoot.training.generalist.trainer import GeneralistTrainer
    from surefoot.training.resuming import plan_for_folder

    if given := [flag for flag in ("set", "system", "filter", "shield") if getattr(arguments, flag)]:
        raise InputError(f"{arguments.algo} learns the challenge's tasks as they are, so it takes no --{given[0]}.")
    make_plan = functools.partial(GeneralistPlan, arguments.env, arguments.algo, arguments.seed)
    return GeneralistTrainer(plan_for_folder(arguments.out, make_plan, options))
