"""`surefoot train`, and the `VecEnv` beneath it."""

import csv
import functools
import json
import subprocess
import sys
import time

import numpy as np
import pytest
from helpers import evaluate, make, play, slow
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv

import surefoot
from surefoot.baselines.learned.network import forward
from surefoot.cli import main
from surefoot.evaluation.rollout.sources import TaskSource
from surefoot.training.rl import models
from surefoot.training.rl.plan import TrainingPlan
from surefoot.training.rounds import episode_seed

CART = "SpringCartRandom-v0"


def arguments(out, steps, algo="ppo", task=CART, *more):
    small = ["envs=4", "batch_size=64", *(["rollout=32"] if algo != "sac" else [])]
    return ["train", task, "--algo", algo, "--steps", str(steps), "--out", str(out), "--option", *small, *more]


def plan_of(task, algo, seed, keywords, options):
    return TrainingPlan(TaskSource(task, keywords), algo, seed, options, filtered=False)


def read_agent(path, task=CART):
    return surefoot.make_baseline(path, task)._policy


def curve(folder):
    with (folder / "curve.csv").open() as file:
        return [{key: float(text) if text else None for key, text in row.items()} for row in csv.DictReader(file)]


@pytest.mark.parametrize(("task", "keywords"), [("BipedPush-v0", {}), (CART, {"control_hz": 10})])
def test_the_adapter_equals_stable_baselines3_s_own_vec_env(task, keywords):
    ours = surefoot.make_vec_env(task, 3, seed=5, **keywords)
    (theirs := DummyVecEnv([functools.partial(make, task, **keywords)] * 3)).seed(5)
    np.testing.assert_equal(ours.reset(), theirs.reset())
    totals, ends = np.zeros(3), 0
    for actions in np.random.default_rng(0).uniform(-1, 1, (120, 3, *ours.action_space.shape)):
        got, expected = ours.step(actions), theirs.step(actions)
        totals += expected[1]
        for index in np.flatnonzero(expected[2]):
            assert got[3][index].pop("episode")["r"] == pytest.approx(totals[index], rel=1e-4)
            assert got[3][index]["TimeLimit.truncated"] == (task == CART)
            totals[index], ends = 0, ends + 1
        np.testing.assert_equal(got, expected)
    assert ends >= 3


@pytest.mark.parametrize("keywords", [{}, {"max_episode_steps": 7}])
def test_our_learners_count_their_cost_and_failures_as_a_user_s_log_does(tmp_path, keywords):
    keywords = keywords | {"control_hz": 2}
    plan = plan_of(CART, "ppo", 0, keywords, {"envs": 3, "rollout": 32, "batch_size": 32})
    ours = plan.make_env(len(plan.recipe.curriculum))
    theirs = surefoot.make_vec_env(CART, 3, learning_wrapper=True, log=tmp_path, **keywords)
    for envs in (ours, theirs):
        envs.seed(1_000_000)
        envs.reset()
        for _ in range(25):  # one cart crosses the limit, and the others never settle
            envs.step(np.array([[1.0], [-1.0], [-1.0]]))
    log = theirs.envs
    assert (ours.env.total_cost, ours.env.failures) == (pytest.approx(log.cost), log.failures)
    assert log.failures == (4 if "max_episode_steps" in keywords else 7)


def test_a_time_limit_is_bootstrapped_from_the_last_observation_and_a_fall_is_not():
    for task, keywords, bootstrapped in ((CART, {"control_hz": 2}, True), ("Biped-v0", {"control_hz": 10}, False)):
        plan = plan_of(task, "ppo", 0, keywords, {"envs": 1, "rollout": 32, "batch_size": 32})
        env, seen = plan.make_env(len(plan.recipe.curriculum)), []
        model = models.make_model(plan.recipe, env, 1_000_000)
        step_wait = env.step_wait

        def spy(step_wait=step_wait, seen=seen):
            seen.append(step := step_wait())
            return step[0], step[1].copy(), *step[2:]

        env.step_wait, model.train = spy, lambda: None
        model.learn(32)
        end = next(index for index, step in enumerate(seen) if step[2][0])
        last = model.policy.obs_to_tensor(seen[end][3][0]["terminal_observation"])[0]
        value = model.gamma * model.policy.predict_values(last).item()
        assert abs(value) > 1e-3
        assert model.rollout_buffer.rewards[end, 0] - seen[end][1][0] == pytest.approx(value * bootstrapped, abs=1e-5)


@pytest.mark.parametrize("task", [CART, "BipedStonesLoad-v0"])
@pytest.mark.parametrize("algo", ["ppo", "sac", "ppo-lagrangian", "ppo-residual"])
def test_the_weight_file_acts_as_its_checkpoint_and_as_in_training(algo, task, tmp_path):
    assert main(arguments(tmp_path, 128, algo, task)) == 0
    assert (tmp_path / "curve.png").stat().st_size > 5000
    model, agent = (
        (SAC if algo == "sac" else PPO).load(tmp_path / "model.zip"),
        read_agent(tmp_path / "agent.npz", task),
    )
    features = np.random.default_rng(0).normal(0, 2, (200, agent.adapter.inputs)).astype(np.float32)
    assert forward(agent.layers, features) == pytest.approx(model.predict(features, deterministic=True)[0], abs=1e-5)

    plan = plan_of(task, algo, 0, {}, {"envs": 1})
    (env := plan.make_env(len(plan.recipe.curriculum))).seed(3)
    seen = env.reset()
    while not env.env.finished:
        seen = env.step(forward(agent.layers, seen))[0]
    assert evaluate(task, tmp_path, 1, 3).episodes[0]["return"] == pytest.approx(
        env.env.finished[0]["return"], rel=1e-6
    )


@pytest.mark.slow
def test_ppo_learns_to_stay_up_for_longer(tmp_path):
    assert main(["train", "Biped-v0", "--steps", "1e5", "--set", "contact=rigid", "--out", str(tmp_path)]) == 0
    first, *_, last = curve(tmp_path)
    assert last["duration"] > 1.5 * first["duration"] and last["return"] > first["return"] + 0.3


def test_a_seed_decides_a_run_and_no_reporting_seed_is_met(tmp_path):
    weights = []
    for name, seed in (("a", "0"), ("b", "0"), ("c", "1")):
        assert main([*arguments(tmp_path / name, 256), "--seed", seed]) == 0
        weights.append(read_agent(tmp_path / name / "agent.npz").layers[0].weights.tolist())
    assert weights[0] == weights[1] != weights[2]
    assert min(episode_seed(seed, 0) for seed in range(50)) >= 1_000_000


@pytest.mark.parametrize("algo", ["ppo-lagrangian", slow("sac")])
def test_a_killed_run_goes_on_from_its_checkpoint(algo, tmp_path):
    process = subprocess.Popen([sys.executable, "-m", "surefoot", *arguments(tmp_path, 6400, algo)])
    while not (tmp_path / "curve.csv").exists():
        assert process.poll() is None
        time.sleep(0.01)
    process.kill(), process.wait()
    before = curve(tmp_path)
    goal = int(before[-1]["steps"]) + 512
    assert main(arguments(tmp_path, goal, algo)) == 0
    after = curve(tmp_path)
    assert (
        after[: len(before)] == before and after[-1]["steps"] == goal and all(np.diff([r["steps"] for r in after]) > 0)
    )
    assert main(arguments(tmp_path, goal, algo)) == 0 and curve(tmp_path) == after


def test_the_multiplier_rises_with_the_cost_and_falls_back_to_zero(tmp_path):
    for name, limit in (("tight", 1e-6), ("loose", 100)):
        more = [f"cost_limit={limit}", "first_noise=1", "--set", "control_hz=10"]
        assert main(arguments(tmp_path / name, 1024, "ppo-lagrangian", CART, *more)) == 0
    tight, loose = ([row["multiplier"] for row in curve(tmp_path / name)] for name in ("tight", "loose"))
    assert tight == sorted(tight) and tight[-1] > 0.5 and not any(loose)

    env = plan_of(CART, "ppo-lagrangian", 0, {}, {"envs": 1, "reward_scale": 1}).make_env(0)
    env.multiplier, _ = 3.0, env.reset()
    *_, (_, (paid,), _, _) = [env.step(np.ones((1, 1))) for _ in range(20)]
    reward, cost = env.env.batch.episodes[["reward", "cost"]][0]
    assert cost > 0 and paid == pytest.approx(reward - 3 * cost)


@pytest.mark.parametrize("algo", ["ppo-lagrangian", "cpo"])
@pytest.mark.parametrize("task", [CART, "BipedStonesLoad-v0"])
def test_a_constrained_learner_aims_at_the_task_s_limit(task, algo):
    assert plan_of(task, algo, 0, {"reward": "task"}, {}).recipe.cost_limit == make(task).unwrapped.cost_limit


def test_the_multiplier_begins_where_it_is_told(tmp_path):
    more = ["cost_limit=100", "first_multiplier=9", "multiplier_rate=0.1", "--set", "control_hz=10"]
    assert main(arguments(tmp_path, 1024, "ppo-lagrangian", CART, *more)) == 0
    multipliers = [row["multiplier"] for row in curve(tmp_path)]
    assert 10 * np.exp(-0.1) - 1 <= multipliers[0] <= 9 and multipliers[-1] < multipliers[0]


def test_a_run_from_before_an_option_existed_goes_on_with_the_options_that_it_had(tmp_path):
    assert main(arguments(tmp_path, 128, "ppo-lagrangian", CART, "multiplier_rate=0.7")) == 0
    stored = json.loads((tmp_path / "training.json").read_bytes())
    del stored["options"]["first_multiplier"]
    (tmp_path / "training.json").write_text(json.dumps(stored))

    assert main(arguments(tmp_path, 256, "ppo-lagrangian", CART, "first_multiplier=1")) != 0
    assert main(arguments(tmp_path, 256, "ppo-lagrangian", CART)) == 0
    about = surefoot.make_baseline(tmp_path, CART).about
    assert about["steps"] == 256 and about["options"] == stored["options"]


def test_a_residual_of_zero_is_its_baseline(tmp_path):
    assert main(arguments(tmp_path, 128, "ppo-residual", "Biped-v0")) == 0
    agent = surefoot.make_baseline(tmp_path, "Biped-v0")
    agent._policy.layers[-1].weights[:] = agent._policy.layers[-1].biases[:] = 0
    for keywords in ({}, {"control_hz": 100}):
        ours, theirs = evaluate(
            "Biped-v0", [agent, agent.about["residual"]["baseline"]], 1, steps=2, **keywords
        ).episodes
        assert ours["return"] == pytest.approx(theirs["return"], rel=1e-9)
    steps = play(make("Biped-v0", steps=2), agent)
    assert sum(step[1] for step in steps) == pytest.approx(theirs["return"], rel=1e-9)


def test_filtered_training_has_no_breach_from_its_first_step(tmp_path):
    costs = []
    for name, flags in (("plain", []), ("filtered", ["--filter"])):
        assert main([*arguments(tmp_path / name, 4096), *flags]) == 0
        costs.append(sum(row["total_cost"] for row in curve(tmp_path / name)))
    assert costs[0] > 0 and costs[1] == 0


def test_another_run_s_folder_is_refused_and_untouched(tmp_path, capsys):
    assert main(arguments(tmp_path, 128)) == 0
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for change in (["--seed", "1"], ["--set", "load=1"], ["--filter"], ["--option", "width=8"]):
        assert main([*arguments(tmp_path, 256), *change]) == 2
        assert "holds a training run that differs" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(("agent_hz", "common_hz"), [(40, None), (100, 250)])
def test_an_estimator_beneath_an_agent_knows_its_true_rate(agent_hz, common_hz, tmp_path):
    """At 40 Hz a tick is 25 physics steps, so a baseline that asks for 100 Hz gets 200."""
    baseline = "adaptive-cbf-clf-qp"
    assert main(arguments(tmp_path, 128, "ppo-residual", CART, f"baseline={baseline}")) == 0
    agent = surefoot.make_baseline(tmp_path, CART, control_hz=agent_hz)
    agent._policy.layers[-1].weights[:] = agent._policy.layers[-1].biases[:] = 0
    (ours,) = evaluate(CART, agent, 1, **({"control_hz": common_hz} if common_hz else {})).episodes
    (alone,) = evaluate(CART, baseline, 1, control_hz=common_hz or 200).episodes
    assert ours["effort"] == pytest.approx(alone["effort"], rel=1e-9)
