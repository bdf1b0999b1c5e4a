"""The QP's rows, against the paper's conditions with the maximum taken by brute force."""

import itertools

import numpy as np
import pytest
from helpers import make, play
from scipy.linalg import solve_continuous_lyapunov

import surefoot
from surefoot.baselines.qp.terms.clf import design_clf

GAINS = {"preset": None, "barrier_gain": 40, "barrier_rate": 70, "slack_weight": 30}
BOUNDS = {
    "clf_bounds": (3, 0.4),
    "barrier_bounds": ((5, 0.3), (8, 0.1)),
    "contact_bounds": ((20, 0.2), (30, 0.5), (10, 0.7)),
}


def worst(known, virtual_input, bounds):
    """max of  known + Δ1 + (1 + Δ2) ν  over a grid on the whole box."""
    grids = (np.linspace(-bound, bound, 9) for bound in bounds)
    return max(known + first + (1 + second) * virtual_input for first, second in itertools.product(*grids))


@pytest.fixture(scope="module")
def observations():
    env = make("BipedStonesLoad-v0", control_hz=1000, steps=3)
    return [step[0] for step in play(env, "robust-cbf-clf-qp-rc")][::37]


@pytest.mark.parametrize("form", ["reciprocal", "zeroing"])
def test_robust_rows_equal_the_maximum_over_the_box(observations, form):
    policy = surefoot.make_baseline("robust-cbf-clf-qp-rc", "BipedStones-v0", barrier=form, **GAINS, **BOUNDS)
    rng, signs = np.random.default_rng(0), set()
    for observation in observations:
        policy.predict(observation)
        problem, tick, mu, slack = policy.problem(), policy._policy.qp_data[0], rng.normal(0, 50, 4), rng.normal()
        np.testing.assert_array_equal(problem.P, 2 * np.diag([1, 1, 1, 1, 30]))
        pairs = (problem.G @ np.r_[mu, slack] - problem.h).reshape(-1, 2).max(axis=1)

        expected = list(np.abs(tick["feedforward"] + tick["input_map"] @ mu) - 150)
        constraints = tick["constraint_drift"] + tick["constraint_gain"] @ mu
        expected += [
            worst(0, value, bounds) for value, bounds in zip(constraints, BOUNDS["contact_bounds"], strict=True)
        ]
        barriers = 40 * tick["distance"] + tick["distance_rate"]
        rates = 40 * tick["distance_rate"] + tick["distance_drift"] + tick["distance_gain"] @ mu
        for h, rate, bounds in zip(barriers, rates, BOUNDS["barrier_bounds"], strict=True):
            signs.add(h > 0)
            if form == "zeroing":
                expected.append(worst(-70 * h, -rate, bounds))
            else:  # Ḃ − γ/B for B = 1/h; our rows are this times h²
                expected.append(h**2 * worst(-70 / (1 / h), -rate / h**2, bounds))
        known = tick["lyapunov_drift"] + design_clf(0.07, 1, 1.8)[1] * tick["lyapunov"]
        expected.append(worst(known, tick["lyapunov_gain"] @ mu, BOUNDS["clf_bounds"]) - slack)
        np.testing.assert_allclose(pairs, expected, rtol=1e-9, atol=1e-9)
    assert signs == {True, False}


@pytest.mark.parametrize(
    ("name", "variables", "rows"),
    [
        ("clf-qp", 5, 10),
        ("clf-qp-c", 5, 16),
        ("cbf-clf-qp", 5, 14),
        ("cbf-clf-qp-c", 5, 20),
        ("robust-clf-qp", 5, 10),
        ("robust-clf-qp-c", 6, 16),
        ("robust-clf-qp-rc", 5, 16),
        ("robust-cbf-clf-qp", 5, 14),
        ("robust-cbf-clf-qp-rc", 5, 20),
    ],
)
def test_each_controller_has_the_paper_s_terms(observations, name, variables, rows):
    policy = surefoot.make_baseline(name, "BipedStones-v0")
    policy.predict(observations[3])
    matrix = policy.problem().G
    assert matrix.shape == (rows, variables)
    np.testing.assert_array_equal(matrix[-2:, 4:], -np.eye(2) if variables == 6 else [[-1], [-1]])


@pytest.mark.parametrize(("robust", "nominal"), [("robust-cbf-clf-qp-rc", "cbf-clf-qp-c"), ("robust-clf-qp", "clf-qp")])
def test_with_zero_bounds_a_robust_controller_is_the_nominal_one(observations, robust, nominal):
    first, second = (surefoot.make_baseline(name, "BipedStones-v0") for name in (robust, nominal))
    expected = second.predict(observations)[0]
    assert not np.allclose(first.predict(observations)[0], expected, atol=1e-3)
    first.set_bounds(**{name: (0, 0) for name in first.parameters if name.endswith("_bounds")})
    np.testing.assert_array_equal(first.predict(observations)[0], expected)


@pytest.mark.parametrize("seed", range(5))
def test_the_clf_is_rapidly_exponentially_stabilising(seed):
    epsilon, kp, kd = np.random.default_rng(seed).uniform([0.01, 0.3, 0.3], [0.9, 4, 4])
    matrix, rate = design_clf(epsilon, kp, kd)
    unscaled = solve_continuous_lyapunov(np.array([[0, 1], [-kp, -kd]]).T, -np.eye(2))
    scaling = np.diag([1 / epsilon, 1])
    np.testing.assert_allclose(matrix, scaling @ unscaled @ scaling)
    closed = np.array([[0, 1], [-kp / epsilon**2, -kd / epsilon]])
    largest = np.linalg.eigvalsh(closed.T @ matrix + matrix @ closed + rate * matrix)[-1]
    assert largest == pytest.approx(0, abs=1e-9 * np.abs(matrix).max() / epsilon)  # the rate holds, and is tight


@pytest.mark.parametrize("form", ["reciprocal", "zeroing"])
def test_beyond_the_limit_a_barrier_pushes_back(form):
    policy = surefoot.make_baseline("cbf-clf-qp", "SpringCart-v0", barrier=form, barrier_margin=0)
    assert policy.predict([0.01, 0.0])[0][0] == pytest.approx(0, abs=1e-9)
    assert policy.diagnostics.barriers[0] == 0
    assert policy.predict([0.015, 0.0])[0][0] < 0
    assert policy.diagnostics.barriers[0] < 0
