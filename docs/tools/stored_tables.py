"""The docs' tables that come from the checkout itself: the registry, the shipped scores and `docs/measured/`."""

import collections
import functools
import itertools
import re
import statistics
from pathlib import Path

import gymnasium as gym
import measure_methods
import measure_promise
import measure_shield
import measure_stress
import measure_verification
import numpy as np
from ledger import BEST_AGENT

from surefoot.assets import ENTRIES
from surefoot.evaluation.entries.entry import TRACKS
from surefoot.evaluation.learning.protocol import references
from surefoot.evaluation.learning.report import methods_of, totals_table
from surefoot.evaluation.report.table import Table
from surefoot.evaluation.report.tables import figure, percent
from surefoot.evaluation.results.statistics import paired_difference
from surefoot.evaluation.studies.challenge.board import read_board, shipped_standings
from surefoot.evaluation.studies.challenge.scores import KEYWORDS
from surefoot.evaluation.studies.challenge.standing import Standing
from surefoot.evaluation.studies.challenge.tables import task_table, track_table
from surefoot.evaluation.studies.stress.estimate import exact_interval
from surefoot.evaluation.studies.stress.report import rate_of

table = functools.partial(Table, "", "")
KINDS = {
    "model-predictive control": lambda name: name == "mpc",
    "generalist agent, behind the shield": lambda name: name.startswith("shielded:ppo"),
    "the shield alone": lambda name: name == "shielded:zero",
    "generalist agent": lambda name: name.startswith("ppo") and "generalist" in name,
    "adaptive controller": lambda name: name.startswith("adaptive"),
    "the paper's successors": lambda name: name.startswith(("issf", "dob", "l1", "learned")),
    "the paper's controllers": lambda name: name.startswith(("robust", "cbf", "clf")),
    "agent trained on one task": lambda name: name.startswith(("ppo", "sac")) and "generalist" not in name,
}
SYSTEMS = ("humanoid", "biped", "cart")
CONTRIBUTED = Path(__file__).parents[2] / "entries"
MOMENTS, LOADED_TIME = (0, 40, 60, 80, 100, np.inf), 8.0


def short_name(policy: str) -> str:
    return policy.replace(BEST_AGENT, "best generalist").replace("shielded:best", "shielded best")


def best_of_each_kind(system: str) -> dict[str, Standing]:
    ranked = shipped_standings(system)
    of_kind = {kind: [each for each in ranked if belongs(each.name)] for kind, belongs in KINDS.items()}
    return {kind: standings[0] for kind, standings in of_kind.items() if standings}


def headline() -> Table:
    columns = [best_of_each_kind(system) for system in SYSTEMS]
    rows = [[kind, *(f"{each[kind].score:.1f}" if kind in each else "no entry" for each in columns)] for kind in KINDS]
    return table(["best of each kind", *SYSTEMS], rows)


def open_tasks() -> Table:
    """The best success of any entry, on the episodes above difficulty 1."""
    rows = []
    for system in SYSTEMS:
        hard = [100 * each.won[:, np.array(each.run["difficulties"]) > 1].mean(axis=1) for each in board(system)]
        best = sorted(zip(np.max(hard, axis=0), board(system)[0].tasks, strict=True))
        names = {task: re.sub(r"^(Humanoid|Biped)(Stones)?|-v0$", "", task) for _, task in best}
        rows.append([system, ", ".join(f"{names[task]} {rate:.0f}%" for rate, task in best if rate <= 90) or "none"])
    return table(["system", "open tasks"], rows)


@functools.cache
def board(system: str) -> list[Standing]:
    return [each for each in read_board([CONTRIBUTED, ENTRIES]) if each.run["system"] == system]


def on_track(system: str, track: str) -> Table:
    return track_table([each for each in board(system) if each.track == track])


def by_task(system: str) -> Table:
    return task_table(board(system))


def verdicts() -> Table:
    rows = [
        [key[0].partition(" ")[2], f"{cell['claimed']:.1f}", f"{cell['true']:.1f}", percent(cell["rejected"])]
        for key, cell in entries(measure_verification, "verdicts")
    ]
    return table(["result", "claimed score", "true score", "rejected"], rows)


def cargo() -> Table:
    """The official episodes, by the load's greatest moment about the hip of an upright torso."""
    task = "BipedStonesCargo-v0"
    scores = [score for standing in shipped_standings("biped") for score in standing.members]
    won = {score["policy"]: np.array(list(score["won"][task]), int) for score in scores}
    env, moments = gym.make(f"surefoot/{task}", **KEYWORDS), []
    for seed in range(len(won["mpc"])):
        env.reset(seed=seed)
        scenario = env.unwrapped.scenario
        loads = [(0, scenario.load, scenario.load_offset), *scenario.loads]
        moments.append(max(9.81 * load * abs(offset) for time, load, offset in loads if time < LOADED_TIME))
    bins, solved = np.digitize(moments, MOMENTS) - 1, np.max(list(won.values()), axis=0)
    rows = [
        [
            f"{low} to {high}".replace("to inf", "or more"),
            *(each[bins == k].sum() for each in (bins >= 0, won["mpc"], solved)),
        ]
        for k, (low, high) in enumerate(itertools.pairwise(MOMENTS))
    ]
    return table(["greatest moment, N m", "episodes", "mpc wins", "any baseline on the leaderboard wins"], rows)


def entries(script: object, part: str) -> list[tuple[list[str], dict]]:
    """The cells of one part of a script's ledger, each with the rest of its key."""
    cells = ((key.split(" | "), cell) for key, cell in script.LEDGER.read().items())
    return [(key[1:], cell) for key, cell in cells if key[0] == part]


def coverage() -> Table:
    covered = {tuple(key): cell["covered"] for key, cell in entries(measure_stress, "known")}
    risks = [f"{risk:.0e}" for risk in measure_stress.RISKS]
    rows = [[name, *(covered[name, risk] for risk in risks)] for name in dict.fromkeys(name for name, _ in covered)]
    return table(["true rate", *risks], rows)


def promise() -> Table:
    counts: collections.Counter[str] = collections.Counter()
    for _, cell in entries(measure_promise, "loops"):
        counts.update({key: value for key, value in cell.items() if isinstance(value, int)})
    verdict = f"{counts['false']:,} broke the promise, and {counts['absurd']:,} had an action too large to simulate"
    rows = [["solved", f"{counts['solved']:,}", verdict]]
    for status in ("infeasible", "too_fast", "outside", "unsafe_step", "unverified", "failed"):
        rows.append([status, f"{counts[status]:,}", f"{counts[f'needless {status}']:,} needless"])
    needless = sum(count for key, count in counts.items() if key.startswith("needless"))
    total = [f"all {counts['loops']:,} loops", f"{counts['steps']:,}", f"{needless / counts['steps']:.2%} needless"]
    return table(["status", "steps", "of those"], [*rows, total])


def agreement() -> Table:
    rows = []
    for task, (_, repetitions, _) in measure_stress.CHECKS.items():
        runs, plain = (
            [c for key, c in entries(measure_stress, part) if key[0] == task] for part in ("repeated", "plain")
        )
        if len(runs) < repetitions:
            continue
        rates, spent = [each["failure_probability"] or 0 for each in runs], [each["episodes"] for each in runs]
        mean, variance = statistics.fmean(rates), statistics.variance(rates)
        stressed = f"{mean:.2g} ± {(variance / len(rates)) ** 0.5:.1g}, from {len(rates)} tests"
        saving = f"{mean * (1 - mean) / variance / statistics.fmean(spent):.0f} times" if repetitions >= 10 else ""
        failures, episodes = (sum(each[key] for each in plain) for key in ("failures", "episodes"))
        sampled = "not measured"
        if episodes:
            low, high = exact_interval(failures, episodes)
            sampled = f"{failures / episodes:.2g} ({low:.2g} to {high:.2g}), from {episodes:,} episodes"
        rows.append([task, stressed, sampled, saving])
    return table(["task", "mean rate, with its standard error", "plain rate (95% interval)", "saving"], rows)


def failure_rates() -> Table:
    def found(cell: dict) -> str:
        causes = "; ".join(f"{name}: {words or 'no pattern'}" for name, (_, words) in cell["causes"].items())
        closest = re.search(r"closest episode kept \d+% of its usual margin", cell["note"])
        return causes or (f"none; the {closest[0]}" if closest else "none")

    cells = {tuple(key): cell for key, cell in entries(measure_stress, "rate")}
    rows = [
        [task, short_name(policy), rate_of(cell), found(cell)]
        for task in measure_stress.RATED_TASKS
        for policy in measure_stress.RATED
        if (cell := cells.get((task, policy)))
    ]
    return table(["task", "policy", "failure probability (95% interval)", "failures found"], rows)


def shielded() -> Table:
    """Each task's agents are summed up in one row, after the policies that the plot has."""
    cells = measure_shield.LEDGER.read()
    rows = []
    for task in measure_shield.GUARDED_TASKS:
        agents = [name for name in measure_shield.agents_of(task) if f"{task} | shielded:{name}" in cells]
        groups = {short_name(name): [name] for name in measure_shield.COMPARED} | {f"all {len(agents)} agents": agents}
        for label, names in groups.items():
            guarded = [cells[f"{task} | shielded:{name}"] for name in names]
            won = [[cells.get(f"{task} | {guard}{name}", {}).get("won") for name in names] for guard in _GUARDS]
            rates = [_range([each.count("1") / len(each) for each in runs]) if all(runs) else "" for runs in won]
            rows.append([task, label, *rates, _range([each["unchanged"] for each in guarded])])
    return table(["task", "policy", "alone", "filtered", "shielded", "actions that the shield let through"], rows)


_GUARDS = "", "filtered:", "shielded:"


def _range(shares: list[float]) -> str:
    return " to ".join(dict.fromkeys(map(percent, (min(shares), max(shares)))))


def harms() -> Table:
    """The cases in which the shield loses more episodes than it saves."""
    cells = entries(measure_shield, "harm")
    rows = []
    for (task, agent), cell in cells:
        spoilt, saved = cell["spoilt"], cell["saved"]
        if spoilt > saved:
            test = paired_difference([1] * spoilt + [0] * saved, [0] * spoilt + [1] * saved)
            rows.append([task, agent, spoilt, saved, f"{test['p_value']:.2g}"])
    return table([f"task ({len(rows)} of {len(cells)} pairs)", "agent", "lost by the shield", "saved by it", "p"], rows)


def guarantees() -> Table:
    cells = measure_methods.LEDGER.read()
    rows = []
    for task, controller, preset in measure_methods.GUARANTEED:
        for label, policy in (("its default", controller), (preset, f"{controller}(preset={preset})")):
            cell = cells[f"{task} | {policy}"]
            applied = sum(cell["guaranteed"].values())
            failed = [sum(cell[key].values()) - cell[key].get("success", 0) for key in ("outcomes", "guaranteed")]
            shares = (percent(count / measure_methods.EPISODES) for count in (applied, cell["outcomes"]["success"]))
            rows.append([task, controller, label, *shares, failed[1], failed[0] - failed[1], figure(cell["effort"])])
    header = ["task", "controller", "preset", "guarantee applied", "success", "failures with it", "failures without"]
    return table([*header, "effort, N² m² s"], rows)


def compared() -> Table:
    """The methods on each system's load task, and their entries' scores."""
    cells = measure_methods.LEDGER.read()
    rows = []
    for case in measure_methods.CASES:
        system = measure_methods.system_of(case)
        scores = {standing.name: f"{standing.score:.1f}" for standing in shipped_standings(system)}
        for method, policy in measure_methods.methods_on(system).items():
            cell = cells[measure_methods.key_of(case, policy)]
            success = percent(cell["outcomes"].get("success", 0) / measure_methods.EPISODES)
            applied = percent(sum(cell["guaranteed"].values()) / measure_methods.EPISODES)
            costs = map(figure, (cell["margin"], cell["effort"], 1e6 * cell["time_per_call"]))
            rows.append([case, method, success, "" if method == "nominal" else applied, *costs, scores.get(policy, "")])
    return table(["system", "method", "success", "guarantee applied", "margin", "effort", "µs/call", "challenge"], rows)


def learning(task: str) -> Table:
    """The reference runs, without the columns that the page's text gives."""
    totals = totals_table("", task, methods_of(references(task), ""))
    kept = [nth for nth, name in enumerate(totals.header) if name not in ("seeds", "steps", "uses")]
    return table([totals.header[nth] for nth in kept], [[row[nth] for nth in kept] for row in totals.rows])


STORED = {
    "learning-cart": functools.partial(learning, "SpringCartRandom-v0"),
    "compared": compared,
    "headline": headline,
    "open": open_tasks,
    "guarantees": guarantees,
    "cargo": cargo,
    "coverage": coverage,
    "promise": promise,
    "agreement": agreement,
    "failure-rates": failure_rates,
    "shield": shielded,
    "harms": harms,
    "verdicts": verdicts,
    **{f"{system}-{track}": functools.partial(on_track, system, track) for system in SYSTEMS for track in TRACKS},
    **{f"{system}-tasks": functools.partial(by_task, system) for system in SYSTEMS},
}
