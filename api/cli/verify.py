"""Check an entry's result, by replays and on fresh seeds. This runs the entry's code, with no sandbox."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from surefoot.cli import flags
from surefoot.envs.core.errors import RunError

EXAMPLE = "surefoot verify entries/mine entries/mine/result"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="an entry, or a folder of entries")
    parser.add_argument("result", type=Path, metavar="RESULT", nargs="?", help="default: each entry's subfolder result")
    flags.add_workers(parser)


def run(arguments: Namespace) -> None:
    from surefoot.evaluation.studies.challenge.board import RESULT, entries_in
    from surefoot.evaluation.studies.challenge.verify import verify

    folders = [] if arguments.result else entries_in(arguments.folder)
    rejected = []
    with flags.pool_of(arguments) as pool:
        for folder in folders or [arguments.folder]:
            print(f"Verifying {folder}. This runs its code, with no sandbox.", flush=True)
            holds = True
            for finding in verify(folder, arguments.result or folder / RESULT, pool, progress=True):
                print(finding, flush=True)
                holds &= finding.holds
            if holds:
                print("The result holds. Each bound on what could have been missed has 95% confidence.\n", flush=True)
            else:
                rejected.append(str(folder))
    if rejected:
        raise RunError(f"The result of {', '.join(rejected)} does not hold")
