"""Measure the shield on 500 episodes, under strict rules: what it saves, what it passes, and whether it harms."""

import numpy as np
from ledger import BEST_AGENT, Ledger, run_parts

from surefoot.baselines.learned.shipped import ALGORITHMS, GENERALISTS, shipped_seeds
from surefoot.baselines.registry import SYSTEMS
from surefoot.envs.registry import TASKS
from surefoot.evaluation.config.policy_spec import parse_policies
from surefoot.evaluation.parallel import open_pool
from surefoot.evaluation.plan import Plan, resolve_policies
from surefoot.evaluation.rollout.rollout import collect_job
from surefoot.evaluation.rollout.sources import TaskSource
from surefoot.evaluation.studies.challenge.board import shipped_standings
from surefoot.evaluation.studies.challenge.scores import KEYWORDS

LEDGER, SEEDS = Ledger("shield"), range(500)
GUARDED_TASKS = ("BipedStonesLoad-v0", "BipedLoad-v0", "SpringCartRandom-v0")
COMPARED, GUARDS = ("random", "zero", BEST_AGENT), ("shielded:", "filtered:", "")
CHUNK = 64


def agents_of(task: str) -> list[str]:
    homes = dict.fromkeys(GENERALISTS, TASKS[task].system) | dict.fromkeys(ALGORITHMS, task)
    return [f"{algo}(seed={seed})" for algo, home in homes.items() for seed in shipped_seeds(algo, home)]


def rows_of(task: str, policy: str, seeds: list[int], workers: int) -> list[dict]:
    """A task of the challenge has its whole range of difficulty."""
    source = TaskSource(task, KEYWORDS if TASKS[task].base else {"rules": "strict"})
    plan = Plan(source, resolve_policies(parse_policies(policy), source, None), SEEDS, traced=0)
    with open_pool(workers) as pool:
        jobs = plan.shares(next(iter(plan.policies)), seeds, pool.size) if seeds else ()
        return sorted((each.row for job in pool.map(collect_job, jobs) for each in job), key=lambda row: row["seed"])


def whole(task: str, policy: str, workers: int) -> dict:
    rows = rows_of(task, policy, list(SEEDS), workers)
    failed = {row["seed"]: row["outcome"] for row in rows if not row["success"]}
    return {
        "outcomes": {outcome: list(failed.values()).count(outcome) for outcome in sorted(set(failed.values()))},
        "won": "".join(str(row["success"]) for row in rows),
        "unchanged": float(np.mean([row.get("unchanged", 1 - row.get("filter_interventions", 0)) for row in rows])),
    }


def scored(task: str, policy: str) -> str:
    """A 0 or a 1 for each episode, if the challenge's shipped scores already have this policy on this task."""
    scores = (score for standing in shipped_standings(TASKS[task].system) for score in standing.members)
    return next((score["won"].get(task, "") for score in scores if score["policy"] == policy), "")


def harm(task: str, agent: str, workers: int) -> dict:
    """Count the episodes that the shield spoils, and then those that it saves until they are as many.

    From there on the shield cannot be worse over all 500, so the rest need not be run. Where nothing random reaches
    the agent, the episodes are copies of one, which counts once.
    """

    def shielded_wins(seeds: list[int]) -> int:
        if known := scored(task, f"shielded:{agent}"):
            return sum(int(known[seed]) for seed in seeds)
        return sum(row["success"] for row in rows_of(task, f"shielded:{agent}", seeds, workers))

    won, copies = scored(task, agent), False
    if not won:
        rows = rows_of(task, agent, list(SEEDS), workers)
        copies = len({(row["return"], row["effort"]) for row in rows}) == 1
        won = "".join(str(row["success"]) for row in rows[: 1 if copies else None])
    wins, losses = ([seed for seed, each in enumerate(won) if each == result] for result in "10")
    spoilt, saved = len(wins) - shielded_wins(wins), 0
    while losses and saved < spoilt:
        saved, losses = saved + shielded_wins(losses[:CHUNK]), losses[CHUNK:]
    return {"alone": len(wins), "spoilt": spoilt, "saved": saved} | ({"copies": True} if copies else {})


def guards(workers: int) -> None:
    for guard in GUARDS:
        for task in GUARDED_TASKS:
            for policy in COMPARED:
                LEDGER.cell(f"{task} | {guard}{policy}", whole, task, guard + policy, workers)


def agents(workers: int) -> None:
    for task in GUARDED_TASKS:
        for policy in (guard + agent for agent in agents_of(task) for guard in ("shielded:", "")):
            LEDGER.cell(f"{task} | {policy}", whole, task, policy, workers)


def elsewhere(workers: int) -> None:
    for task in (name for name in TASKS if SYSTEMS[TASKS[name].system].shield):
        for agent in agents_of(task) if task not in GUARDED_TASKS else ():
            LEDGER.cell(f"harm | {task} | {agent}", harm, task, agent, workers)


if __name__ == "__main__":
    run_parts(__doc__, {part.__name__: part for part in (guards, agents, elsewhere)})
