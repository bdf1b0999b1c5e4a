"""The shield on Surefoot's tasks, as a wrapper and as a policy."""

import gymnasium as gym
import numpy as np
import pytest
from helpers import evaluate, make, play, untimed

import surefoot
from surefoot.cli import main
from surefoot.evaluation.report.replay import make_replays

CART, STONES = "SpringCartRandom-v0", "BipedStonesLoad-v0"
SHORT = {"steps": 3, "rules": "strict"}


@pytest.mark.parametrize("task", [STONES, "BipedLoad-v0"])
def test_random_and_no_torques_walk_behind_it_and_some_of_them_pass(task):
    rows = evaluate(task, ["shielded:random", "shielded:zero", "random"], 3, **SHORT).episodes
    assert [row["success"] for row in rows] == [1] * 6 + [0] * 3
    assert all(0.1 < row["unchanged"] < 0.5 for row in rows[:6])


def test_a_good_walker_is_mostly_left_alone():
    rows = evaluate(STONES, "shielded:ppo-generalist", 3, **SHORT).episodes
    assert all(row["success"] and row["unchanged"] > 0.7 and not row["shield_lost"] for row in rows)


@pytest.mark.parametrize("policy", ["shielded:filtered:zero", "shielded:clf-qp"])
def test_it_guards_actions_that_change_a_thousand_times_a_second(policy):
    (row,) = evaluate(STONES, policy, 1, steps=2, rules="strict").episodes
    assert row["success"] and 0 < row["unchanged"] < 1


def test_it_says_when_it_has_no_safe_way():
    results = evaluate("BipedLoad-v0", "shielded:zero", 1, motor_strength=0.1, steps=3)
    (row,), trace = results.episodes, results.traces["shielded:zero", 0]
    assert not row["success"] and row["shield_lost"] == trace["shield_lost"].sum() > 0
    assert row["unchanged"] == pytest.approx(1 - trace["shield_intervened"].mean())
    (run,) = make_replays(results.summary, results.traces)[0].data["episodes"][0]["runs"]
    assert len(run["shield_lost"]) == len(run["poses"]) and any(run["shield_lost"])


def test_the_cart_never_crosses_and_settles_whatever_is_asked():
    def bang(seen):
        return [1.0 if seen[1] >= 0 else -1.0]

    rows = evaluate(CART, ["shielded:random", surefoot.shielded(bang), surefoot.shielded(lambda _: [1.0])], 2).episodes
    assert all(row["success"] and row["min_margin"] > 0 for row in rows)


def test_an_idle_cart_is_settled_just_in_time_unless_that_is_turned_off():
    """The judge's mean is of the true position, and the shield's of its estimate."""
    results = evaluate("SpringCartLoad-v0", "shielded:zero", 1)
    (row,), stepped_in = results.episodes, results.traces["shielded:zero", 0]["shield_intervened"]
    assert 0.007 < row["settled_position"] < 0.0075 and not row["shield_lost"]
    assert stepped_in[:300].mean() < 0.03 < 0.1 < stepped_in[400:].mean()
    (row,) = evaluate("SpringCartLoad-v0", surefoot.shielded("zero", settle=False), 1).episodes
    assert row["outcome"] == "not_settled" and row["unchanged"] > 0.95


def test_the_margin_grows_on_a_cart_that_is_hard_to_predict():
    """A light cart with a delay between two of the estimator's, under an agent that shakes it."""
    policies = {"own": surefoot.shielded("ppo"), "none": surefoot.shielded("ppo", surprise_margin=0)}
    own, none = evaluate("SpringCartHard-v0", policies, 1, 1_000_006, difficulty=(1, 1.5)).episodes
    assert own["success"] and own["min_margin"] > none["min_margin"] + 0.0002


@pytest.mark.parametrize(("task", "keywords"), [(CART, {}), (STONES, SHORT)])
def test_the_wrapper_is_the_policy_form_and_passes_actions_to_the_last_bit(task, keywords):
    env, (row,) = surefoot.Shield(make(task, **keywords)), evaluate(task, "shielded:ppo", 1, 1, **keywords).episodes
    policy, asked = surefoot.make_baseline("ppo", task), []

    def act(seen):
        asked.append(policy.predict(seen)[0])
        return asked[-1]

    env.reset(seed=0), env.step(env.action_space.high)  # what it learnt of another episode must not count
    infos = [step[4] for step in play(env, act, seed=1)]
    passed = [not info["shield_intervened"] for info in infos]
    assert passed == [(info["shield_action"] == action).all() for info, action in zip(infos, asked, strict=True)]
    assert np.mean(passed) == pytest.approx(row["unchanged"]) and infos[-1]["outcome"] == row["outcome"]
    assert gym.envs.registration.EnvSpec.from_json(env.spec.to_json()).additional_wrappers[-1].name == "Shield"


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_each_episode_of_a_vector_environment_begins_afresh(mode):
    """The shield's first act on the cart is to pull it away from the limit, for three steps."""
    envs = surefoot.Shield(gym.make_vec(f"surefoot/{CART}", 2, autoreset_mode=mode, max_episode_steps=5))
    envs.reset(seed=0)
    infos = [envs.step(np.full((2, 1), -0.01))[4] for _ in range(10)]
    marks = "".join("-x"[int(info.get("final_info", info)["shield_intervened"][1])] for info in infos)
    assert marks == ("xxx--xxx--" if mode == "SameStep" else "xxx---xxx-")


def test_a_run_repeats_from_its_file_and_in_any_batch(tmp_path):
    results = evaluate(CART, surefoot.shielded("filtered:ppo", margin=0.002), 2, out=tmp_path / "first")
    assert min(row["min_margin"] for row in results.episodes) > 0.0015
    assert untimed(evaluate(CART, surefoot.shielded("filtered:ppo", margin=0.002), 2, batch_size=1)) == untimed(results)
    again = [
        "evaluate",
        f"--config={tmp_path / 'first' / 'experiment.toml'}",
        f"--out={tmp_path / 'again'}",
        "--workers=1",
    ]
    assert main(again) == 0 and untimed(surefoot.Results.load(tmp_path / "again")) == untimed(results)


@pytest.mark.parametrize(
    ("mistake", "named"),
    [
        (lambda: surefoot.Shield(make(CART), margn=1), "Did you mean 'margin'"),
        (lambda: surefoot.Shield(gym.make("Pendulum-v1")), "Shield needs a Surefoot environment, or else `system`"),
        (lambda: surefoot.Shield(gym.make_vec(f"surefoot/{CART}", 1, "sync")), r"wrappers=\[surefoot.Shield\]"),
        (lambda: surefoot.shielded("shielded:zero"), "already shielded"),
        (lambda: evaluate("Pendulum-v1", "shielded:zero", 1), "needs a `system`, and as its `backup`"),
    ],
)
def test_a_mistake_is_named(mistake, named):
    with pytest.raises(surefoot.InputError, match=named):
        mistake()
