"""Score policies on the challenge: strict rules, hard tasks and one number."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from surefoot.cli import flags
from surefoot.envs.core.errors import InputError
from surefoot.envs.registry import challenge_tasks

EXAMPLE = "surefoot challenge --policy mine:policy --system cart --out runs/mine"


def add_arguments(parser: ArgumentParser) -> None:
    entrant = parser.add_mutually_exclusive_group(required=True)
    entrant.add_argument("--policy", action="append", metavar="NAME_OR_PATH", help=flags.POLICY_HELP)
    entrant.add_argument("--entry", type=Path, metavar="FOLDER", help="one with an entry.toml, for a verifiable score")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the same folder resumes a run")
    parser.add_argument("--system", choices=challenge_tasks(), help="default: the first that the policies fit")
    flags.add_episodes(parser, 500)
    flags.add_normalization(parser)
    flags.add_workers(parser)


def run(arguments: Namespace) -> None:
    from surefoot.evaluation.plan import episode_seeds
    from surefoot.evaluation.studies.challenge.run import challenge, challenge_entry

    if arguments.policy:
        options = {name: getattr(arguments, name) for name in ("system", "out", "cluster", "normalization")}
        workers = flags.worker_count(arguments)
        print(challenge(arguments.policy, arguments.episodes, arguments.seed, workers=workers, **options))
    elif arguments.system or arguments.normalization:
        raise InputError("An entry states its system and its normalization in entry.toml, so leave those flags out.")
    else:
        seeds = episode_seeds(arguments.seed, arguments.episodes)
        with flags.pool_of(arguments) as pool:
            print(challenge_entry(arguments.entry, seeds, pool, arguments.out))
        print(f"\nCheck it: surefoot verify {arguments.entry} {arguments.out}", end="")
    print(f"\nReport: {arguments.out / 'report.html'}")
