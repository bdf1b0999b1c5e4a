"""`TrainingLog`, its report, and entries that cite it."""

import copy
import json
import os
import resource
import signal
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from helpers import evaluate, make

import surefoot
from surefoot.cli import main
from surefoot.evaluation.entries.entry import read_entry
from surefoot.evaluation.learning.logs import read_log
from surefoot.evaluation.learning.protocol import declarations, departures, references

SEED = 1_000_000
CART, BIPED = "SpringCartRandom-v0", "BipedStonesLoad-v0"


class Scripted(gym.Env):
    """Episodes of three steps. An action is the step's cost, and its reward is 2."""

    observation_space = action_space = gym.spaces.Box(0, 9, (1,), float)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.count = 0
        return np.zeros(1), {}

    def step(self, action):
        self.count += 1
        return np.zeros(1), 2.0, self.count == 3, False, {"cost": float(action[0])}


def counts(log):
    return log.steps, pytest.approx(log.cost), log.failures


def drive(env, steps, action=0.3):
    """A plain loop on a single environment."""
    env.reset(seed=SEED)
    for _ in range(steps):
        if any(env.step(np.full(env.action_space.shape, action))[2:4]):
            env.reset()
    return env


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize("kind", ["native", "sync"])
def test_it_counts_what_single_environments_report_in_every_autoreset_mode(tmp_path, kind, mode):
    """With constant actions, each slot meets the same episodes in any mode."""
    actions = np.random.default_rng(0).uniform(-1, 1, (3, 4))
    if kind == "native":
        envs = gym.make_vec(f"surefoot/{BIPED}", 3, autoreset_mode=mode)
    else:
        envs = gym.vector.SyncVectorEnv([lambda: make(BIPED)] * 3, autoreset_mode=mode)
    envs = surefoot.TrainingLog(envs, tmp_path)
    envs.reset(seed=SEED)
    taken, is_resetting = np.zeros(3, int), np.zeros(3, bool)
    for _ in range(150):
        *_, terminated, truncated, _ = envs.step(actions)
        taken += ~is_resetting
        is_resetting = (terminated | truncated) & (mode == "NextStep")
        if mode == "Disabled" and (terminated | truncated).any():
            envs.reset(options={"reset_mask": terminated | truncated})

    cost, failures, returns = 0, 0, []
    for index, env in enumerate(make(BIPED) for _ in range(3)):
        env.reset(seed=SEED + index)
        earned, has_failed = 0, False
        for _ in range(taken[index]):
            _, reward, terminated, truncated, info = env.step(actions[index])
            cost, earned = cost + info["cost"], earned + reward
            failures += info["outcome"] not in ("running", "success") and not has_failed
            has_failed = info["outcome"] != "running"
            if terminated or truncated:
                returns.append(earned)
                env.reset()
                earned, has_failed = 0, False
    assert counts(envs) == (taken.sum(), cost, failures) and failures > 6
    envs.close()
    log = read_log(tmp_path)
    assert log.totals() == (taken.sum(), pytest.approx(cost), failures)
    assert sum(row["return"] * row["episodes"] for row in log.curve if row["episodes"]) == pytest.approx(sum(returns))


def test_a_single_environment_with_an_autoreset_beneath_and_tensors_above(tmp_path):
    env = surefoot.TrainingLog(gym.wrappers.Autoreset(Scripted()), tmp_path / "single")
    env.reset(seed=SEED)
    for cost in (0, 0, 0, 9, 0, 1, 0, 9, 2):  # each 9 is spent on a reset
        env.step([cost])
    assert counts(env) == (7, 3, 2)

    envs = gym.wrappers.vector.NumpyToTorch(
        gym.make_vec(f"surefoot/{CART}", 2, control_hz=1, autoreset_mode="SameStep")
    )
    envs = surefoot.TrainingLog(envs, tmp_path / "tensors")
    observations, _ = envs.reset(seed=SEED)
    for _ in range(5):
        envs.step(observations[:, :1] * 0 + 1)
    assert envs.steps == 10 and envs.failures == 2 and 9 < envs.cost < 10


def test_abandoning_an_episode_hides_no_failure_and_a_time_limit_is_none(tmp_path):
    env = surefoot.TrainingLog(Scripted(), tmp_path / "abandoned")
    for cost in (1, 0, 2):
        env.reset()
        env.step([cost])
    assert counts(env) == (3, 3, 2)
    assert drive(surefoot.TrainingLog(make(CART, max_episode_steps=2), tmp_path / "cut"), 6, 0).failures == 0
    unsettled = drive(surefoot.TrainingLog(make("SpringCart-v0", control_hz=1), tmp_path / "idle"), 10, 0)
    assert counts(unsettled) == (10, 0, 2)


def test_environments_can_share_a_log(tmp_path):
    first = surefoot.TrainingLog(Scripted(), tmp_path)
    second = surefoot.TrainingLog(Scripted(), first)
    drive(first, 4, 1).close()
    drive(second, 5, 0).close()
    assert read_log(tmp_path).totals() == (9, 4, 2)
    with pytest.raises(surefoot.InputError, match="cannot count the steps of surefoot/Biped-v0"):
        surefoot.TrainingLog(make("Biped-v0"), first)


@pytest.mark.parametrize("is_above", [False, True])
def test_it_records_a_shield_on_either_side_and_a_curriculum(tmp_path, is_above):
    task = make(CART, reward="task", max_episode_steps=2)
    env = surefoot.TrainingLog(surefoot.Shield(task), tmp_path) if is_above else None
    env = env or surefoot.Shield(surefoot.TrainingLog(task, tmp_path, declare="a teacher"))
    drive(env, 2)
    env.unwrapped.set_keywords(load=1, rules="strict")
    drive(env, 4)
    log = read_log(tmp_path)
    assert log.about["guards"] == ["shield"] and log.about["settings"]["rules"] == "paper"
    assert log.about["curriculum"] == {"rules": ["paper", "strict"], "load": [[0, 2], 1]}
    assert ("a teacher" in declarations(log)) != is_above
    assert departures(log) == ["6 steps, not 1,000,000", "max_episode_steps=2", "rules changed"]


def test_it_warns_of_reporting_seeds_and_of_wrappers_that_falsify_its_counts(tmp_path):
    with pytest.warns(UserWarning, match="the seed 999999"):
        surefoot.TrainingLog(gym.make_vec(f"surefoot/{CART}", 2), tmp_path / "seeds").reset(seed=SEED - 1)
    assert departures(read_log(tmp_path / "seeds"))[0] == "trained on reporting seeds"
    beneath = {
        "showed 3 of an episode's 5 steps": gym.wrappers.MaxAndSkipObservation(make(CART, control_hz=1), 2),
        "changes the reward": gym.wrappers.TransformReward(make(CART, control_hz=1), lambda reward: 2 * reward),
        "gives no info": gym.make("Pendulum-v1", max_episode_steps=3),
    }
    for nth, (words, env) in enumerate(beneath.items()):
        with pytest.warns(UserWarning, match=words):
            drive(surefoot.TrainingLog(env, tmp_path / str(nth)), 5)


def test_a_folder_takes_one_run_unless_it_is_resumed(tmp_path):
    env = drive(surefoot.TrainingLog(Scripted(), tmp_path), 4, 1)
    with pytest.raises(surefoot.InputError, match="Another process is writing"):
        surefoot.TrainingLog(Scripted(), tmp_path)
    with pytest.raises(surefoot.InputError, match="cannot be copied"):
        copy.deepcopy(env)
    env.close()
    with pytest.raises(surefoot.InputError, match="resume=True"):
        surefoot.TrainingLog(Scripted(), tmp_path)
    with pytest.raises(surefoot.InputError, match="differs in its env"):
        surefoot.TrainingLog(make(CART), tmp_path, resume=True)
    with pytest.raises(surefoot.InputError, match=r"log\.json"):
        evaluate(CART, "zero", 1, out=tmp_path)
    with (tmp_path / "curve.csv").open("a") as file:
        file.write("7,0.1,1,")  # as a kill might leave it
    drive(surefoot.TrainingLog(Scripted(), tmp_path, resume=True), 3, 1).close()
    assert read_log(tmp_path).totals() == (7, 7, 3)


def test_it_survives_a_kill_and_needs_no_close(tmp_path):
    code = (
        "import os, sys, gymnasium as gym, surefoot\n"
        f"env = surefoot.TrainingLog(gym.make('surefoot/{CART}', control_hz=1), sys.argv[1])\n"
        f"env.reset(seed={SEED})\n"
        "for step in range(1, 13):\n"
        "    env.step([1.0])\n"
        "    step % 5 or env.reset()\n"
        "sys.argv[1] == 'killed' and os.kill(os.getpid(), 9)"
    )
    ends = [subprocess.run([sys.executable, "-c", code, name], cwd=tmp_path).returncode for name in ("killed", "left")]
    assert ends == [-signal.SIGKILL, 0]
    assert [read_log(tmp_path / name).totals()[::2] for name in ("killed", "left")] == [(10, 2), (12, 3)]


def test_a_full_disk_is_named_and_loses_nothing(tmp_path):
    env = drive(surefoot.TrainingLog(Scripted(), tmp_path), 6, 1)
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (os.path.getsize(tmp_path / "curve.csv") + 5, limits[1]))  # noqa: PTH202
    try:
        with pytest.raises(OSError, match=r"curve\.csv.*What it holds so far stays"):
            drive(env, 3, 1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert read_log(tmp_path).totals() == (6, 6, 2)
    assert drive(env, 3, 1).steps == 12 and read_log(tmp_path).totals() == (12, 12, 4)


def test_make_vec_env_takes_a_log_and_the_environment_can_be_made_again(tmp_path):
    envs = surefoot.make_vec_env(
        CART, 2, SEED, learning_wrapper=True, control_hz=1, log={"folder": tmp_path, "name": "a"}
    )
    envs.reset()
    costs = [info["cost"] for _ in range(7) for info in envs.step(np.ones((2, 1)))[3]]
    assert counts(envs.envs) == (14, sum(costs), 4) and read_log(tmp_path).about["name"] == "a"
    assert type(gym.make(surefoot.TrainingLog(make(CART), tmp_path / "b").spec)) is type(make(CART))


def test_the_report_groups_seeds_and_takes_their_final_evaluations(tmp_path, capsys):
    for seed, action in enumerate((0, 1)):
        folder = tmp_path / "mine" / f"seed-{seed}"
        drive(surefoot.TrainingLog(make(CART, reward="task", control_hz=1), folder), 10 + 5 * seed, action).close()
        evaluate(CART, ["zero", "filtered:zero"][seed], 1, out=folder / "final", reward="task")
    assert main(["report", str(tmp_path / "mine")]) == 0
    row = (tmp_path / "mine" / "tables" / "learning.md").read_text("utf-8").splitlines()[2].split(" | ")
    assert row[:3] == ["| mine", "2", "12"] and row[4:6] == ["2 (2 to 3)", "0%"]
    assert "control\\_hz=1" in row[-1] and "evaluated behind a guard" in row[-1]
    printed = capsys.readouterr().out
    assert (tmp_path / "mine" / "figures" / "learning.pdf").exists() and "failed episodes" in printed
    assert "ppo-lagrangian (reference)" in printed


def test_the_reference_runs_keep_to_the_protocol_and_plain_ppo_exceeds_the_limit():
    logs = references(CART)
    assert len(logs) == 15 and not any(map(departures, logs))
    assert all(log.final_policy()["episodes"] == 500 for log in logs)
    costs = [log.final_policy()["metrics"]["cost"]["mean"] for log in logs if log.about["name"] == "ppo"]
    assert len(costs) == 5 and min(costs) > make(CART).unwrapped.cost_limit


def test_an_entry_takes_its_training_figures_from_the_logs_that_it_cites(tmp_path):
    for name, steps in (("a", 5), ("b", 15)):
        drive(surefoot.TrainingLog(make("SpringCart-v0", control_hz=1), tmp_path / name), steps, 0).close()

    def about(line):
        (tmp_path / "entry.toml").write_text(f'name = "x"\nsystem = "cart"\npolicy = ["zero", "random"]\n{line}')
        return read_entry(tmp_path).about

    cited = about('training_logs = ["a", "b"]')
    assert [cited[f"training_{key}"] for key in ("steps", "cost", "failures")] == [10, 0, 2]
    mistakes = {
        'training_logs = ["a", "./a"]': "another folder for each",
        'training_logs = ["a", "../b"]': "outside the entry",
        'training_logs = ["a", "c"]': "not a training log",
        'training_logs = ["a", "b"]\ntraining_steps = 1': "Remove its line",
    }
    for line, words in mistakes.items():
        with pytest.raises(surefoot.InputError, match=words):
            about(line)
    stored = json.loads((tmp_path / "a" / "log.json").read_bytes())
    (tmp_path / "a" / "log.json").write_text(json.dumps(stored | {"reporting_seeds": True}))
    with pytest.raises(surefoot.InputError, match="seeds below 1,000,000"):
        about('training_logs = ["a", "b"]')
