"""The command line's flags."""

import argparse
from pathlib import Path

import surefoot

_BASELINE_HELP = "a baseline or a preset file, with any overrides: 'robust-cbf-clf-qp-rc(gait=library)'"
_POLICY_HELP = f"{_BASELINE_HELP}; a training folder; a .zip; module:attribute; or any of these after filtered:"
_ENV_HELP = "a task's id; 'surefoot/' may be left out"
_KEYWORD_HELP = "a keyword of the task, such as load=12 or 'load=(5,15)'"


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="surefoot", description=str(surefoot.__doc__).splitlines()[0])
    parser.add_argument("--version", action="version", version=f"surefoot {surefoot.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        # An abbreviation that works today would break when a later flag shares it.
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    command("list", "show the tasks, baselines, agents and presets")

    evaluate = command("evaluate", "run policies on the same episodes, and compare them")
    evaluate.add_argument("env", nargs="?", metavar="ENV", help=f"{_ENV_HELP}. Or any Gymnasium id")
    evaluate.add_argument(
        "--config", type=Path, metavar="FILE", help="an experiment in TOML, in place of ENV and its flags"
    )
    _add_system(evaluate)
    evaluate.add_argument("--policy", action="append", metavar="NAME_OR_PATH", help=_POLICY_HELP)
    _add_episodes(evaluate)
    evaluate.set_defaults(episodes=None, seed=None)  # to tell whether they clash with --config
    evaluate.add_argument("--out", type=Path, metavar="DIR", help="folder for the data and the report")
    _add_set(evaluate, _KEYWORD_HELP)
    evaluate.add_argument(
        "--metric", action="append", default=[], metavar="MODULE:FUNCTION", help="from an episode's trace to a number"
    )
    _add_normalization(evaluate)
    _add_workers(evaluate)

    reproduce = command("reproduce", "rerun the paper's experiments, and check its claims")
    reproduce.add_argument("experiment", choices=("load", "stones", "cart", "all"))
    reproduce.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder for the results")
    _add_episodes(reproduce)
    _add_workers(reproduce)

    _add_play(command("play", "watch one episode in MuJoCo's viewer, or write it as a video"))

    report = command("report", "build a folder's report again from its stored data")
    report.add_argument("folder", type=Path, metavar="DIR")

    gait = command("gait", "optimise a gait on the nominal model")
    gait.add_argument("--out", type=Path, required=True, metavar="FILE", help="the gait file to write")
    gait.add_argument("--library", action="store_true", help="a gait for each step length from 0.25 to 0.7 m")
    _add_set(gait, "a keyword of the design, such as step_length=0.5 or speed=0.8")

    _add_tune(command("tune", "search a baseline's gains and bounds on training seeds"))
    _add_calibrate(command("calibrate", "compute a robust baseline's bounds from a task's uncertainty"))
    _add_sweep(command("sweep", "measure success against one or two keywords or parameters"))
    _add_train(command("train", "train an agent with stable-baselines3"))
    _add_benchmark(command("benchmark", "run every policy on every task, for the leaderboard"))
    return parser


def _add_play(play: argparse.ArgumentParser) -> None:
    play.add_argument("env", metavar="ENV", help=_ENV_HELP)
    play.add_argument("--policy", required=True, metavar="NAME_OR_PATH", help=_POLICY_HELP)
    play.add_argument("--seed", type=int, default=0, metavar="S", help="default: 0")
    play.add_argument("--video", type=Path, metavar="FILE", help="an .mp4 or .gif to write; it needs no display")
    play.add_argument("--fps", type=float, default=25, help="of the video (default: 25)")
    play.add_argument(
        "--size", type=int, nargs=2, default=[640, 480], metavar=("WIDTH", "HEIGHT"), help="default: 640 480"
    )
    _add_set(play, _KEYWORD_HELP)
    _add_normalization(play)


def _add_calibrate(calibrate: argparse.ArgumentParser) -> None:
    calibrate.add_argument("env", metavar="ENV", help=f"{_ENV_HELP}. Or any Gymnasium id, with --system")
    _add_system(calibrate)
    calibrate.add_argument("--policy", required=True, metavar="NAME_OR_PATH", help=_BASELINE_HELP)
    calibrate.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder for preset.json")
    calibrate.add_argument("--coverage", type=float, metavar="SHARE", help="of whole episodes (default: 0.95)")
    calibrate.add_argument("--episodes", type=int, metavar="N", help="in each round, and the check (default: 100)")
    calibrate.add_argument("--rounds", type=int, metavar="N", help="of measuring and fitting (default: 4)")
    calibrate.add_argument("--seed", type=int, metavar="S", help="first training seed (default and least: 1000000)")
    calibrate.add_argument("--only", nargs="+", default=[], metavar="BOUNDS", help="fit just these")
    _add_set(calibrate, _KEYWORD_HELP)
    _add_workers(calibrate)


def _add_sweep(sweep: argparse.ArgumentParser) -> None:
    sweep.add_argument("env", metavar="ENV", help=_ENV_HELP)
    sweep.add_argument("--policy", action="append", required=True, metavar="NAME_OR_PATH", help=_POLICY_HELP)
    sweep.add_argument(
        "--vary", action="extend", nargs="+", required=True, metavar="KEY=VALUES", help="load=0,5,10 or load=0:10:3"
    )
    sweep.add_argument("--out", type=Path, required=True, metavar="DIR", help="the same folder resumes or extends it")
    _add_episodes(sweep)
    _add_set(sweep, _KEYWORD_HELP)
    _add_normalization(sweep)
    _add_workers(sweep)


def _add_train(train: argparse.ArgumentParser) -> None:
    train.add_argument("env", metavar="ENV", help=_ENV_HELP)
    train.add_argument("--algo", default="ppo", help="ppo (the default), sac, ppo-lagrangian or ppo-residual")
    train.add_argument("--steps", type=float, required=True, metavar="N", help="in all, earlier runs included")
    train.add_argument("--seed", type=int, default=0, metavar="S", help="of the run, not of an episode (default: 0)")
    train.add_argument("--out", type=Path, required=True, metavar="DIR", help="the same folder resumes a run")
    train.add_argument("--filter", action="store_true", help="train under the safety filter")
    _add_set(train, _KEYWORD_HELP)
    _add_set(train, "a setting of the algorithm, such as learning_rate=3e-4", "--option")


def _add_benchmark(benchmark: argparse.ArgumentParser) -> None:
    benchmark.add_argument("env", nargs="*", metavar="ENV", help="just these tasks (default: all)")
    benchmark.add_argument(
        "--policy",
        action="append",
        default=[],
        metavar="NAME_OR_PATH",
        help="your own, as for evaluate; a pattern such as 'runs/ppo-*' joins several training seeds in one row",
    )
    benchmark.add_argument(
        "--out", type=Path, default=Path("runs/benchmark"), metavar="DIR", help="default: runs/benchmark"
    )
    instead = benchmark.add_mutually_exclusive_group()
    instead.add_argument("--speed", action="store_true", help="instead, time Surefoot beside its rivals")
    instead.add_argument("--memory", action="store_true", help="instead, measure the memory of a long evaluation")
    _add_episodes(benchmark)
    _add_normalization(benchmark)
    _add_workers(benchmark)


def _add_system(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--system", metavar="MODULE:ATTRIBUTE", help="a surefoot.System, for another environment")


def _add_normalization(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--normalization", metavar="FILE", help="VecNormalize statistics for a .zip, or none (default: those beside it)"
    )


def _add_tune(tune: argparse.ArgumentParser) -> None:
    tune.add_argument("env", nargs="+", metavar="ENV", help="ids, with any keywords: 'Biped-v0(contact=rigid)'")
    tune.add_argument("--policy", required=True, metavar="NAME_OR_PATH", help=f"where to start: {_BASELINE_HELP}")
    tune.add_argument("--out", type=Path, required=True, metavar="DIR", help="the same folder resumes a search")
    tune.add_argument("--generations", type=int, metavar="N", help="default: 40")
    tune.add_argument("--population", type=int, metavar="N", help="trials in a generation (default: 16)")
    tune.add_argument("--episodes", type=int, metavar="N", help="for each trial and task (default: 16)")
    tune.add_argument("--spread", type=float, metavar="SHARE", help="first step, of each range (default: 0.15)")
    tune.add_argument("--seed", type=int, metavar="S", help="first training seed (default and least: 1000000)")
    tune.add_argument("--only", nargs="+", default=[], metavar="PARAMETER", help="search just these")
    tune.add_argument("--gait-design", action="store_true", help="search the design of the gait too")
    _add_workers(tune)


def _add_episodes(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--episodes", type=int, default=100, metavar="N", help="for each policy (default: 100)")
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="episode i has seed S + i (default: 0)")


def _add_set(parser: argparse.ArgumentParser, summary: str, flag: str = "--set") -> None:
    parser.add_argument(flag, action="extend", nargs="+", default=[], metavar="KEY=VALUE", help=summary)


def _add_workers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workers", type=int, metavar="N", help="processes to use (default: all cores)")
    parser.add_argument("--cluster", metavar="ADDRESS", help="a Dask scheduler to run on instead")
