"""The trained agents that ship."""

import subprocess
import sys

import pytest
from helpers import evaluate, last_info, make, untimed

import surefoot
from surefoot.assets import AGENTS
from surefoot.baselines.learned.shipped import GENERALISTS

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


def test_each_of_the_humanoid_s_agents_crosses_and_some_keep_the_rules():
    results = evaluate("HumanoidStonesLoad-v0", [f"ppo(seed={seed})" for seed in range(3)], 4)
    assert sum(row["steps"] == 12 for row in results.episodes) >= 11
    assert sum(row["success"] for row in results.episodes) >= 3


@pytest.mark.parametrize(
    ("algo", "system", "task", "steps"),
    [
        *((algo, "biped", "BipedStonesWide-v0", 3e7) for algo in GENERALISTS),
        *((algo, "cart", "SpringCartHard-v0", 1e6) for algo in GENERALISTS),
        ("ppo-generalist", "humanoid", "HumanoidStonesFar-v0", 1e7),
    ],
)
def test_three_seeds_of_a_generalist_ship_with_their_curves(algo, system, task, steps):
    results = evaluate(task, [f"{algo}(seed={seed})" for seed in range(3)], 4, difficulty=0.5)
    assert sum(row["success"] for row in results.episodes) >= 10
    for seed, policy in enumerate(results.summary["policies"].values()):
        last = (AGENTS / system / f"{algo}-{seed}.csv").read_text("utf-8").splitlines()[-1]
        assert policy["parameters"]["seed"] == seed and int(last.partition(",")[0]) == policy["training_steps"] >= steps


def test_a_generalist_is_one_network_for_every_task_of_its_system():
    agents = [surefoot.make_baseline("ppo-generalist", task) for task in ("Biped-v0", "BipedGauntlet-v0")]
    assert agents[0].about == agents[1].about
    with pytest.raises(surefoot.InputError, match="only for: biped, cart, humanoid"):
        surefoot.make_baseline("ppo-generalist", "Pendulum-v1")
    with pytest.raises(surefoot.InputError, match="Unknown parameter of ppo-generalist 'task'"):
        surefoot.make_baseline("ppo-generalist", "Biped-v0", task="BipedLoad-v0")


def test_they_are_small_and_run_without_torch():
    assert sum(path.stat().st_size for path in AGENTS.rglob("*.*")) < 10_000_000
    code = (
        "import sys, surefoot; sys.modules['torch'] = sys.modules['stable_baselines3'] = None; "
        "print(surefoot.evaluate('SpringCartRandom-v0', ['ppo', 'sac', 'ppo-generalist'], 2, progress=False))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).count("100% (") == 3


def test_an_agent_acts_alike_in_any_batch_and_in_a_plain_loop():
    task, keywords = "BipedStonesLoad-v0", {"steps": 3}
    rows = untimed(evaluate(task, BIPED_AGENTS, 3, **keywords))
    assert untimed(evaluate(task, BIPED_AGENTS, 3, batch_size=1, **keywords)) == rows
    assert last_info(make(task, **keywords), "ppo", seed=2)["time"] == rows[2]["duration"]


def test_a_residual_agent_warns_of_a_slow_environment():
    with pytest.warns(UserWarning, match="control_hz=1000"):
        surefoot.make_baseline("ppo-residual", make("BipedLoad-v0"))
