"""An entry in a process of its own: what it is told, what is noted of it, and how it may fail."""

import json
import os
import sys

import pytest
from entry_folders import CART, GOOD, enter, judged, rows_of, write_entry
from helpers import evaluate, make

import surefoot
from surefoot.cli import main
from surefoot.evaluation.studies.challenge.scores import KEYWORDS


@pytest.fixture(autouse=True)
def without_reports(monkeypatch):
    monkeypatch.setattr("surefoot.evaluation.results.results.write_run_report", lambda *_: None)
    monkeypatch.setattr("surefoot.evaluation.studies.challenge.run.write_challenge_report", lambda *_: None)


FORMS = (
    GOOD
    + """
import surefoot

class Linear(surefoot.Controller):
    def act(self, terms):
        return -30 * terms.output - terms.output_rate

class Noisy:
    control_hz = 250

    def reset(self, seed):
        self.rng = np.random.default_rng(seed)

    def __call__(self, observation):
        return self.rng.uniform(-0.01, 0.01, 1)

batched = surefoot.batched(lambda observations: 0.1 - 20 * observations[:, :1])
behind_a_wrapper = surefoot.wrapped(Good(), surefoot.Shield)
on_features = surefoot.wrapped(lambda seen: -0.1 * seen[:1], lambda env: surefoot.LearningWrapper(env, 2))
"""
)


def test_every_form_of_policy_plays_the_episodes_that_it_would_in_process(tmp_path, monkeypatch):
    own = [f"mine:{name}" for name in ("Good", "Linear", "Noisy", "batched", "behind_a_wrapper", "on_features")]
    policies = [*own, "random", "ppo-residual", "filtered:mine:Good", "shielded:zero"]
    folder = write_entry(tmp_path / "entry", policies, FORMS)
    scores = enter(folder, tmp_path / "result", 2)["scores"]

    monkeypatch.syspath_prepend(folder)
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    in_process = evaluate(CART, policies, 2, **KEYWORDS)
    del sys.modules["mine"]
    assert judged(rows_of(tmp_path / "result")) == judged(in_process.episodes)
    assert 0 < scores["Mine #5"]["unchanged"] <= 1 and "unchanged" not in scores["Mine #1"]


def test_inner_loops_act_within_the_biped_s_steps(tmp_path):
    code = "import surefoot\npolicy = surefoot.wrapped(lambda seen: [0.0] * 4, surefoot.SafetyFilter)"
    enter(write_entry(tmp_path / "entry", ["mine:policy", "filtered:zero"], code, "biped"), tmp_path / "result", 1)
    filtered, bare = judged(evaluate("BipedShove-v0", ["filtered:zero", "zero"], 1, **KEYWORDS).episodes)
    assert judged(rows_of(tmp_path / "result", "BipedShove-v0")) == [filtered, filtered] != [bare, bare]


PRYING = """
import gc, json, os, gymnasium as gym, numpy as np, surefoot
from surefoot.envs.core.settings import Scenario

class Prying(gym.Wrapper):
    def step(self, action):
        step = observation, reward, terminated, truncated, info = self.env.step(action)
        self.told = getattr(self, "told", set()) | {reward, *info}
        if truncated:
            held = gc.get_objects()
            seeds = [each.entropy for each in held if type(each) is np.random.SeedSequence]
            found = {
                "told": list(self.told),
                "scenarios": sum(issubclass(type(each), Scenario) for each in held),
                "has the seed": any(np.any(each == 777) for each in seeds),
                "process": os.getpid(),
            }
            print(json.dumps(found))
        return step

policy = surefoot.wrapped(lambda seen: [0.1], Prying)
"""


def test_its_process_has_no_seed_scenario_reward_or_info(tmp_path, capfd):
    enter(write_entry(tmp_path / "entry", "mine:policy", PRYING), tmp_path / "result", 1, "--seed=777")
    (found,) = [json.loads(line[line.index("{") :]) for line in capfd.readouterr().err.splitlines() if "{" in line]
    assert found.pop("process") != os.getpid()
    assert found == {"told": [0], "scenarios": 0, "has the seed": False}


CALLING = """
import surefoot

class Calling:
    def __init__(self):
        self.inner = surefoot.make_baseline("{baseline}", "SpringCartHard-v0")
        self.inner.name = "all my own"
        self.unused = surefoot.make_baseline("io-pd", "SpringCartHard-v0")

    def predict(self, observation):
        return self.inner(observation)
"""


@pytest.mark.parametrize(
    ("policy", "code", "declared", "track", "uses"),
    [
        ("mine:on_features", FORMS, "", "model-free", []),
        ("mine:Good", GOOD, 'track = "model-based"', "model-based", []),
        ("mine:Linear", FORMS, "", "model-based", ["nominal-model"]),
        ("mine:Calling", CALLING.format(baseline="mpc"), "", "assisted", ["mpc"]),
        ("mine:Calling", CALLING.format(baseline="ppo-residual"), "", "assisted", ["cbf-clf-qp", "ppo-residual"]),
        ("filtered:mine:behind_a_wrapper", FORMS, "", "assisted", ["filter", "shield"]),
    ],
    ids=["features", "declared", "model", "mpc", "agent", "guards"],
)
def test_the_track_follows_what_it_called_and_declared(policy, code, declared, track, uses, tmp_path):
    result = enter(write_entry(tmp_path / "entry", policy, code, more=declared), tmp_path / "result", 1)
    assert result["verifiable"] and (result["scores"]["Mine"]["track"], result["scores"]["Mine"]["uses"]) == (
        track,
        uses,
    )


def test_a_track_that_is_declared_too_low_is_raised_and_the_part_s_score_stands_beside_it(tmp_path, capsys):
    folder = write_entry(
        tmp_path / "entry", "mine:Calling", CALLING.format(baseline="mpc"), more='track = "model-free"'
    )
    with pytest.warns(UserWarning, match="called mpc. So its track is assisted"):
        assert enter(folder, tmp_path / "result", 2)["scores"]["Mine"]["track"] == "assisted"
    assert ") to mpc, which scores 99.8" in capsys.readouterr().out


FAILING = """
import ctypes, os, sys, time, numpy as np, surefoot

def act(observations):
    actions = 0.1 - 20 * observations[:, :1]
    if (observations[:, 0] == {position!r}).any():
        {failure}
    return actions

batched = surefoot.batched(act)

def lone(observation):
    return act(observation[None])[0]
"""


@pytest.mark.parametrize(
    ("policy", "failure", "outcome", "told"),
    [
        ("batched", "ctypes.string_at(0)", "policy_error", "crashed: Segmentation fault"),
        ("batched", "actions = actions[:, [0, 0]]", "invalid_action", "shape"),
        ("batched", "raise KeyError('oops')", "policy_error", 'File "mine.py", line 7'),
        ("lone", "sys.exit(3)", "policy_error", "exited with status 3"),
        ("lone", "time.sleep(1000)", "policy_error", "no answer within 2 s"),
        ("lone", "actions = actions * np.nan", "invalid_action", "not finite"),
    ],
)
def test_a_failure_ends_its_own_episode_and_no_other(policy, failure, outcome, told, tmp_path):
    sound = evaluate(CART, surefoot.batched(lambda seen: 0.1 - 20 * seen[:, :1]), 3, **KEYWORDS)
    env = make(CART, **KEYWORDS)
    observation, _ = env.reset(seed=1)
    for _ in range(20):
        observation, *_ = env.step(0.1 - 20 * observation[:1])

    code = FAILING.format(position=float(observation[0]), failure=failure)
    folder = write_entry(tmp_path / "entry", f"mine:{policy}", code, more="call_limit = 2")
    enter(folder, tmp_path / "result", 3, status=1)
    first, broken, last = rows_of(tmp_path / "result")
    assert (broken["outcome"], broken["duration"]) == (outcome, pytest.approx(0.21)) and told in broken["error"]
    assert judged([first, last]) == judged(sound.episodes)[::2]


@pytest.mark.parametrize(
    ("code", "told"),
    [("import nothing_of_the_kind", "needs: torch"), ("import os; os._exit(4)", "status 4")],
)
def test_an_entry_that_does_not_load_is_refused_before_any_work(code, told, tmp_path, capsys):
    folder = write_entry(tmp_path / "entry", "mine:policy", code, more='requirements = ["torch"]')
    assert main(["challenge", f"--entry={folder}", f"--out={tmp_path / 'result'}"]) == 2
    message = capsys.readouterr().err
    assert "entry.toml: policy 'mine:policy' cannot be loaded" in message and told in message
    assert not (tmp_path / "result").exists()


def test_workers_and_resuming_change_nothing_and_an_edited_entry_cannot_resume(tmp_path, capsys):
    folder = write_entry(tmp_path / "entry", "mine:Good", GOOD)
    enter(folder, folder / "result", 2)
    enter(folder, folder / "result", 4)
    enter(folder, tmp_path / "other", 4, "--workers=2")
    assert judged(rows_of(folder / "result")) == judged(rows_of(tmp_path / "other"))

    (folder / "weights.txt").write_text("1")
    enter(folder, folder / "result", 4, status=2)
    assert "already holds" in capsys.readouterr().err
