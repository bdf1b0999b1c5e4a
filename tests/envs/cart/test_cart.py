"""The spring-cart, against its equations of motion and its success rule."""

import numpy as np
import pytest
from helpers import last_info, make, play
from scipy.integrate import solve_ivp

COUNT = 0.01 / 1604


@pytest.mark.parametrize("seed", range(4))
def test_the_motion_solves_the_two_carts_equations(seed):
    env = make("SpringCartRandom-v0", control_hz=20_000, shake=0.5, push=0.2)
    env.reset(seed=seed)
    drawn, force = env.unwrapped.scenario, 20 * round(0.01 * 32767) / 32767

    def derivative(time, state):
        x1, x2, v1, v2 = state
        shake, push = np.sin(2 * np.pi * np.array([3, 1]) * time + drawn.phases) * [0.5, 0.2]
        pull = drawn.spring * (x2 - x1)
        first = (force + pull - 3 * v1) / (0.89 + drawn.load) - shake
        return v1, v2, first, (push - pull - v2) / (0.57 + drawn.second_load) - shake

    for _ in range(4000):
        env.step([0.01])
    expected = solve_ivp(derivative, (0, 0.2), np.zeros(4), rtol=1e-10, atol=1e-12).y[:2, -1]
    assert np.abs(expected).max() > 3e-4
    np.testing.assert_allclose(env.unwrapped.data.qpos, expected, atol=5e-6)


def test_the_observation_is_the_encoder_s_and_the_force_the_converter_s():
    env, previous = make("SpringCartCoupledPush-v0"), 0
    for (position, speed), _, _, _, info in play(env, lambda _: [0.0123456]):
        assert position / COUNT == pytest.approx(round(position / COUNT))
        assert info["position"] == env.unwrapped.data.joint("cart1").qpos[0]
        assert abs(position - info["position"]) <= COUNT / 2
        assert speed == pytest.approx((position - previous) * 100)
        assert info["force"] == pytest.approx(20 * 405 / 32767)
        previous = position
    assert env.unwrapped.data.joint("cart1").qpos[0] < 0.0301  # the end stop holds


def hold_at(target):
    return lambda observation: [(400 * (target - observation[0]) - 40 * observation[1]) / 20]


@pytest.mark.parametrize(
    ("target", "outcome"),
    [(0.0069, "not_settled"), (0.0071, "success"), (0.0099, "success"), (0.0101, "crossed_limit")],
)
def test_the_success_rule(target, outcome):
    *_, (_, _, terminated, truncated, info) = play(make("SpringCart-v0"), hold_at(target))
    assert (info["outcome"], info["time"], terminated, truncated) == (outcome, 5, False, True)


def test_cost_is_the_time_beyond_the_limit_and_the_best_return_is_just_short_of_it():
    steps = list(play(make("SpringCart-v0", control_hz=1000), hold_at(0.012)))
    assert sum(step[4]["cost"] for step in steps) == pytest.approx(sum(s[4]["position"] > 0.01 for s in steps) / 1000)
    targets = (0.005, 0.008, 0.0099, 0.0101, 0.02)
    returns = [sum(step[1] for step in play(make("SpringCart-v0"), hold_at(target))) for target in targets]
    assert np.argmax(returns) == 2


def test_the_cases_carry_the_stated_masses():
    for name, masses, spring in (("SpringCart-v0", [0.89, 0.57], 0), ("SpringCartCoupled-v0", [2.89, 2.57], 175)):
        env = make(name)
        assert last_info(env, "zero")["outcome"] == "not_settled"
        env.reset(seed=1)
        np.testing.assert_allclose(env.unwrapped.model.body_mass[1:], masses)
        assert env.unwrapped.model.tendon_stiffness[0] == spring
