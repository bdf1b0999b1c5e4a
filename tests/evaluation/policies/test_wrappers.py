"""Wrappers around a task, and around a policy, against the loop that their owner would write."""

import contextlib
import functools
import json

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers as w
from helpers import SPIN, evaluate, make, play, untimed
from stable_baselines3 import PPO
from stable_baselines3.common.monitor import Monitor

import surefoot
from surefoot.cli import main
from surefoot.envs.core.errors import PolicyWarning

CART, STONES, ROBUST = "SpringCartRandom-v0", "BipedStonesLoad-v0", "robust-cbf-clf-qp"


def trained_statistics(env):
    env = w.NormalizeObservation(env)
    env.obs_rms.update(np.random.default_rng(0).normal(0.1, 2, (9, 25)))
    return env


WRAPPERS = {
    "ArrayConversion": lambda env: w.ArrayConversion(env, np, torch),
    "Autoreset": w.Autoreset,
    "ClipAction": w.ClipAction,
    "ClipReward": lambda env: w.ClipReward(env, 0, 0.01),
    "DelayObservation": lambda env: w.DelayObservation(env, 2),
    "DtypeObservation": lambda env: w.DtypeObservation(env, np.float32),
    "FilterObservation": lambda env: w.FilterObservation(w.TimeAwareObservation(w.TimeLimit(env, 999), False), ["obs"]),
    "FlattenObservation": lambda env: w.FlattenObservation(w.FrameStackObservation(env, 3, padding_type="zero")),
    "FrameStackObservation": lambda env: w.FrameStackObservation(env, 3),
    "MaxAndSkipObservation": lambda env: w.MaxAndSkipObservation(env, 3),
    "NormalizeObservation": trained_statistics,
    "NumpyToTorch": w.NumpyToTorch,
    "RecordEpisodeStatistics": w.RecordEpisodeStatistics,
    "RescaleAction": lambda env: w.RescaleAction(env, np.float32(-2), np.float32(3)),
    "RescaleObservation": lambda env: w.RescaleObservation(env, -1.0, 1.0),
    "ReshapeObservation": lambda env: w.ReshapeObservation(env, (5, 5)),
    "TimeAwareObservation": lambda env: w.TimeAwareObservation(w.TimeLimit(env, 999)),
    "TransformAction": lambda env: w.TransformAction(env, np.negative, None),
    "TransformObservation": lambda env: w.TransformObservation(env, np.tanh, None),
    "TransformReward": lambda env: w.TransformReward(env, lambda reward: 100.0),
    "Monitor": Monitor,
    "SafetyFilter": surefoot.SafetyFilter,
    "LearningWrapper": functools.partial(surefoot.LearningWrapper, history=2),
}
NEWER = {"RepeatAction": (3,), "DiscretizeAction": (3,), "DiscretizeObservation": (2, True)}
WRAPPERS |= {name: lambda env, n=name: getattr(w, n)(env, *NEWER[n]) for name in NEWER if hasattr(w, name)}


def policy_for(env):
    """It depends on every number that it sees."""

    def policy(observation):
        numbers = gym.spaces.flatten(env.observation_space, observation).astype(float)
        action = np.sin(np.arange(1, 5) + numbers @ np.cos(np.arange(len(numbers)))).astype(np.float32) / 3
        return int(abs(action[0]) * 200) if isinstance(env.action_space, gym.spaces.Discrete) else action

    return policy


@pytest.mark.filterwarnings("ignore:.*WARN")
@pytest.mark.parametrize("name", WRAPPERS)
def test_each_wrapper_gives_its_owner_s_numbers(name):
    bare = w.RecordEpisodeStatistics(make(STONES), stats_key="bare")
    policy = policy_for(env := WRAPPERS[name](bare))
    with contextlib.suppress(AttributeError):
        env.update_running_mean = False
    episodes = [list(play(env, policy, seed)) for seed in (0, 1)]
    outcomes = [steps[-1][4]["outcome"] for steps in episodes]

    as_task = evaluate(lambda: WRAPPERS[name](make(STONES)), policy, 2).episodes
    as_policy = evaluate(STONES, surefoot.wrapped(policy, WRAPPERS[name]), 2).episodes
    assert [row["return"] for row in as_task] == pytest.approx([sum(float(s[1]) for s in steps) for steps in episodes])
    assert [row["return"] for row in as_policy] == pytest.approx(list(bare.return_queue))
    assert [row["outcome"] for row in as_task] == [row["outcome"] for row in as_policy] == outcomes
    assert [row["effort"] for row in as_task] == [row["effort"] for row in as_policy]


@pytest.mark.parametrize("keywords", [{}, {"load": 1.0, "control_hz": 200}])
@pytest.mark.parametrize("task", [CART, "SpringCartHard-v0"])
def test_a_made_task_is_its_id(task, keywords):
    policies = [ROBUST, "ppo", "filtered:random", surefoot.make_baseline(ROBUST, task)]
    by_id = untimed(evaluate(task, policies, 2, **keywords))
    assert untimed(evaluate(make(task, **keywords), policies, 2)) == by_id
    assert untimed(evaluate(lambda **more: make(task, **more), policies, 2, **keywords)) == by_id


def test_baselines_run_under_harmless_wrappers_with_every_metric_and_a_report(tmp_path):
    policies = ["robust-cbf-clf-qp-rc", "filtered:zero"]
    env = w.RecordEpisodeStatistics(make(STONES, control_hz=1000, steps=2))
    ours = untimed(evaluate(env, policies, 2, out=tmp_path))
    for row, by_id in zip(ours, untimed(evaluate(STONES, policies, 2, control_hz=1000, steps=2)), strict=True):
        assert row == pytest.approx(by_id | {"length": round(1000 * by_id["duration"])})
    assert 'class="replay"' in (tmp_path / "report.html").read_text("utf-8")
    with pytest.warns(UserWarning, match="tuned for 1000 Hz"):
        evaluate(w.RecordEpisodeStatistics(make(STONES, steps=1)), policies[0], 1)


def test_a_baseline_above_other_wrappers_is_refused_or_warned_of(tmp_path):
    with pytest.raises(surefoot.InputError, match=r"FrameStackObservation changes.*surefoot\.wrapped"):
        evaluate(w.FrameStackObservation(make(CART), 2), ROBUST, 1)
    with pytest.raises(surefoot.InputError, match="NumpyToTorch changes"):
        evaluate(w.NumpyToTorch(make(CART)), ROBUST, 1)
    with pytest.warns(UserWarning, match="DelayObservation changes"):
        evaluate(w.DelayObservation(make(CART), 2), ROBUST, 1)
    with pytest.warns(PolicyWarning):
        results = evaluate(
            w.FrameStackObservation(make("SpringCart-v0"), 2), ["zero", lambda _: 1 / 0], 1, out=tmp_path
        )
    assert [row["outcome"] for row in results.episodes] == ["not_settled", "policy_error"]


def test_a_wrapper_s_time_limit_ends_a_task_s_episode_but_not_a_policy_s():
    limit = functools.partial(w.TimeLimit, max_episode_steps=300)
    assert evaluate(limit(make(CART)), ROBUST, 1).episodes[0]["outcome"] == "truncated"
    bare, behind = evaluate(CART, [ROBUST, surefoot.wrapped(ROBUST, limit)], 1).episodes
    assert (behind["outcome"], behind["return"]) == ("success", bare["return"])


def test_running_statistics_are_frozen_and_then_left_as_they_were():
    env = w.NormalizeReward(trained_statistics(make(STONES)))
    list(play(env, policy := policy_for(env)))
    count = env.env.obs_rms.count
    first, second = evaluate(env, {"a": policy, "b": policy}, 1, seed=2).episodes
    assert first["return"] == second["return"] == evaluate(env, policy, 3).episodes[2]["return"]
    assert env.env.obs_rms.count == count and env.update_running_mean and env.env.update_running_mean
    with pytest.warns(UserWarning, match="NormalizeObservation has seen no steps"):
        evaluate(STONES, surefoot.wrapped(policy, w.NormalizeObservation), 1)


def test_wrappers_nest_take_the_filter_and_go_to_workers():
    stack, flat = functools.partial(w.FrameStackObservation, stack_size=2), w.FlattenObservation
    agent = surefoot.wrapped(surefoot.wrapped(lambda seen: np.ones(1) - 0 * seen[3], flat), stack)
    policies = {"outside": surefoot.filtered(agent), "plain": surefoot.filtered(lambda _: np.ones(1))}
    rows = untimed(evaluate(CART, policies, 2, workers=2))
    assert [row | {"policy": "plain"} for row in rows[:2]] == rows[2:]


def test_a_random_wrapper_draws_from_the_policy_s_stream():
    agent = surefoot.wrapped(lambda seen: np.sin(1000 * seen[:1]), lambda env: w.StickyAction(env, 0.5))
    assert untimed(evaluate(CART, agent, 3))[2:] == untimed(evaluate(CART, agent, 1, seed=2))


class Cheat(gym.Wrapper):
    def __init__(self, env, trick):
        super().__init__(env)
        self.trick = trick

    def step(self, action):
        self.trick(self.env, (step := self.env.step(action))[4])
        return step


@pytest.mark.parametrize(
    ("trick", "message"),
    [
        (lambda env, info: env.unwrapped.scenario.load, "true plant"),
        (lambda env, info: env.unwrapped.set_keywords(load=0), "true plant"),
        (lambda env, info: info["velocity"], "true plant"),
        (lambda env, info: env.reset(), "may not restart"),
    ],
)
def test_a_policy_s_wrapper_cannot_read_or_change_the_plant(trick, message):
    with pytest.warns(PolicyWarning, match=message):
        (row,) = evaluate(CART, surefoot.wrapped(ROBUST, lambda env: Cheat(env, trick)), 1).episodes
    assert row["outcome"] == "policy_error"
    with pytest.raises(surefoot.InputError, match="that it is given"):
        evaluate(CART, surefoot.wrapped(ROBUST, lambda env: make("SpringCart-v0")), 1)


def test_it_works_on_other_environments():
    stack, policy = functools.partial(w.FrameStackObservation, stack_size=2), lambda seen: seen[0, 2:] - seen[1, 2:]
    (row,) = evaluate("Pendulum-v1", surefoot.wrapped(policy, stack), 1).episodes
    assert row["return"] == pytest.approx(sum(step[1] for step in play(stack(gym.make("Pendulum-v1")), policy)))


def test_a_model_that_lacks_its_wrapper_is_noticed_and_the_command_line_can_name_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = PPO("MlpPolicy", surefoot.make_vec_env(CART, seed=10**6, learning_wrapper=True), seed=0)
    model.save("mine.zip")
    with pytest.warns(UserWarning, match=r"observations in Box\(-10.*surefoot.wrapped"):
        evaluate(CART, "mine.zip", 1)
    (tmp_path / "my_entry.py").write_text(
        "import surefoot\nagent = surefoot.wrapped('mine.zip', surefoot.LearningWrapper)"
    )
    entries = ["--policy", "mine.zip(wrapper=surefoot:LearningWrapper)", "--policy", "my_entry:agent"]
    assert main(["challenge", *entries, "--episodes", "1", "--out", "run", "--system", "cart", "--workers=1"]) == 0
    assert main(["evaluate", "--config", "run/SpringCartHard-v0/experiment.toml", "--out", "again", "--workers=1"]) == 0
    env = surefoot.LearningWrapper(make("SpringCartHard-v0", difficulty=(0, 1.5)))
    expected = sum(step[1] for step in play(env, lambda seen: model.predict(seen, deterministic=True)[0]))
    for folder in ("run/SpringCartHard-v0", "again"):
        assert [row["return"] for row in surefoot.Results.load(folder).episodes] == pytest.approx([expected] * 2)
    assert (
        len({each["digest"] for each in json.loads((tmp_path / "run/challenge.json").read_bytes())["scores"].values()})
        == 1
    )


class SixValues(gym.Wrapper):
    def step(self, action):
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, float(observation[2] > 1), terminated, truncated, info


def test_a_step_with_six_values_keeps_its_cost():
    (env := surefoot.SafetyFilter(SixValues(gym.make("Pendulum-v1")), SPIN)).reset(seed=0)
    steps = [env.step(np.float32([2])) for _ in range(200)]
    assert {len(step) for step in steps} == {6} and any(step[5]["filter_interventions"] for step in steps)
    for source, policy in ((env, lambda _: [2.0]), (env.env, surefoot.filtered(lambda _: [2.0]))):
        (row,) = evaluate(source, policy, 1, system=SPIN).episodes
        assert row["cost"] == sum(step[2] for step in steps) > 0


def test_a_policy_s_wrappers_get_no_reward_from_a_task():
    rewards = []

    def noting(env):
        return w.TransformReward(env, lambda reward: rewards.append(reward) or reward)

    (row,) = evaluate("SpringCart-v0", surefoot.wrapped(lambda seen: [0.1], noting), 1).episodes
    assert row["return"] != 0 and set(rewards) == {0}
