"""Measure the paper's controller and its successors, and how often a guarantee applies, on 500 episodes each."""

import collections
import functools
from statistics import fmean

from ledger import Ledger, run_parts

import surefoot
from surefoot.envs.biped.episode import MAX_FRICTION_RATIO
from surefoot.envs.cart.episode import LIMIT

LEDGER, EPISODES = Ledger("methods"), 500
LOAD_TASKS = {"cart": "SpringCartRandom-v0", "biped": "BipedStonesLoad-v0", "humanoid": "HumanoidStonesLoad-v0"}
HEAVY = "humanoid, heavy"
KEYWORDS = {HEAVY: {"load": (0, 24), "load_offset": (-0.1, 0.1), "steps": 6}}
"""The loads on which the humanoid's methods were tuned. Its own task is too easy to set them apart."""
CASES = (*LOAD_TASKS, HEAVY)
ROBUST, ADAPTIVE = "robust-cbf-clf-qp-rc", "adaptive-cbf-clf-qp"
GUARANTEED = (
    ("BipedStonesLoad-v0", ROBUST, "guaranteed-stones"),
    ("BipedStonesLoad-v0", ADAPTIVE, "guaranteed-adaptive"),
    ("BipedStonesHard-v0", ADAPTIVE, "guaranteed-adaptive-hard"),
    ("HumanoidStonesLoad-v0", ADAPTIVE, "guaranteed-adaptive-humanoid"),
)
"""Each task, its controller, and the preset that was calibrated for them."""


def methods_on(system: str) -> dict[str, str]:
    """Each method's policy. All were tuned on the same terms."""
    nominal, robust = ("cbf-clf-qp", "robust-cbf-clf-qp") if system == "cart" else ("cbf-clf-qp-c", ROBUST)
    paper = {"nominal": f"{nominal}(preset=nominal-{system})", "robust": f"{robust}(preset=robust-{system})"}
    return paper | {name: f"{name}-cbf-clf-qp" for name in ("issf", "dob", "l1", "learned")}


def unused_margin(row: dict) -> float:
    """The cart's distance from its limit in mm, or how far a robot's peak friction ratio stayed under its limit."""
    if "settled_position" in row:
        return 1000 * (LIMIT - row["settled_position"])
    return MAX_FRICTION_RATIO - row["max_friction_ratio"]


def measure(task: str, policy: str, workers: int, keywords: dict | None = None) -> dict:
    """The margin and the effort are means over the successes."""
    rows = surefoot.evaluate(task, policy, EPISODES, workers=workers, **(keywords or {})).episodes
    won = [row for row in rows if row["success"]]
    guaranteed = [row for row in rows if row.get("guarantee_applied")]
    return {
        "outcomes": collections.Counter(row["outcome"] for row in rows),
        "guaranteed": collections.Counter(row["outcome"] for row in guaranteed),
        "margin": fmean(map(unused_margin, won)) if won else None,
        "effort": fmean(row["effort"] for row in won) if won else None,
        "time_per_call": fmean(row["time_per_call"] for row in rows if row["time_per_call"] is not None),
    }


def guarantee(workers: int) -> None:
    for task, controller, preset in GUARANTEED:
        for policy in (controller, f"{controller}(preset={preset})"):
            LEDGER.cell(f"{task} | {policy}", measure, task, policy, workers)


def system_of(case: str) -> str:
    return case.partition(",")[0]


def key_of(case: str, policy: str) -> str:
    system = system_of(case)
    return f"{LOAD_TASKS[system]}{case.removeprefix(system)} | {policy}"


def compare(case: str, workers: int) -> None:
    system = system_of(case)
    for policy in methods_on(system).values():
        LEDGER.cell(key_of(case, policy), measure, LOAD_TASKS[system], policy, workers, KEYWORDS.get(case))


if __name__ == "__main__":
    run_parts(__doc__, {"guarantee": guarantee} | {case: functools.partial(compare, case) for case in CASES})
