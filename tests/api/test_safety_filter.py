"""The safety filter: as a wrapper, and in an evaluation."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
import qpsolvers
from gymnasium.utils.env_checker import check_env
from helpers import IDS, evaluate, make, pinned_dynamics, play, state_of, untimed

import surefoot

CARTS = [name for name in IDS if "Cart" in name and "Hard" not in name]  # that one is beyond the filter's bounds


class BangBang:
    """Backs off for a while of random length, then charges at the limit."""

    def reset(self, seed):
        self.rng, self.left, self.sign = np.random.default_rng(seed), 0, 1

    def predict(self, observation):
        if not self.left:
            self.left, self.sign = self.rng.integers(1, 80), -self.sign
        self.left -= 1
        return [self.sign]


@pytest.mark.parametrize("task", CARTS)
def test_no_policy_crosses_the_cart_s_limit(task):
    attackers = ["random", lambda _: [1.0], BangBang()]
    results = evaluate(task, [*attackers, *map(surefoot.filtered, attackers)], 6)
    crossed = [policy["outcomes"].get("crossed_limit", 0) for policy in results.summary["policies"].values()]
    assert min(crossed[:3]) > 0 and crossed[3:] == [0, 0, 0]


def test_a_safe_action_passes_to_the_last_bit():
    def gentle(observation):
        return [5 * (0.004 - observation[0]) - observation[1]]

    plain, safe = (list(play(wrap(make("SpringCartLoad-v0")), gentle)) for wrap in (gym.Wrapper, surefoot.SafetyFilter))
    np.testing.assert_equal([step[:4] for step in safe], [step[:4] for step in plain])
    assert not any(step[4]["filter_interventions"] or step[4]["filter_correction"] for step in safe)


def test_the_change_is_the_least_that_meets_mujoco_s_own_contact_forces():
    """On flat ground with no bounds, the filter projects onto the force limits of the nominal robot."""
    rng, changed = np.random.default_rng(0), 0
    limits = {"min_normal_force": 100, "max_friction_ratio": 0.4, "contact_bounds": (0, 0)}
    env = surefoot.SafetyFilter(make("Biped-v0", contact="rigid", control_hz=1000), **limits)
    cone = np.array([[0, -1], [1, -0.4], [-1, -0.4]])
    for seed in range(30):
        env.reset(seed=seed)
        state, action = state_of(env), rng.uniform(-1, 1, 4)
        idle, *units = (pinned_dynamics(env.unwrapped.model, state, 150 * u, 0)[1] for u in (np.zeros(4), *np.eye(4)))
        rows, room = cone @ (np.array(units) - idle).T, [-100, 0, 0] - cone @ idle
        expected = qpsolvers.solve_qp(np.eye(4), -action, rows, room, lb=-np.ones(4), ub=np.ones(4), solver="quadprog")
        info = env.step(action)[4]
        assert info["filter_action"] == pytest.approx(expected, abs=1e-6)
        assert info["torques"] == pytest.approx(150 * expected, abs=1e-3)
        assert info["filter_correction"] == pytest.approx(np.linalg.norm(expected - action), abs=1e-6)
        changed += info["filter_interventions"]
    assert 5 < changed < 30


def test_under_a_slow_agent_it_runs_at_the_qp_s_rate():
    slow, fast = (surefoot.SafetyFilter(make("BipedStonesLoad-v0", control_hz=rate)) for rate in (100, 1000))
    slow.reset(seed=1), fast.reset(seed=1)
    total = 0
    for action in np.random.default_rng(0).uniform(-1, 1, (8, 4)):
        observation, reward, _, _, info = slow.step(action)
        steps = [fast.step(action) for _ in range(10)]
        assert observation.tolist() == steps[-1][0].tolist()
        assert reward == pytest.approx(sum(step[1] for step in steps))
        for key in ("filter_interventions", "filter_infeasible", "cost"):
            assert info[key] == pytest.approx(sum(step[4][key] for step in steps))
        total += info["filter_interventions"]
    assert total > 20


def test_infeasible_ticks_are_counted_and_give_bounded_actions():
    env = surefoot.SafetyFilter(make("Biped-v0"), min_normal_force=1e5)
    env.reset(seed=0)
    info = env.step(np.zeros(4))[4]
    assert info["filter_infeasible"] == 10 and 0 < np.abs(info["filter_action"]).max() <= 1


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_wrapper_equals_wrapped_single_environments(mode):
    task, rng = "surefoot/BipedStones-v0", np.random.default_rng(0)
    ours = surefoot.SafetyFilter(gym.make_vec(task, 3, autoreset_mode=mode))
    theirs = gym.make_vec(task, 3, "sync", {"autoreset_mode": mode}, [surefoot.SafetyFilter])
    np.testing.assert_equal(ours.reset(seed=0), theirs.reset(seed=0))
    ends = 0
    for actions in rng.uniform(-1, 1, (120, 3, 4)):
        (*got, info), (*expected, their_info) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(got, expected)
        keys, ended = [key for key in info if "filter" in key], got[2] | got[3]
        np.testing.assert_equal([info[key] for key in keys], [their_info[key] for key in keys])
        if "final_info" in their_info:
            last = [[each["final_info"][key][ended] for key in keys] for each in (info, their_info)]
            np.testing.assert_equal(*last)
        ends += ended.sum()
    assert ends >= 3


def test_the_harness_and_the_wrapper_agree_for_any_batch():
    results = evaluate("BipedStones-v0", "filtered:random", 3)
    assert untimed(evaluate("BipedStones-v0", "filtered:random", 3, batch_size=1, workers=2)) == untimed(results)
    env = surefoot.SafetyFilter(make("BipedStones-v0"))
    (policy := surefoot.make_baseline("random", env)).reset(seed=2)
    steps, row = list(play(env, policy, seed=2)), results.episodes[2]
    assert row["return"] == pytest.approx(sum(step[1] for step in steps))
    assert row["filter_interventions"] * row["duration"] * 1000 == pytest.approx(
        sum(step[4]["filter_interventions"] for step in steps)
    )
    assert "100 / 1000" in repr(results)


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_it_is_an_ordinary_wrapper():
    env = surefoot.SafetyFilter(make("SpringCartRandom-v0"), barrier_margin=0.002)
    check_env(env, skip_render_check=True)
    for twin in (env, env.spec.make(), copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        assert 0.006 < max(step[4]["position"] for step in play(twin, lambda _: [1.0])) < 0.008
    assert max(step[4]["position"] for step in play(env.env, lambda _: [1.0])) > 0.02  # what it wraps is left alone


@pytest.mark.parametrize(
    ("env", "parameters", "named"),
    [
        (gym.make("Pendulum-v1"), {}, "needs a Surefoot environment"),
        (gym.make_vec("surefoot/SpringCart-v0", 2, "sync"), {}, r"wrappers=\[surefoot.SafetyFilter\]"),
        (make("SpringCart-v0"), {"epsilon": 0.1}, "Unknown parameter of the safety filter 'epsilon'"),
        (make("SpringCart-v0"), {"barier_gain": 1}, "Did you mean 'barrier_gain'"),
    ],
)
def test_a_mistake_is_named(env, parameters, named):
    with pytest.raises(surefoot.InputError, match=named):
        surefoot.SafetyFilter(env, **parameters)
