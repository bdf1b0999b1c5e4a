"""The trained agents that ship."""

import subprocess
import sys

import pytest
from helpers import evaluate, last_info, make, untimed

import surefoot
from surefoot.assets import AGENTS

BIPED_AGENTS = ["ppo", "ppo-lagrangian", "ppo-residual"]
TRAINED = {
    "SpringCartRandom-v0": [*BIPED_AGENTS, "sac"],
    "BipedLoad-v0": BIPED_AGENTS,
    "BipedStonesLoad-v0": BIPED_AGENTS,
}


@pytest.mark.parametrize(("task", "algo"), [(task, algo) for task, algos in TRAINED.items() for algo in algos])
def test_three_seeds_ship_and_they_do_the_task(task, algo):
    results = evaluate(task, [f"{algo}(seed={seed})" for seed in range(3)], 8)
    about = [policy["parameters"] for policy in results.summary["policies"].values()]
    assert [(each["env"], each["seed"]) for each in about] == [(f"surefoot/{task}", seed) for seed in range(3)]
    assert len({each["weights"] for each in about}) == 3
    assert sum(row["success"] for row in results.episodes) >= (17 if "Stones" in task else 21)


def test_they_are_small_and_run_without_torch():
    assert max(path.stat().st_size for path in AGENTS.rglob("*.npz")) < 100_000
    code = (
        "import sys, surefoot; sys.modules['torch'] = sys.modules['stable_baselines3'] = None; "
        "print(surefoot.evaluate('SpringCartRandom-v0', ['ppo', 'sac'], 2, progress=False))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).count("100% (") == 2


def test_an_agent_acts_alike_in_any_batch_and_in_a_plain_loop():
    task, keywords = "BipedStonesLoad-v0", {"steps": 3}
    rows = untimed(evaluate(task, BIPED_AGENTS, 3, **keywords))
    assert untimed(evaluate(task, BIPED_AGENTS, 3, batch_size=1, **keywords)) == rows
    assert last_info(make(task, **keywords), "ppo", seed=2)["time"] == rows[2]["duration"]


def test_a_residual_agent_warns_of_a_slow_environment():
    with pytest.warns(UserWarning, match="control_hz=1000"):
        surefoot.make_baseline("ppo-residual", make("BipedLoad-v0"))
