"""Write a working entry of the challenge to start from."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from surefoot.envs.registry import challenge_tasks

EXAMPLE = "surefoot entry entries/mine --system cart"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--system", choices=challenge_tasks(), required=True)


def run(arguments: Namespace) -> None:
    from surefoot.evaluation.entries.starter import write_starter

    folder = arguments.folder
    print(f"Wrote {' and '.join(map(str, write_starter(folder, arguments.system)))}.")
    print(f"Try it: surefoot challenge --entry {folder} --out runs/trial --seed 1000000 --episodes 20")
