"""A user's class or model as a policy: its arguments, its wrapper's, and the time that it is charged."""

import sys
import types

import pytest
from helpers import evaluate, untimed
from stable_baselines3 import PPO

import surefoot
from surefoot.cli import main

SOURCE = """
class Spring:
    def __init__(self, gain=20, *, name="mine", control_hz=100):
        self.gain, self.control_hz = float(gain), control_hz

    def predict(self, observation):
        return [self.gain * (0.008 - observation[0]) - 200 / self.control_hz * observation[1]]
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "springs.py").write_text(SOURCE)
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    sys.modules.pop("springs", None)


@pytest.mark.parametrize("guard", ["", "filtered:"])
def test_a_class_gets_its_arguments_and_the_experiment_file_keeps_them(guard, folder):
    named = evaluate("SpringCartRandom-v0", f"{guard}springs:Spring(gain=35, name=x, control_hz=200)", 2, out="first")
    ((label, about),) = named.summary["policies"].items()
    assert about["parameters"] == {"gain": 35, "name": "x", "control_hz": 200} and about["control_hz"] == 200
    made = sys.modules["springs"].Spring(35, control_hz=200)
    assert untimed(named) == untimed(
        evaluate("SpringCartRandom-v0", {label: surefoot.filtered(made) if guard else made}, 2)
    )
    assert main(["evaluate", "--config", "first/experiment.toml", "--out", "again", "--workers=1"]) == 0
    assert untimed(surefoot.Results.load("again")) == untimed(named)


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("gian=3", "gian.*gain"),
        ("gain={1}", "gain must be"),
        ("gain=1e999", "gain must be"),
        ("gain=high", "with these arguments.*ValueError"),
    ],
)
def test_a_bad_argument_is_named(argument, message, folder):
    with pytest.raises(surefoot.InputError, match=message):
        evaluate("SpringCart-v0", f"springs:Spring({argument})", 1)


def test_a_first_call_that_compiles_is_no_part_of_the_time_for_an_action(monkeypatch):
    clock = types.SimpleNamespace(now=0.0, perf_counter=lambda: clock.now)
    monkeypatch.setattr("surefoot.evaluation.rollout.clock.time", clock)

    def compiled(observation):
        clock.now += 1 if clock.now else 1000
        return [0.0]

    assert [row["time_per_call"] for row in evaluate("SpringCart-v0", compiled, 2).episodes] == [1, 1]


def test_a_policy_that_runs_in_batches_is_timed_alone(monkeypatch):
    clock = types.SimpleNamespace(now=0.0, perf_counter=lambda: clock.now)
    monkeypatch.setattr("surefoot.evaluation.rollout.clock.time", clock)

    def tick(observations):
        clock.now += 1
        return 0 * observations[..., :1]

    rows = evaluate("SpringCart-v0", {"lone": tick, "batch": surefoot.batched(tick)}, 8, control_hz=2).episodes
    assert [row["time_per_call"] for row in rows] == [1] * 16


def test_a_named_wrapper_gets_its_arguments_and_the_experiment_file_keeps_them(folder):
    model = PPO("MlpPolicy", surefoot.make_vec_env("SpringCart-v0", seed=1_000_000, learning_wrapper={"history": 4}))
    model.save("model.zip")
    label = "model.zip(wrapper=surefoot:LearningWrapper, history=4)"
    plain = surefoot.wrapped(model, lambda env: surefoot.LearningWrapper(env, history=4))
    named = evaluate("SpringCart-v0", label, 1, out="first")
    assert untimed(named) == untimed(evaluate("SpringCart-v0", {label: plain}, 1))
    assert main(["evaluate", "--config", "first/experiment.toml", "--out", "again", "--workers=1"]) == 0
    assert untimed(surefoot.Results.load("again")) == untimed(named)
