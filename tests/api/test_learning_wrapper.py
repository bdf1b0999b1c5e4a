"""`LearningWrapper` offers all that the shipped agents learn through."""

import functools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from helpers import evaluate, make, play

import surefoot
from surefoot.baselines.learned.network import forward

STONES, CART = "BipedStonesLoad-v0", "SpringCartRandom-v0"
RESIDUALS = {STONES: ("cbf-clf-qp-c", 0.2), CART: ("cbf-clf-qp", 0.8)}


def network_of(name, task):
    layers = surefoot.make_baseline(name, task)._policy.layers
    return lambda inputs: forward(layers, inputs[None])[0]


@pytest.mark.parametrize("task", [STONES, CART])
@pytest.mark.parametrize("name", ["ppo", "ppo-residual"])
def test_a_shipped_network_behind_it_is_the_shipped_agent(task, name):
    residual = dict(zip(("residual", "residual_scale"), RESIDUALS[task], strict=True)) if "residual" in name else {}
    wrapper, network = functools.partial(surefoot.LearningWrapper, **residual), network_of(name, task)
    rows = evaluate(task, {"shipped": name, "ours": surefoot.wrapped(network, wrapper)}, 2).episodes
    by_hand = [sum(step[1] for step in play(wrapper(make(task)), network, seed)) for seed in (0, 1)]
    assert [row["return"] for row in rows] == pytest.approx(by_hand * 2, rel=1e-4)


def test_only_a_crash_terminates():
    env = surefoot.LearningWrapper(make(STONES, steps=2))
    ends = [list(play(env, policy))[-1] for policy in (network_of("ppo", STONES), lambda _: np.ones(4))]
    assert [(step[2], step[3], step[4]["is_success"]) for step in ends] == [(False, True, True), (True, False, False)]


@pytest.mark.filterwarnings("ignore:.*WARN")
@pytest.mark.parametrize("task", [STONES, CART])
def test_the_history_is_the_earlier_actions_and_features(task):
    plain, env = surefoot.LearningWrapper(make(task)), surefoot.LearningWrapper(make(task), history=2)
    check_env(env, skip_render_check=True)
    actions = np.random.default_rng(0).uniform(-2, 2, (5, *env.action_space.shape))
    first, rows = plain.reset(seed=0)[0], [env.reset(seed=0)[0], *(env.step(action)[0] for action in actions)]
    features = [first] * 3 + [plain.step(action)[0] for action in actions]
    taken = [0 * actions[0]] * 2 + list(actions.clip(-1, 1))
    for t, row in enumerate(rows):
        expected = np.hstack([features[t + 2], taken[t + 1], features[t + 1], taken[t], features[t]])
        assert row == pytest.approx(expected)


def test_an_average_moves_toward_each_action_and_the_features_before_it():
    env, rng = surefoot.LearningWrapper(make(STONES), 1, averages=(1, 4), extended=True), np.random.default_rng(0)
    now, last, quick, slow = np.split(env.reset(seed=0)[0], parts := [27, 58, 89])
    expected = np.hstack([np.zeros(4), now])
    for action in rng.uniform(-1, 1, (9, 4)):
        assert slow == pytest.approx(expected, abs=1e-6) and quick == pytest.approx(last, abs=1e-6)
        expected = 0.75 * expected + 0.25 * np.hstack([action, now])
        now, last, quick, slow = np.split(env.step(action)[0], parts)


def test_the_extended_features_follow_the_others_and_show_the_second_stone_s_rise():
    stones = [(0.4, 0.05, 0.04), (0.8, -0.07, 0.04)]
    plain, extended = (surefoot.LearningWrapper(make(STONES, stones=stones), extended=more) for more in (False, True))
    assert extended.reset(seed=0)[0] == pytest.approx([*plain.reset(seed=0)[0], 1, 0, -1.2], abs=1e-6)
    assert surefoot.LearningWrapper(make("Biped-v0"), extended=True).reset(seed=0)[0][24:].tolist() == [-1, 2, 0]
    with pytest.raises(surefoot.InputError, match="averages must be a list of spans"):
        surefoot.LearningWrapper(make(STONES), averages=5)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize(("kind", "residual"), [(None, None), (None, "clf-qp-c"), ("sync", None)])
def test_the_vector_wrapper_equals_one_around_each_environment(mode, kind, residual):
    wrapper = functools.partial(surefoot.LearningWrapper, history=2, averages=[3], extended=True, residual=residual)
    batch = functools.partial(gym.make_vec, "surefoot/BipedLoad-v0", 3, steps=1)
    separate = {"vectorization_mode": "sync", "vector_kwargs": {"autoreset_mode": mode}}
    runs = []
    for envs in (
        wrapper(batch(**separate if kind else {"autoreset_mode": mode})),
        batch(**separate, wrappers=[wrapper]),
    ):
        run = [envs.reset(seed=0)[0]]
        for actions in np.random.default_rng(0).uniform(-1, 1, (150, 3, 4)) * [[0.1], [0.5], [1]]:
            *step, info = envs.step(actions.astype(np.float32))
            run.append([*step, list(info.get("final_obs", ()))])
            if mode == "Disabled" and (ended := step[2] | step[3]).any():
                run.append(envs.reset(options={"reset_mask": ended})[0])
        runs.append(run)
    np.testing.assert_equal(*runs)
    assert any((step[2] | step[3]).any() for step in runs[0] if isinstance(step, list))


def test_make_vec_env_takes_it():
    envs = surefoot.make_vec_env(STONES, 2, seed=4, learning_wrapper={"history": 1}, steps=2)
    network, observations, ended = network_of("ppo", STONES), envs.reset(), [False]
    while not ended[0]:
        observations, _, ended, infos = envs.step(np.array([network(row[:24]) for row in observations]))
    last = list(play(surefoot.LearningWrapper(make(STONES, steps=2), 1), lambda row: network(row[:24]), 4))[-1]
    assert infos[0]["TimeLimit.truncated"] and infos[0]["terminal_observation"].tolist() == last[0].tolist()
    assert surefoot.make_vec_env(STONES, learning_wrapper=True).observation_space.shape == (24,)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: surefoot.LearningWrapper(gym.make("Pendulum-v1")), "Surefoot's tasks"),
        (lambda: surefoot.LearningWrapper(gym.wrappers.FrameStackObservation(make(CART), 2)), "FrameStackObservation"),
        (lambda: surefoot.LearningWrapper(make(CART), history=-1), "history"),
        (lambda: surefoot.LearningWrapper(make(CART), residual="zero"), "QP controllers"),
        (lambda: surefoot.make_vec_env(CART, learning_wrapper={"histroy": 1}), "histroy"),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises(surefoot.InputError, match=message):
        call()
