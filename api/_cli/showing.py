"""The commands that show what there is: the catalogue, an episode, or a stored run."""

from argparse import Namespace

from surefoot.baselines.catalogue import BASELINES
from surefoot.envs.errors import RunError, blaming
from surefoot.envs.tasks import NAMESPACE, TASKS
from surefoot.evaluation.parsing import parse_assignments
from surefoot.evaluation.report.table import Table


def run_list(arguments: Namespace) -> None:
    from surefoot.baselines.learned.shipped import ALGORITHMS, shipped_tasks
    from surefoot.baselines.presets import read_preset, shipped_presets
    from surefoot.envs.systems import SYSTEMS

    tasks = [[NAMESPACE + name, task.summary] for name, task in TASKS.items()]
    baselines = [
        [name, ", ".join(s for s in entry.terms if s in SYSTEMS), entry.summary] for name, entry in BASELINES.items()
    ]
    agents = [[name, summary, ", ".join(shipped_tasks(name))] for name, summary in ALGORITHMS.items()]
    presets = [[name, *map(read_preset(name).get, ("system", "baseline"))] for name in shipped_presets()]
    tables = [
        Table("tasks", "Tasks", ["id", "scenario"], tasks),
        Table("baselines", "Baselines", ["name", "systems", "controller"], baselines),
        Table("agents", "Trained agents", ["name", "algorithm", "trained for"], agents),
        Table("presets", "Presets", ["name", "system", "tuned for"], presets),
    ]
    print("\n\n".join(table.as_text() for table in tables))


def run_play(arguments: Namespace) -> None:
    from surefoot.evaluation.play import Player
    from surefoot.evaluation.video import write_video

    width, height = arguments.size
    drawing = {"render_mode": "rgb_array" if arguments.video else "human", "width": width, "height": height}
    keywords = parse_assignments(arguments.set)
    player = Player(arguments.env, arguments.policy, arguments.seed, keywords, arguments.normalization, **drawing)
    if arguments.video:
        write_video(player.frames(arguments.fps), arguments.video, arguments.fps)
    else:
        player.show()
    ending = f"{player.info['outcome']} at {player.info['time']:.2f} s"
    print(f"{ending}. Video: {arguments.video}" if arguments.video else ending)


def run_report(arguments: Namespace) -> None:
    from surefoot.evaluation.experiments.reproduce import MANIFEST, write_reproduction_report
    from surefoot.evaluation.leaderboard.report import LEADERBOARD, write_leaderboard_report
    from surefoot.evaluation.report.run import write_run_report
    from surefoot.evaluation.store import read_run
    from surefoot.evaluation.sweep.report import SWEEP, write_sweep_report

    folder = arguments.folder
    with blaming(f"Making a report from the files in {folder}", RunError):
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
