"""Watch one episode in a window, or write it as a video. ENV may be a failure file from `stress`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from surefoot.cli import flags
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.keywords import integer
from surefoot.evaluation.config.parsing import parse_assignments

if TYPE_CHECKING:
    from surefoot.evaluation.rollout.sources import EnvSource

EXAMPLE = "surefoot play BipedStonesSteep-v0 --policy ppo-generalist --seed 3 --video steep.gif"


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_env(parser)
    parser.add_argument("--policy", required=True, metavar="NAME_OR_PATH", help=flags.POLICY_HELP)
    parser.add_argument("--seed", type=int, metavar="S", help="default: 0, or the failure's")
    parser.add_argument("--video", type=Path, metavar="FILE", help="an .mp4 or .gif to write; it needs no display")
    parser.add_argument("--fps", type=float, default=25, help="of the video (default: 25)")
    parser.add_argument("--size", type=int, nargs=2, metavar=("WIDTH", "HEIGHT"), help="default for a task: 640 480")
    flags.add_normalization(parser)


def run(arguments: Namespace) -> None:
    from surefoot.evaluation.config.policy_spec import PolicySpec
    from surefoot.evaluation.plan import resolver_for
    from surefoot.evaluation.report.video import write_video
    from surefoot.evaluation.results.folders import make_folder
    from surefoot.evaluation.studies.play import Player

    source, seed = _episode_of(arguments)
    size = arguments.size and tuple(integer(16, 8192)("--size", n) for n in arguments.size)
    policy = resolver_for(source, arguments.normalization).resolve(PolicySpec.of(arguments.policy))
    player = Player(source, policy, arguments.policy, seed if arguments.seed is None else arguments.seed)
    if arguments.video:
        make_folder(arguments.video.parent)
        write_video(player.frames(arguments.fps, size), arguments.video, arguments.fps)
    else:
        player.show(size)
    ending = f"{player.outcome} at {player.decided:.2f} s"
    ending += f", and the episode went on to {player.time:.2f} s" if player.time > player.decided else ""
    print(f"{ending}. Video: {arguments.video}" if arguments.video else ending)


def _episode_of(arguments: Namespace) -> tuple["EnvSource", int]:
    from surefoot.evaluation.rollout.gym_source import make_source
    from surefoot.evaluation.studies.stress.failures import read_failure

    if not arguments.env.endswith(".json"):
        return flags.source_of(arguments), 0
    failure = read_failure(Path(arguments.env))
    if wrappers := failure.get("wrappers"):
        raise InputError(f"That failure happened under the wrappers {wrappers}. Replay it in Python, under the same.")
    return make_source(
        failure["env"], failure["keywords"] | parse_assignments(arguments.set), arguments.system
    ), failure["seed"]
