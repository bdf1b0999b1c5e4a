"""Controllers on a user's system with any outputs, a Lyapunov function of its own, or unbounded actions."""

import gymnasium as gym
import numpy as np
import pytest
from helpers import evaluate, play
from scipy.linalg import expm, solve_continuous_are

import surefoot
from surefoot import Barrier, InputError, Output, System


class Linear(gym.Env):
    """ẋ = A x + B u, exactly, at 100 Hz."""

    def __init__(self, a, b, limit=np.inf):
        self.a, self.b = np.array(a, float), np.array(b, float)
        n, m = self.b.shape
        self.observation_space, self.action_space = (
            gym.spaces.Box(-top, top, (k,), float) for top, k in ((np.inf, n), (limit, m))
        )
        self.flow = expm(0.01 * np.block([[self.a, self.b], [np.zeros((m, n + m))]]))[:n]

    def system(self, **parts):
        a, b = self.a, self.b
        return System(lambda x: a @ x, lambda x: b, dt=0.01, example_state=np.zeros(len(a)), **parts)

    def reset(self, *, seed=None, options=None):
        self.x, self.steps = np.ones(len(self.a)), 0
        return self.x, {}

    def step(self, action):
        self.x, self.steps = self.flow @ np.r_[self.x, action], self.steps + 1
        return self.x, 0.0, False, self.steps == 1200, {}


def path(env, name, parameters=(), **parts):
    policy = surefoot.make_baseline(name, env, system=env.system(**parts), **dict(parameters))
    return np.array([step[0] for step in play(env, policy)]), policy


@pytest.mark.parametrize("name", ["io-pd", "clf-qp"])
def test_an_output_of_degree_four_follows_a_function_of_time(name):
    env = Linear(np.eye(4, k=1), np.eye(4, 1, -3))
    states, policy = path(
        env, name, {"slack_weight": 1e7, "epsilon": 0.25}, outputs=[Output(lambda x, t: x[0] - np.sin(t))]
    )
    assert states[-1, 0] == pytest.approx(np.sin(12), abs=0.02)
    assert policy.diagnostics.outputs == pytest.approx([states[-2, 0] - np.sin(11.99)])


def test_one_output_for_two_actions_takes_the_least_action():
    env = Linear([[0, 1], [0, 0]], [[0, 0], [3, 4]])
    states, policy = path(env, "io-pd", outputs=[Output(lambda x: x[0])])
    assert abs(states[-1]).max() < 1e-4
    assert policy.predict([1, 0])[0] == pytest.approx(-4 * np.array([3, 4]) / 25)


@pytest.mark.parametrize("name", ["io-pd", "clf-qp"])
def test_more_outputs_than_actions_are_met_where_they_agree(name):
    env = Linear([[0, 1], [0, 0]], [[0], [1]], 50)
    states, policy = path(env, name, {"slack_weight": 1e6}, outputs=[Output(lambda x: [x[0] - 2, 4 - 2 * x[0]])])
    assert states[-1] == pytest.approx([2, 0], abs=0.03) and policy.diagnostics.outputs.shape == (2,)


def test_a_user_s_lyapunov_function_falls_at_its_rate_and_yields_to_a_barrier():
    env = Linear([[0, 1], [2, 0]], [[0], [1]])
    riccati = solve_continuous_are(env.a + np.eye(2), env.b, np.eye(2), np.eye(1))
    parts, state = {"lyapunov": lambda x: x @ riccati @ x}, np.array([1.0, 0.5])
    states, policy = path(env, "clf-qp", {"slack_weight": 1e9}, **parts)
    rate = 2 * state @ riccati @ (env.a @ state + env.b @ policy.predict(state)[0])
    assert rate == pytest.approx(-2 * state @ riccati @ state) == -2 * policy.diagnostics.lyapunov
    assert abs(states[-1]).max() < 1e-2 and states[:, 1].min() < -0.5
    assert path(env, "cbf-clf-qp", barriers=[Barrier(lambda x: x[1] + 0.2)], **parts)[0][:, 1].min() > -0.201

    (row,) = evaluate(env, "robust-clf-qp(clf_bounds=(20,0))", 1, system=env.system(**parts)).episodes
    assert row["outside_clf_bounds"] < 0.5 and row["tracking_error"] > 0


@pytest.mark.parametrize(
    ("name", "parts", "named"),
    [
        ("clf-qp", {"lyapunov": lambda x: x[0] ** 2}, "does not appear in the rate of lyapunov"),
        ("clf-qp", {"lyapunov": lambda x: x[1]}, "never negative"),
        ("clf-qp", {"lyapunov": lambda x: x[1] ** 2 * np.ones(2)}, "one number"),
        ("io-pd", {"lyapunov": lambda x: x @ x}, "io-pd needs a System with outputs"),
        ("clf-qp", {"outputs": [Output(lambda x: [x[0], 2 * x[0]])]}, "decoupling matrix is singular"),
    ],
)
def test_a_mistake_is_named(name, parts, named):
    with pytest.raises(InputError, match=named):
        path(Linear([[0, 1], [0, 0]], [[0, 0], [3, 4]]), name, **parts)


def test_a_controller_holds_its_other_barriers_while_one_is_not_finite():
    env, barriers = Linear([[0]], [[1]]), [Barrier(lambda x: np.sqrt(0.5 - x[0]) + 9), Barrier(lambda x: 2 - x[0])]
    with pytest.warns(RuntimeWarning, match=r"barriers\[0\] or a derivative"):
        states, policy = path(env, "cbf-clf-qp", barriers=barriers, outputs=[Output(lambda x: x[0] - 5)])
    assert states.max() == pytest.approx(2) and policy.diagnostics.qp_failures == 1200
