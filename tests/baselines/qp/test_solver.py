"""The compiled solver against quadprog, and what happens to an infeasible or unsolved QP."""

import itertools

import numpy as np
import pytest
import qpsolvers
from helpers import make, play
from scipy.optimize import linprog

import surefoot
from surefoot.baselines.qp import policy as controller
from surefoot.baselines.qp.active_set import solve, workspace_type
from surefoot.baselines.qp.problem import INFEASIBLE, SOLVED, UNSOLVED, problem_type
from surefoot.envs.core.jit import record

SCRATCH = np.zeros(1, record(problem=problem_type(7, 20), work=workspace_type(problem_type(7, 20))))[0]


def compiled(weights, rows, limits):
    problem = SCRATCH["problem"]
    problem["count"], problem["size"] = rows.shape
    problem["weights"][: len(weights)], problem["limits"][: len(limits)] = weights, limits
    problem["rows"][: len(rows), : len(weights)] = rows
    return solve(problem, SCRATCH["work"]), problem["solution"][: len(weights)].copy()


def by_quadprog(weights, rows, limits):
    """On the same problem, equilibrated, since quadprog's tolerances are absolute."""
    scaled = rows / np.sqrt(weights)
    lengths = np.linalg.norm(scaled, axis=1).clip(1e-300)
    scaled, limits = scaled / lengths[:, None], limits / lengths
    point = qpsolvers.solve_qp(np.eye(len(weights)), np.zeros(len(weights)), scaled, limits, solver="quadprog")
    return None if point is None else point / np.sqrt(weights)


def assert_agrees(weights, rows, limits, reference=None):
    status, solution = compiled(weights, rows, limits)
    expected = by_quadprog(weights, *(reference or (rows, limits)))
    assert status == (INFEASIBLE if expected is None else SOLVED)
    if expected is not None:
        scale = np.sqrt(weights)
        assert np.linalg.norm(scale * (solution - expected)) <= 1e-6 * np.linalg.norm(scale * expected) + 1e-12
    return status


def generated(kind):
    rng = np.random.default_rng(0)
    for _ in range(1000):
        size, count = rng.integers(1, 8), rng.integers(1, 11)
        weights, rows, inside = (rng.uniform(0.5, 2, size), rng.normal(size=(count, size)), rng.normal(0, 3, size))
        limits = rows @ inside + rng.exponential(size=count)
        if kind == "any":
            limits = rng.normal(-0.5, 1, count)
        elif kind == "badly scaled":
            by_row, by_column = 10 ** rng.uniform(-8, 8, count), 10 ** rng.uniform(-2, 2, size)
            weights = 10 ** rng.uniform(-2, 4, size)
            rows = rows * by_row[:, None] * by_column
            limits = limits * by_row
        yield rng, weights, rows, limits


@pytest.mark.parametrize(
    ("kind", "statuses"), [("feasible", {SOLVED}), ("badly scaled", {SOLVED}), ("any", {SOLVED, INFEASIBLE})]
)
def test_it_agrees_with_quadprog_on_generated_problems(kind, statuses):
    assert {assert_agrees(*problem) for _, *problem in generated(kind)} == statuses


def test_redundant_rows_change_nothing():
    """Repeats, multiples, sums and zero rows make degenerate vertices, on which quadprog itself may cycle."""
    for rng, weights, rows, limits in generated("any"):
        mix = rng.integers(0, 3, (10, len(rows))) * (rng.random((10, len(rows))) < 0.25)
        order = rng.permutation(10 + len(rows))
        padded = np.vstack([rows, mix @ rows])[order], np.r_[limits, mix @ limits][order]
        assert_agrees(weights, *padded, reference=(rows, limits))


def test_edge_cases():
    assert compiled(np.ones(2), np.zeros((1, 2)), np.array([-1.0]))[0] == INFEASIBLE
    assert compiled(np.ones(2), np.array([[np.nan, 1]]), np.array([1.0]))[0] == UNSOLVED
    status, solution = compiled(np.ones(2), np.array([[1.0, 1], [-1, -1]]), np.array([2.0, -2]))
    assert status == SOLVED and solution == pytest.approx([1, 1])


@pytest.fixture(scope="module")
def recorded():
    """(problem, diagnostics) of closed-loop ticks, good runs and bad."""
    ticks = []
    cases = [
        ("BipedStonesLoad-v0", "robust-cbf-clf-qp-rc", {}),
        ("BipedStonesLoad-v0", "cbf-clf-qp-c", {"preset": None}),
        ("BipedStonesHard-v0", "robust-cbf-clf-qp-rc", {}),
        ("BipedPush-v0", "robust-clf-qp-c", {}),
        ("SpringCartRandom-v0", "robust-cbf-clf-qp", {}),
    ]
    for name, baseline, parameters in cases:
        env = make(name, control_hz=1000 if "Biped" in name else 100)
        policy = surefoot.make_baseline(baseline, env, **parameters)
        ticks += [(policy.problem(), policy.diagnostics) for _ in itertools.islice(play(env, policy), 0, 3000, 2)]
    return ticks


def test_it_agrees_with_quadprog_on_recorded_problems(recorded):
    statuses = []
    for problem, seen in recorded:
        distinct = np.unique(np.c_[problem.G, problem.h], axis=0)
        statuses.append(
            assert_agrees(np.diag(problem.P) / 2, problem.G, problem.h, (distinct[:, :-1], distinct[:, -1]))
        )
        assert seen.status == ("solved" if statuses[-1] == SOLVED else "infeasible")
    assert len(statuses) > 3000 and statuses.count(INFEASIBLE) > 30


def test_an_infeasible_qp_gives_way_in_the_stated_order(recorded):
    """Saturation always holds, and the contact rows do whenever a linear program says that they can."""
    cases = set()
    for problem, seen in recorded:
        if seen.status == "infeasible" and len(problem.h) == 20:
            excess = (problem.G @ np.r_[seen.virtual_input, seen.slacks] - problem.h) / np.linalg.norm(
                problem.G, axis=1
            )
            possible = linprog(np.zeros(5), problem.G[:14], problem.h[:14], bounds=(None, None)).success
            cases.add(possible)
            assert excess[:8].max() < 1e-5 and excess[18:].max() < 1e-5
            assert not possible or excess[8:14].max() < 2e-3
    assert True in cases


def test_impossible_bounds_give_a_bounded_action_and_are_counted():
    env = make("BipedStones-v0", control_hz=1000)
    policy = surefoot.make_baseline("robust-cbf-clf-qp-rc", env, contact_bounds=(1e5, 0.5))
    observation, _ = env.reset(seed=0)
    for count in (1, 2):
        assert policy.predict(observation)[0] in env.action_space
        assert (policy.diagnostics.status, policy.diagnostics.qp_failures) == ("infeasible", count)
    assert policy.diagnostics.forces[1] > 600  # as much normal force as the motors can give


@pytest.mark.parametrize("solver", ["quadprog", "daqp"])
def test_other_back_ends_give_the_same_actions(solver):
    env = make("BipedStonesLoad-v0", control_hz=1000, steps=2)
    observations = [step[0] for step in play(env, "robust-cbf-clf-qp-rc")]
    ours, theirs = (surefoot.make_baseline("robust-cbf-clf-qp-rc", env, solver=name) for name in ("compiled", solver))
    for observation in observations:
        difference = np.abs(ours.predict(observation)[0] - theirs.predict(observation)[0]).max()
        assert ours.diagnostics.status == theirs.diagnostics.status
        assert difference < (1e-5 if ours.diagnostics.status == "solved" else 1e-2)


def test_an_unconverged_qp_goes_to_quadprog(monkeypatch):
    policy, solve_and_act = surefoot.make_baseline("robust-cbf-clf-qp", "SpringCart-v0"), controller.solve_and_act
    expected, asked, solve_with = policy.predict([0.008, 0.01])[0], [], controller.solve_with
    monkeypatch.setattr(controller, "solve_and_act", lambda *given: solve_and_act(*given[:3], False, *given[4:]))
    monkeypatch.setattr(controller, "solve_with", lambda name, qp: asked.append(name) or solve_with(name, qp))
    assert policy.predict([0.008, 0.01])[0] == pytest.approx(expected)
    assert (asked, policy.diagnostics.status) == (["quadprog"], "solved")


def test_a_qp_that_no_solver_can_take_warns_and_still_acts():
    policy = surefoot.make_baseline("cbf-clf-qp", "SpringCart-v0")
    with pytest.warns(RuntimeWarning, match="quadprog failed"):
        action, _ = policy.predict([1e200, 0.0])
    assert (action[0], policy.diagnostics.status, policy.diagnostics.qp_failures) == (-1, "failed", 1)
