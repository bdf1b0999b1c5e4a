"""Learning behind the shield: its corrections, and `surefoot train --shield`."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from helpers import evaluate, make, slow
from stable_baselines3 import PPO

import surefoot
from surefoot.cli import main
from surefoot.evaluation.learning.logs import read_log
from surefoot.evaluation.rollout.sources import TaskSource
from surefoot.training.advice import Advice
from surefoot.training.rl.plan import TrainingPlan

CART, STONES = "SpringCartRandom-v0", "BipedStonesLoad-v0"
SMALL = "envs=4", "batch_size=32"


def train(out, task, steps, algo, *options, flags=("--shield",)):
    given = ["--option", *options] if options else []
    return main(["train", task, "--algo", algo, "--steps", str(steps), "--out", str(out), *flags, *given])


def test_a_correction_is_the_mean_of_the_step_s_ticks():
    """The shield has the first 0.12 s, whatever the policy's rate. At 500 Hz, each of its ticks is a step."""
    slow_env, quick_env = (surefoot.Shield(make(STONES, control_hz=rate)) for rate in (100, 500))
    slow_env.reset(seed=0)
    quick_env.reset(seed=0)
    for _ in range(8):
        info = slow_env.step(np.zeros(4))[4]
        ticks = [quick_env.step(np.zeros(4))[4]["shield_action"] for _ in range(5)]
        assert info["shield_intervened"] and np.ptp(ticks, axis=0).max() > 1e-3
        np.testing.assert_allclose(info["shield_correction"], np.mean(ticks, axis=0), atol=1e-6)


@pytest.mark.parametrize("task", [STONES, CART])
def test_the_learning_wrapper_s_correction_gives_the_shield_s_torques(task):
    shielded = surefoot.LearningWrapper(surefoot.Shield(make(task)))
    beneath = surefoot.Shield(make(task))
    sent = []
    probe = surefoot.LearningWrapper(gym.Wrapper(make(task)))
    probe.env.step = lambda action, step=probe.env.step: sent.append(action) or step(action)
    for env in (shielded, beneath, probe):
        env.reset(seed=3)

    correction = shielded.step(shielded.action_space.high)[4]["shield_correction"]
    torques = beneath.step(beneath.action_space.high)[4]["shield_correction"]
    probe.step(correction)
    assert abs(correction).max() < 1
    np.testing.assert_allclose(sent[0], torques, atol=1e-6)


def test_an_episode_s_last_correction_is_converted_under_same_step_autoreset():
    envs = gym.make_vec(f"surefoot/{STONES}", 2, autoreset_mode="SameStep", max_episode_steps=2)
    envs = surefoot.LearningWrapper(surefoot.Shield(envs))
    single = surefoot.LearningWrapper(surefoot.Shield(make(STONES)))
    envs.reset(seed=0)
    single.reset(seed=1)
    for _ in range(2):
        info = envs.step(np.zeros((2, 4)))[4]
        expected = single.step(np.zeros(4))[4]["shield_correction"]
        np.testing.assert_allclose(info.get("final_info", info)["shield_correction"][1], expected, atol=1e-6)
    assert "final_info" in info and not info["shield_intervened"].any()


def test_a_residual_learner_is_given_no_correction():
    env = surefoot.LearningWrapper(surefoot.Shield(make(CART)), residual="cbf-clf-qp")
    assert "shield_correction" not in env.reset(seed=0)[1].keys() | env.step(np.zeros(1))[4].keys()


def test_advice_keeps_the_latest_pairs_in_order():
    advice = Advice(5, 1, 1)
    for first in (0, 3, 6):
        numbers = np.arange(first, first + 3, dtype=np.float32)[:, None]
        advice.add(numbers, -numbers)
    inputs, outputs = advice.kept()
    assert inputs.ravel().tolist() == [4, 5, 6, 7, 8] == (-outputs).ravel().tolist()
    inputs, outputs = advice.sample(200)
    assert set(inputs.ravel().tolist()) == {4, 5, 6, 7, 8} and torch.equal(inputs, -outputs)


def test_each_intervention_is_charged_once():
    """The cart's shield has the first three steps."""
    paid = []
    for charge in (0, 0.5):
        options = {"envs": 2, "intervention_charge": charge}
        env = TrainingPlan(TaskSource(CART, {}), "ppo", 0, options, filtered=False, shielded=True).make_env(0)
        env.seed(1_000_000)
        env.reset()
        paid.append([env.step(np.full((2, 1), -0.01))[1][0] for _ in range(5)])
    np.testing.assert_allclose(np.subtract(*paid), [0.5, 0.5, 0.5, 0, 0], atol=1e-6)


@pytest.mark.parametrize("algo", ["ppo", "cpo", "sac"])
def test_the_network_moves_toward_the_corrections(algo, tmp_path):
    """In the first 0.12 s of an episode, every action is corrected."""
    env = surefoot.Shield(make(STONES))
    observation, _ = env.reset(seed=0)
    correction = env.step(np.zeros(4))[4]["shield_correction"]
    errors = []
    for passes in (0, 300):
        options = *SMALL, f"correction_passes={passes}", *(["rollout=8"] if algo != "sac" else [])
        assert train(tmp_path / str(passes), STONES, 96, algo, *options) == 0
        action, _ = surefoot.make_baseline(tmp_path / str(passes), STONES).predict(observation)
        errors.append(np.linalg.norm(action - correction))
    assert errors[1] < errors[0] / 2


def test_a_run_declares_the_shield_and_resumes_with_its_corrections(tmp_path, capsys):
    counts = []
    for steps in (32, 64):
        assert train(tmp_path, STONES, steps, "ppo", *SMALL, "rollout=8") == 0
        counts.append(len(vars(PPO.load(tmp_path / "model.zip"))["surefoot_corrections"][0]))
    assert counts == [32, 64]
    log = read_log(tmp_path)
    assert log.about["name"] == "ppo + shield + charge + corrections"
    assert log.about["guards"] == ["shield"] and not log.about["curriculum"]
    assert train(tmp_path, STONES, 96, "ppo", *SMALL, "rollout=8", "curriculum=[]", flags=()) == 2
    assert "shielded" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("task", "algo", "options", "flags", "named"),
    [
        (CART, "ppo", ["correction_passes=1"], [], "with --shield"),
        (CART, "ppo", ["intervention_charge=-1"], ["--shield"], "intervention_charge"),
        (STONES, "ppo-residual", [], ["--shield"], "correction_passes=0"),
        ("HumanoidStones-v0", "ppo", [], ["--shield"], "has no shield"),
        ("Pendulum-v1", "ppo", [], ["--shield"], "your own loop"),
        ("biped", "ppo-generalist", [], ["--shield"], "takes no --shield"),
    ],
)
def test_a_mistake_is_named_before_any_work(task, algo, options, flags, named, tmp_path, capsys):
    assert train(tmp_path / "run", task, 100, algo, *options, flags=flags) == 2
    assert named in capsys.readouterr().err and not (tmp_path / "run").exists()


@slow
def test_it_learns_the_stones_without_a_failure_and_then_needs_no_shield(tmp_path):
    assert train(tmp_path, STONES, 150_000, "ppo", flags=["--shield", "--set", "reward=task"]) == 0
    assert read_log(tmp_path).totals().failures <= 1
    assert sum(row["success"] for row in evaluate(STONES, tmp_path, 50).episodes) >= 45
