"""The shield on a user's own system, with the user's backup."""

import gymnasium as gym
import numpy as np
import pytest
from helpers import evaluate, play
from scipy.integrate import solve_ivp
from scipy.linalg import solve_continuous_are

import surefoot
from surefoot import Barrier, InputError, Shield, System
from surefoot.evaluation.studies.speed.own_problems import PROBLEMS


class Plant(gym.Env):
    """Integrated by SciPy, at 50 Hz."""

    def __init__(self, drift, gain, start, bounds, steps):
        self.model, self.start, self.steps = (drift, gain), np.array(start, float), steps
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, self.start.shape, float)
        self.action_space = gym.spaces.Box(*map(np.array, bounds), dtype=float)

    def system(self, barrier):
        return System(*self.model, dt=0.02, example_state=self.start, barriers=[Barrier(barrier)])

    def reset(self, *, seed=None, options=None):
        self.x, self.taken = self.start, 0
        return self.x, {}

    def step(self, action):
        drift, gain = self.model
        self.x = solve_ivp(lambda _, x: drift(x) + gain(x) @ action, (0, 0.02), self.x, rtol=1e-9).y[:, -1]
        self.taken += 1
        return self.x, 0.0, False, self.taken == self.steps, {}


def vehicle():
    return Plant(lambda x: np.array([x[1], 0]), lambda x: np.array([[0], [1]]), [0, 0], ([-2.0], [2.0]), 170)


def brake(state):
    return [-50 * state[1]]


def ahead(_):
    return np.array([2.0])


@pytest.mark.filterwarnings("ignore:.*That is slower")
@pytest.mark.parametrize(
    "wall",
    [
        lambda x: 4 - x[0],
        lambda x, t: 4.28 - 0.1 * min(t, 2.8) - x[0],
        lambda x: 4 - x[0] if x[0] > 1 else 3 * (2 - x[0]),
    ],
)
def test_a_vehicle_that_the_filter_cannot_stop_brakes_at_the_last_moment(wall):
    """Full force to the halfway point, at √2 s, and then full braking, is the quickest way to the wall."""
    system = vehicle().system(wall)
    assert max(step[0][0] for step in play(surefoot.SafetyFilter(vehicle(), system), ahead)) > 5
    steps = list(play(Shield(vehicle(), system, backup=brake, horizon=1.6), ahead))
    assert 3.99 < max(step[0][0] for step in steps) <= 4 + 1e-9 and not any(step[4]["shield_lost"] for step in steps)
    assert [step[4]["shield_intervened"] for step in steps].index(True) == int(2**0.5 / 0.02)


def test_the_policy_form_reports_a_start_from_which_no_way_is_safe():
    late = vehicle()
    late.start, late.steps = np.array([3.0, 3.0]), 10
    results = evaluate(late, surefoot.shielded(ahead, backup=brake), 1, system=late.system(lambda x: 4 - x[0]))
    assert [(row["unchanged"], row["shield_lost"]) for row in results.episodes] == [(0, 10)]
    assert results.summary["policies"]["shielded:ahead"]["shield"]["backup"] == f"{__name__}:brake"


@pytest.mark.filterwarnings("ignore:.*has changed")
def test_it_sees_a_change_that_shows_only_further_on():
    walls = np.array([9.0, 99.0])
    system = vehicle().system(lambda x: np.min(walls - [x[0], 10 * x[0]]))
    env = Shield(vehicle(), system, backup=brake, horizon=1.6)
    env.reset(), env.step(ahead(0))
    walls[1] = 40
    assert 3.99 < max(step[0][0] for step in play(env, ahead)) <= 4 + 1e-9


def test_a_quadrotor_is_held_from_the_wall_by_a_backup_that_hovers():
    problem, hover = PROBLEMS["quadrotor"], np.full(2, 0.027 * 4.9)
    linear = np.eye(6, k=1) * [0, 1, 0, 1, 0, 1] + 9.8 * np.outer(*np.eye(6)[[1, 4]])
    steering, weights = problem.input_gain(np.zeros(6)), np.diag([1, 0.1, 1, 0.1, 0.1, 0.1])
    feedback = steering.T @ solve_continuous_are(linear, steering, weights, 100 * np.eye(2)) / 100

    def toward(goal):
        return lambda x: np.clip(hover - feedback @ (x - [goal, 0, 1, 0, 0, 0]), *problem.bounds)

    plant = Plant(problem.drift, problem.input_gain, [0.5, 0, 1.5, 0, 0, 0], problem.bounds, 150)
    system = plant.system(lambda x: [2 - x[0], x[2]])
    env = Shield(plant, system, backup=toward(1), horizon=1, barrier_margin=0.005, bisections=2)
    assert 1.95 < max(step[0][0] for step in play(env, toward(3))) < 2


@pytest.mark.parametrize(
    ("parameters", "named"),
    [
        ({}, "as its `backup` a function"),
        ({"backup": lambda x: [0, 0]}, "must return 1 numbers"),
        ({"backup": lambda x: x[7]}, "the backup raised IndexError"),
        ({"backup": brake, "horizon": 0}, "horizon must be"),
        ({"backup": brake, "horizon": 1e9}, "horizon must be at most 2000 s, which is 100,000 steps"),
    ],
)
def test_a_mistake_is_named(parameters, named):
    with pytest.raises(InputError, match=named):
        Shield(vehicle(), vehicle().system(lambda x: 4 - x[0]), **parameters)
