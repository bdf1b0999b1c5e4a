"""The speed benchmark measures what it says. No test here is timed."""

import sys

import pytest
from helpers import make, state_of

import surefoot
from surefoot.cli import main
from surefoot.evaluation.studies.speed import controllers, entries, environments, humanoid, own_policies, run, scale
from surefoot.evaluation.studies.speed.plain_controller import PlainController
from surefoot.evaluation.studies.speed.timing import Pair


def test_the_plain_numpy_rival_is_the_same_controller():
    env = make("BipedStonesLoad-v0", contact="rigid", control_hz=1000)
    policy, (observation, info) = surefoot.make_baseline(controllers.POLICY, env), env.reset(seed=0)
    policy.predict(observation)
    plain = PlainController(policy.parameters, policy._policy.memories[0]["gait"], env.unwrapped.scenario.stones[0])
    compared = 0
    while info["time"] < 0.33 and not info["steps"]:
        action, state = policy.predict(observation)[0], state_of(env)
        if policy.diagnostics.status == "solved":
            assert plain.action(state[:7], state[7:]) == pytest.approx(action, abs=1e-5)
            compared += 1
        observation, *_, info = env.step(action)
    assert compared > 250


def test_a_target_is_met_or_missed_in_the_right_direction():
    costs = [Pair("", "", 3, 2, target, True).verdict for target in (1.4, 1.6)]
    assert costs == ["at most 1.4: missed", "at most 1.6: met"]
    gains = [Pair("", "", 2, 3, target).verdict for target in (1.4, 1.6, None)]
    assert gains == ["at least 1.4: met", "at least 1.6: missed", ""]


def test_a_measurement_that_fails_is_named_and_loses_no_other(monkeypatch, capsys):
    def broken_rival():
        raise RuntimeError("no device")

    monkeypatch.setattr(run, "MEASUREMENTS", (lambda: [Pair("kept", "", 3, 2)], broken_rival))
    assert [row[0] for row in run.measure_speed().rows] == ["kept"]
    assert "Not measured: broken rival. RuntimeError('no device')" in capsys.readouterr().err


@pytest.mark.slow
def test_a_short_run_gives_every_row_or_says_why_not(monkeypatch, capsys, tmp_path):
    small = {
        controllers: ("TICKS", "PLAIN_TICKS", "CALLS", "PREDICTIVE_SECONDS"),
        environments: ("STEPS", "BATCH", "BATCH_STEPS", "COURSE_TICKS", "TASK_STEPS"),
        scale: ("EPISODES", "BARE_SECONDS"),
        own_policies: ("EPISODES",),
        entries: ("EPISODES",),
        humanoid: ("BATCH", "BATCH_STEPS", "CALLS"),
    }
    for module, names in small.items():
        for name in names:
            monkeypatch.setattr(module, name, 2)
    monkeypatch.setattr(scale, "ROUNDS", 1)
    monkeypatch.setitem(entries.ROUNDS, "cart", 1)
    monkeypatch.setattr(controllers, "SHIELDED_EPISODES", 1)
    monkeypatch.setitem(sys.modules, "cbfpy", None)
    monkeypatch.setitem(sys.modules, "placo", None)
    assert main(["benchmark", "--speed", f"--out={tmp_path}"]) == 0
    assert "Not measured: safety filter. This needs cbfpy" in capsys.readouterr().err
    rows = [line.split(" | ") for line in (tmp_path / "tables" / "speed.md").read_text("utf-8").splitlines()[2:]]
    assert len(rows) == 44
    for _, ours, _, theirs, ratio, _ in rows:
        quotient = float(ours.replace(",", "")) / float(theirs.replace(",", ""))
        assert float(ratio.split()[0]) == pytest.approx(quotient if "cost" in ratio else 1 / quotient, rel=0.02)
