"""Check `surefoot.stress` against known answers and long plain runs, and measure the leaderboard's failure rates."""

import json
import sys
from pathlib import Path

from ledger import BEST_AGENT, Ledger, run_parts

import surefoot
from surefoot.evaluation.config.parsing import parse_call

ROOT = Path(__file__).parents[2]
sys.path.append(str(ROOT / "tests"))
import known_risks  # noqa: E402

LEDGER = Ledger("stress")
RISKS, REPETITIONS, KNOWN_BUDGET = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6), 100, 10_000
CHECKS = {  # the task, and the policy, the stress tests and the plain episodes on it
    "SpringCartRandom-v0": ("ppo-lagrangian", 3, 30_000),
    "BipedStonesLoad-v0(contact=rigid, steps=3, stone_width=0.0385)": ("ppo-lagrangian", 20, 200_000),
}
CHECK_BUDGET, CHUNK = 4000, 10_000
RATED_TASKS = {"BipedStonesLoad-v0": 10_000, "SpringCartRandom-v0": 0}
"""Each one's seed. Take a fresh one after mending a failure that a test found."""
RATED_BUDGET = 10_000
RATED = (BEST_AGENT, "adaptive-cbf-clf-qp", "mpc", f"shielded:{BEST_AGENT}")


def coverage(name: str, risk: float) -> dict:
    found = [known_risks.solve(known_risks.PROBLEMS[name], risk, KNOWN_BUDGET, seed) for seed in range(REPETITIONS)]
    return {"covered": sum(each.interval[0] <= risk <= each.interval[1] for each in found)}


def stressed(task: str, policy: str, budget: int, seed: int, workers: int) -> dict:
    env, keywords = parse_call(task)
    out = ROOT / "runs" / "docs" / "stress" / f"{task} {policy} {budget} {seed}".replace(":", " ")
    surefoot.stress(env, policy, budget, seed, out=out, workers=workers, **keywords)
    content = json.loads((out / "stress.json").read_bytes())
    causes = {name: [cause["share"], cause["words"]] for name, cause in content["causes"].items()}
    return {key: content[key] for key in ("failure_probability", "interval", "episodes", "note")} | {"causes": causes}


def sampled(task: str, policy: str, seed: int, workers: int) -> dict:
    env, keywords = parse_call(task)
    (summary,) = surefoot.evaluate(env, policy, CHUNK, seed, workers=workers, **keywords).summary["policies"].values()
    return {"episodes": CHUNK, "failures": CHUNK - summary["successes"]}


def known(workers: int) -> None:
    for name in known_risks.PROBLEMS:
        for risk in RISKS:
            LEDGER.cell(f"known | {name} | {risk:.0e}", coverage, name, risk)


def repeated(workers: int) -> None:
    for task, (policy, repetitions, _) in CHECKS.items():
        for seed in range(repetitions):
            LEDGER.cell(f"repeated | {task} | {seed}", stressed, task, policy, CHECK_BUDGET, seed, workers)


def plain(workers: int) -> None:
    for task, (policy, _, episodes) in CHECKS.items():
        for seed in range(0, episodes, CHUNK):
            LEDGER.cell(f"plain | {task} | {seed}", sampled, task, policy, seed, workers)


def rates(workers: int) -> None:
    for policy in RATED:
        for task, seed in RATED_TASKS.items():
            LEDGER.cell(f"rate | {task} | {policy}", stressed, task, policy, RATED_BUDGET, seed, workers)


if __name__ == "__main__":
    run_parts(__doc__, {part.__name__: part for part in (known, repeated, plain, rates)})
