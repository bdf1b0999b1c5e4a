"""The shield acts last, however it is combined with a filter or a residual baseline."""

import functools

import gymnasium as gym
import numpy as np
import pytest
from helpers import evaluate, play

import surefoot
from surefoot import Barrier, SafetyFilter, Shield, System

pytestmark = pytest.mark.filterwarnings("ignore:The safety filter's status")


@pytest.mark.parametrize("wrap", [lambda task: task, lambda task: lambda: gym.Wrapper(gym.make(f"surefoot/{task}"))])
def test_on_a_task_it_acts_after_a_baseline_among_the_policy_s_wrappers(wrap):
    residual = surefoot.wrapped(lambda _: [0.0], functools.partial(surefoot.LearningWrapper, residual="clf-qp"))
    alone, shielded = evaluate(wrap("SpringCartRandom-v0"), [residual, surefoot.shielded(residual)], 1).episodes
    assert alone["outcome"] == "crossed_limit" and shielded["success"]


class Line(gym.Env):
    """The action is the speed, and the reward is the position."""

    observation_space, action_space = gym.spaces.Box(-9, 9, (1,), float), gym.spaces.Box(-5, 5, (1,), float)

    def reset(self, *, seed=None, options=None):
        self.x, self.steps = np.zeros(1), 0
        return self.x, {}

    def step(self, action):
        self.x, self.steps = self.x + 0.1 * action, self.steps + 1
        return self.x, self.x[0], False, self.steps == 20, {}


def line(barrier):
    return System(lambda x: [0], lambda x: [1], dt=0.1, example_state=[0], barriers=Barrier(barrier))


WALL, PUSHER = line(lambda x: 1 - x[0]), line(lambda x, t: x[0] - 2 * t)
"""The filter for the second drives the state through the wall of the first."""
BACKUP = {"backup": lambda x: [0], "horizon": 0.2}


def idle(_):
    return np.zeros(1)


def pushed(env):
    return SafetyFilter(env, PUSHER)


def walled(env):
    return Shield(env, WALL, **BACKUP)


def farthest(env):
    return max(step[1] for step in play(env, idle))


def test_the_order_of_the_wrappers_does_not_matter():
    assert farthest(pushed(Line())) > 3
    assert 0.98 < farthest(pushed(walled(Line()))) == farthest(walled(gym.Wrapper(pushed(Line())))) <= 1


def test_the_same_holds_for_vector_wrappers():
    envs = walled(pushed(gym.vector.SyncVectorEnv([Line] * 2)))
    envs.reset(seed=0)
    assert max(envs.step(np.zeros((2, 1)))[1].max() for _ in range(20)) == farthest(pushed(walled(Line())))


@pytest.mark.parametrize(
    ("env", "policy", "system"),
    [
        (lambda: pushed(Line()), surefoot.shielded(idle, **BACKUP), WALL),
        (lambda: pushed(Line()), surefoot.wrapped(idle, walled), None),
        (Line, surefoot.filtered(surefoot.wrapped(idle, walled)), PUSHER),
        (Line, surefoot.shielded(surefoot.wrapped(idle, pushed), **BACKUP), WALL),
        (lambda: walled(Line()), surefoot.filtered(idle), PUSHER),
    ],
)
def test_the_harness_has_the_same_order(env, policy, system):
    (row,) = evaluate(env, policy, 1, system=system).episodes
    assert row["return"] == pytest.approx(sum(step[1] for step in play(pushed(walled(Line())), idle)))


@pytest.mark.filterwarnings("ignore:The System stands above")
@pytest.mark.parametrize(
    "env",
    [
        gym.wrappers.TransformAction(pushed(Line()), lambda action: 2 * action, None),
        gym.vector.SyncVectorEnv([lambda: pushed(Line())]),
    ],
)
def test_a_filter_that_the_shield_cannot_get_beneath_is_named(env):
    with pytest.warns(UserWarning, match="beneath this shield acts after it"):
        walled(env)
