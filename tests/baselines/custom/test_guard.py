"""The stand-alone filter, against closed forms, quadprog and SciPy."""

import gymnasium as gym
import numpy as np
import pytest
import quadprog
from helpers import evaluate, play
from scipy.integrate import solve_ivp
from scipy.linalg import solve_continuous_are
from scipy.optimize import minimize

import surefoot
from surefoot import Barrier, InputError, System
from surefoot.evaluation.studies.speed.own_problems import PROBLEMS

pytestmark = pytest.mark.filterwarnings("ignore:The safety filter's status")


def chain(length, *barriers):
    drift, gain = lambda x: [*x[1:], 0], lambda x: np.eye(length)[-1]
    return System(drift, gain, dt=0.01, example_state=np.zeros(length), barriers=barriers)


def polytope(normals):
    """Rows −normals · u ≥ −5 (1 − normals · x)."""
    size = normals.shape[1]
    barrier = Barrier(lambda x: 1 - normals @ x)
    return System(np.zeros_like, lambda x: np.eye(size), dt=0.01, example_state=np.zeros(size), barriers=[barrier])


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 7])
@pytest.mark.parametrize("given", [False, True])
def test_any_degree_has_the_row_of_its_polynomial(degree, given):
    guard = chain(degree, Barrier(lambda x: 2 - x[0], degree if given else None)).filter(
        barrier_gain=3, barrier_rate=4, barrier_margin=0.5
    )
    state, weights = np.linspace(0.1, 0.2, degree), np.poly([-3] * (degree - 1) + [-4])[:0:-1]
    assert guard(state, [1e6]) == pytest.approx(1.5 * weights[0] - weights @ state) and guard.status == "solved"


def test_each_entry_has_its_own_degree_and_parameters_and_time_has_its_rate():
    system = chain(2, Barrier(lambda x, t: [2 - t**2 - x[0], 3 - x[1]]), Barrier(lambda x: x[1] + 1))
    guard = system.filter(barrier_rate=[2, 1, 7])
    assert guard([0, 0], [99], 1.0) == pytest.approx(-2 + 7 * -2 + 10 * 1)
    assert guard([[0, 0], [-9, 1], [-9, 0]], [[99], [99], [-99]], [0, 0, 0]).ravel() == pytest.approx([3, 2, -7])
    assert system.filter(barrier_rate=[2, 7])([-9, 1], [99], 0) == pytest.approx(4)
    with pytest.raises(InputError, match="depends on time"):
        guard([0, 0], [0])


@pytest.mark.parametrize("solver", ["compiled", "quadprog"])
@pytest.mark.parametrize("size", [1, 2, 5, 12])
def test_it_is_the_nearest_action(size, solver):
    rng, seen = np.random.default_rng(size), set()
    normals, low, high = rng.normal(size=(3 * size, size)), rng.uniform(-3, -1, size), rng.uniform(1, 9, size)
    guard, half = polytope(normals).filter(action_bounds=(low, high), solver=solver), (high - low) / 2
    states, wanted = (
        rng.normal(size=(40, size)) * rng.uniform(0, 2.5 / size**0.5, (40, 1)),
        rng.uniform(low, high, (40, size)),
    )
    for state, action, safe, status in zip(states, wanted, guard(states, wanted), guard.status, strict=True):
        assert guard(state, action).tolist() == safe.tolist() and guard.status == status
        assert (low <= safe).all() and (safe <= high).all()
        limits = 5 * (1 - normals @ state)
        seen.add(status)
        assert (status == "solved") <= (limits >= 0).all() and (status == "outside") <= (limits < 0).any()
        if status == "solved":
            rows = -np.vstack([normals, np.eye(size), -np.eye(size)]).T
            best = quadprog.solve_qp(np.diag(half**-2), action / half**2, rows, -np.r_[limits, high, -low])[0]
            assert safe == pytest.approx(best, abs=1e-8)
    assert seen == {"solved", "outside", "infeasible"}


@pytest.mark.parametrize("size", [1, 2, 5, 12])
def test_rows_that_cannot_all_hold_have_the_least_violation(size):
    """A drift carries the state toward several walls faster than the actions can answer."""
    rng = np.random.default_rng(size)
    normals, low, high = rng.normal(size=(3 * size, size)), rng.uniform(-3, -1, size), rng.uniform(1, 9, size)
    lengths = np.linalg.norm(normals * (high - low) / 2, axis=1)
    for drift in 30 * rng.choice([-1, 1], (10, size)) * np.sign(normals[0]):
        model = lambda x, drift=drift: drift, lambda x: np.eye(size)
        system = System(*model, dt=1e-4, example_state=np.zeros(size), barriers=Barrier(lambda x: 1 - normals @ x))
        guard, wanted = system.filter(action_bounds=(low, high)), rng.uniform(low, high)
        safe, limits = guard(np.zeros(size), wanted), 5 - normals @ drift

        def violation(u, limits=limits):
            excess = np.maximum(normals @ u - limits, 0) / lengths
            return excess @ excess, 2 * normals.T @ (excess / lengths)

        least = minimize(violation, wanted, jac=True, bounds=np.c_[low, high], tol=1e-14).fun
        assert violation(safe)[0] <= least + 1e-6 and (guard.status == "infeasible") == (least > 1e-12)


def test_a_safe_action_passes_to_the_last_bit_and_the_arguments_stay():
    guard, wanted = polytope(np.eye(2)).filter(action_bounds=(-np.inf, [9, np.inf])), np.array([0.1, -1e20])
    assert guard.status is None and guard([0, 0], wanted).tolist() == [0.1, -1e20]
    assert guard(np.float32([0, 0]), wanted := np.array([12.0, 1 / 3])).tolist() == [5, 1 / 3] and wanted[0] == 12
    assert guard(np.zeros((0, 2)), np.zeros((0, 2))).shape == (0, 2)


@pytest.mark.parametrize("form", ["zeroing", "reciprocal"])
def test_the_wrapper_the_policy_and_the_function_are_one_filter(form):
    system = System(
        lambda x: [x[1], 15 * np.sin(x[0])],
        lambda x: [0, 3],
        dt=0.05,
        example_state=[0, 0],
        state=lambda seen: [np.arctan2(seen[1], seen[0]), seen[2]],
        barriers=[Barrier(lambda x: [3 - x[1], 3 + x[1]]), Barrier(lambda x, t: 0.9 + t / 30 - np.cos(x[0]))],
    )
    parameters = {"barrier": form, "barrier_bounds": [(0.5, 0.2), (0.1, 0)], "barrier_margin": 0.01, "bound_scale": 2}

    def swing(seen):
        return np.float32([2 * np.sign(seen[2])])

    results = evaluate("Pendulum-v1", surefoot.filtered(swing, **parameters), 3, system=system)
    rows, guard = results.episodes, system.filter(action_bounds=(-2, 2), **parameters)
    for row in rows:
        steps = list(
            play(surefoot.SafetyFilter(gym.make("Pendulum-v1"), system, **parameters), swing, seed=row["seed"])
        )
        assert sum(step[1] for step in steps) == pytest.approx(row["return"], rel=1e-12)
        statuses = [step[4]["filter_status"] for step in steps]
        assert statuses == results.traces[row["policy"], row["seed"]]["filter_status"].tolist()
        seen = np.array([step[0] for step in steps[:-1]], float)
        states, times = np.c_[np.arctan2(seen[:, 1], seen[:, 0]), seen[:, 2]], np.arange(1, len(steps)) * 0.05
        assert guard(states, 2 * np.sign(seen[:, 2:]), times) == pytest.approx(
            np.array([step[4]["filter_action"] for step in steps[1:]]), abs=1e-4
        )
        assert guard.status.tolist() == statuses[1:]
        assert sum(step[4]["filter_infeasible"] for step in steps) == row["filter_infeasible"]
    assert sum(row["filter_infeasible"] for row in rows) > 0


@pytest.mark.parametrize("form", ["zeroing", "reciprocal"])
def test_its_robust_row_is_that_of_the_controllers_qp(form):
    """They build both robust rows. With a CLF that cannot be met, a controller acts as far as its barrier allows."""
    model = lambda x: [x[1], 0], lambda x: [0, 1]
    parts = {"barriers": Barrier(lambda x: 1 - x[0]), "outputs": surefoot.Output(lambda x: x[0] - 100)}
    system = System(*model, dt=1e-4, example_state=[0, 0], **parts)
    env = gym.Env()
    env.observation_space, env.action_space = (gym.spaces.Box(-np.inf, np.inf, (size,), float) for size in (2, 1))
    parameters = {"barrier": form, "barrier_bounds": (0.5, 0.2), "barrier_margin": 0.01}
    controller = surefoot.make_baseline("robust-cbf-clf-qp", env, system=system, slack_weight=1e9, **parameters)
    states = np.random.default_rng(0).uniform([0.7, -0.1], [0.9, 0.4], (20, 2))
    expected = controller.predict(states)[0]
    assert system.filter(**parameters)(states, np.full((20, 1), 1e3)) == pytest.approx(expected, rel=1e-5, abs=1e-6)


def test_a_barrier_that_is_not_finite_is_named_and_the_others_hold():
    system = chain(2, Barrier(lambda x: np.sqrt(8 * (1 - x[0])) - x[1]), Barrier(lambda x: 3 - x[1]))
    guard = system.filter()
    with pytest.warns(RuntimeWarning, match=r"barriers\[0\] or a derivative of it is not finite"):
        assert guard([[2, 2], [-9, 2]], [[99], [99]]).ravel() == pytest.approx([5, 5])
    assert guard.status.tolist() == ["infeasible", "solved"]
    walls = np.array([1.0, 2.0])
    guard = chain(1, Barrier(lambda x: walls - x[0])).filter()
    walls[0] = np.inf
    assert guard([0], [99]) == pytest.approx(10) and guard.status == "solved"


def test_a_thousand_barriers_hold():
    angles = np.linspace(0, 2 * np.pi, 1000, endpoint=False)
    guard = polytope(np.c_[np.cos(angles), np.sin(angles)]).filter(action_bounds=(-50, 50))
    assert guard([0, 0], [30, 40]) == pytest.approx([3, 4], abs=0.02)
    assert guard([30, 0], [0, 9]) == pytest.approx([-50, 0], abs=1e-5) and guard.status == "infeasible"


@pytest.mark.parametrize("walls", [Barrier(lambda x: [2 - x[0], 2 + x[0]]), Barrier(lambda x: 1 - x[0] ** 2 / 4, 2)])
def test_a_quadrotor_is_held_from_a_wall_on_which_its_thrust_has_no_effect_at_hover(walls):
    problem = PROBLEMS["quadrotor"]
    drift, gain, hover = problem.drift, problem.input_gain, np.full(2, 0.027 * 4.9)
    attitude = Barrier(lambda x: [0.2 - x[4], 0.2 + x[4], 2 - x[2], x[2]])
    system = System(drift, gain, dt=0.02, example_state=[0, 0, 1, 0, 0, 0], barriers=[walls, attitude])
    guard, state = system.filter(action_bounds=problem.bounds, barrier_gain=[2, 8], barrier_rate=[2, 8]), np.eye(6)[2]
    linear, steering = np.eye(6, k=1) * [0, 1, 0, 1, 0, 1] + 9.8 * np.outer(*np.eye(6)[[1, 4]]), gain(np.zeros(6))
    feedback = steering.T @ solve_continuous_are(linear, steering, np.diag([1, 0.1, 1, 0.1, 0.1, 0.1]), 100 * np.eye(2))
    path = []
    for _ in range(400):
        action = guard(state, hover - feedback / 100 @ (state - [3, 0, 1, 0, 0, 0]))
        path.append(state := solve_ivp(lambda _, x, u=action: drift(x) + gain(x) @ u, (0, 0.02), state).y[:, -1])
    assert 1.95 < np.max(path, axis=0)[0] < 2.001 and abs(np.array(path)[:, 4]).max() < 0.201


def test_a_barrier_that_no_extension_helps_is_told():
    """A car at rest cannot steer."""
    drift, gain = lambda x: [x[1] * np.sin(x[2]), -x[1], 0], lambda x: [0, 0, 1]
    with pytest.warns(UserWarning, match=r"no effect on barriers\[0\] while the system is at rest"):
        System(drift, gain, dt=0.1, example_state=[0, 1, 0], barriers=[Barrier(lambda x: 1 - x[0])])


def test_a_rounded_zero_is_no_effect():
    gain = [np.cos(np.pi / 2), 1]
    system = System(
        lambda x: [x[1], 0], lambda x: gain, dt=0.1, example_state=[0, 0], barriers=Barrier(lambda x: 1 - x[0])
    )
    assert system.filter()([0, 0], [99]) == pytest.approx(25)


@pytest.mark.parametrize(
    ("parameters", "arguments", "named"),
    [
        ({"frozen": 1}, (), "frozen must be True or False"),
        ({"epsilon": 1}, (), "Unknown parameter of the safety filter 'epsilon'"),
        ({"barrier_rate": [1, 2, 3]}, (), "has 3 entries, but there are 1 barriers, which return 2 numbers"),
        ({"action_bounds": (1, -1)}, (), "must be below its high one"),
        ({"action_bounds": (np.nan, 1)}, (), "must be below its high one"),
        ({"action_bounds": 3}, (), r"must be \(low, high\)"),
        ({"action_bounds": ([1, 2, 3], 4)}, (), "or 2 of them"),
        ({}, ([0, 0, 0], [0, 0]), r"not \(3,\) and \(2,\)"),
        ({}, ([[0, 0]], [0, 0]), r"not \(1, 2\) and \(2,\)"),
        ({}, (0, 0), r"not \(\) and \(\)"),
        ({}, ("here", [0, 0]), "arrays of numbers"),
        ({}, ([0, 0], [0, np.nan]), "action must be finite"),
        ({}, ([0, 0], [0, 0], np.nan), "t must be finite"),
        ({}, ([[0, 0]], [[0, 0]], [1, 2]), "one for each of the 1 states"),
    ],
)
def test_a_mistake_is_named(parameters, arguments, named):
    with pytest.raises(InputError, match=named):
        polytope(np.eye(2)).filter(**parameters)(*arguments)
