"""The adaptive controller: its estimators, its planner and its results."""

import numpy as np
import pytest
from helpers import evaluate, make, pinned_dynamics, play, state_of, successes, untimed

import surefoot
from surefoot.baselines.biped import load_estimator, momentum
from surefoot.baselines.biped.gait import bezier
from surefoot.baselines.core import kalman
from surefoot.envs.biped.dynamics import DYNAMICS, compute_dynamics, stance_coordinates
from surefoot.envs.biped.model import nominal_links

ADAPTIVE = "adaptive-cbf-clf-qp"
NOISE = {"position_noise": 0.001, "velocity_noise": 0.02, "action_delay": 0.002}


def test_the_kalman_steps_equal_their_matrix_forms():
    rng, belief = np.random.default_rng(0), np.zeros(1, kalman.belief_type(4))[0]
    root, transition = rng.normal(size=(4, 4)), np.eye(4)
    belief["covariance"], transition[1, 3] = root @ root.T, 0.7
    kalman.add_multiple(belief, 1, 3, 0.7)
    kalman.observe(belief, 2, 1.5, 0.3)
    information = np.linalg.inv(transition @ root @ root.T @ transition.T) + np.diag([0, 0, 1 / 0.3, 0])
    assert belief["covariance"] == pytest.approx(np.linalg.inv(information))
    assert belief["mean"] == pytest.approx(np.linalg.solve(information, [0, 0, 1.5 / 0.3, 0]))


def test_the_loaded_model_is_mujoco_s_but_for_the_offset_s_own_inertia():
    env = make("Biped-v0", load=20, load_offset=0.02, perturbation=0.1)
    env.reset(seed=1)
    links, dynamics, (angles, rates) = nominal_links().copy(), np.zeros(1, DYNAMICS)[0], np.zeros((2, 5))
    load_estimator.load_links(nominal_links(), 12.0, 20.0, 0.4, links)
    links["coupling"][0, 0] += 20 * 0.02**2
    stance_coordinates(state_of(env), 0, angles, rates)
    compute_dynamics(links, angles, rates, dynamics)
    expected = pinned_dynamics(env.unwrapped.model, state_of(env), np.array([30, -20, 10, 5]), 0)[0][2:]
    assert np.linalg.solve(dynamics["mass_matrix"], [0, 30, -20, 10, 5] - dynamics["bias"]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("keywords", "kg", "metres"),
    [({"contact": "rigid"}, 0.1, 0.002), ({}, 0.5, 0.005), ({"control_hz": 100}, 0.5, 0.005), (NOISE, 1.5, 0.01)],
)
@pytest.mark.filterwarnings("ignore:.*is tuned for")
def test_it_finds_the_load_its_offset_and_a_push(keywords, kg, metres):
    task = {"load": 20, "load_offset": -0.04, "pushes": [(1.2, 0.6, 25)], "steps": 5, "control_hz": 1000}
    env = make("Biped-v0", **task | keywords)
    policy = surefoot.make_baseline(ADAPTIVE, env)
    seen = [(step[4]["time"], policy.estimates) for step in play(env, policy)]
    assert seen[-1][1]["load"] == pytest.approx(20, abs=kg)
    assert seen[-1][1]["load_offset"] == pytest.approx(-0.04, abs=metres)
    forces = [np.median([guess["force"] for t, guess in seen if start < t < start + 0.4]) for start in (0.7, 1.35)]
    assert (
        abs(forces[0]) < 8 and 12 < forces[1] - forces[0] < 27
    )  # a force is expected to fade, so its estimate falls short


def test_it_finds_the_cart_s_load_and_the_spring_s_force():
    env = make("SpringCartCoupled-v0")
    policy, data = surefoot.make_baseline(ADAPTIVE, env), env.reset(seed=0) and env.unwrapped.data
    pairs = [(175 * (data.qpos[1] - data.qpos[0]), policy.estimates["force"]) for _ in play(env, policy)][50:]
    assert policy.estimates["load"] == pytest.approx(2, abs=0.3) and np.corrcoef(np.transpose(pairs))[0, 1] > 0.95


def test_the_margins_shrink_as_the_estimate_firms_up():
    env = make("BipedStonesLoad-v0", control_hz=1000, steps=1)
    policy = surefoot.make_baseline(ADAPTIVE, env)
    shrunk = [policy._policy.qp_data["shrinkage"][0] for _ in play(env, policy)]
    assert shrunk[0] == 0 and (np.diff(shrunk) >= -1e-12).all() and 0.65 < shrunk[-1] < 0.7


def test_a_planned_step_lands_on_its_stone_with_the_momentum_that_was_predicted():
    env = make("BipedStonesHard-v0", contact="rigid", control_hz=1000, push=0, steps=8)
    policy, checked, last = surefoot.make_baseline(ADAPTIVE, env, barriers=False), 0, 0
    for *_, info in play(env, policy, seed=3):
        if info["steps"] > last:
            last, foot = info["steps"], info["foot_positions"][info["stance"]]
            assert foot[0] == pytest.approx(env.unwrapped.scenario.stones[last - 1, 0], abs=0.01)
            work, model = policy._policy.model._adaptation[0]["planning"], policy._policy.model._model[0]
            dynamics, (angles, rates) = np.zeros(1, DYNAMICS)[0], np.zeros((2, 5))
            stance_coordinates(state_of(env), info["stance"], angles, rates)
            compute_dynamics(model["links"], angles, rates, dynamics)
            spare = momentum.angular_momentum(dynamics, rates)
            spare -= np.sqrt(2 * momentum._climb(work["next_gait"], model["links"], work))
            plan = policy._policy.memories[0]["plan"]
            if plan["shift"] > plan["least_shift"] + 1e-3:
                assert spare / (0.8 * model["links"]["mass"]) == pytest.approx(policy.parameters["reserve"], abs=0.02)
                checked += 1
    assert checked >= 4 and bezier(policy._policy.memories[0]["gait"]["coefficients"][3], 1.0)[1] == 0


@pytest.mark.parametrize(
    ("task", "keywords"),
    [
        ("BipedStonesLoad-v0", {"load": (15, 32)}),
        ("BipedStonesLoad-v0", {"control_hz": 100}),
        ("BipedStonesLoad-v0", NOISE),
        ("BipedPush-v0", {}),
        ("BipedStonesHard-v0", {}),
        ("SpringCartRandom-v0", {}),
        ("SpringCartRandom-v0", {"control_hz": 500}),
    ],
)
def test_a_small_version_of_each_target(task, keywords):
    assert successes(evaluate(task, ADAPTIVE, 12, **keywords)) == {ADAPTIVE: 12}


@pytest.mark.parametrize("task", ["SpringCart-v0", "SpringCartLoad-v0", "SpringCartCoupled-v0"])
def test_the_cart_settles_within_a_third_of_a_millimetre(task):
    (row,) = evaluate(task, ADAPTIVE, 1).episodes
    assert row["success"] and row["settled_position"] >= 0.0097


def test_it_needs_less_effort_than_the_robust_controller_and_needs_its_planner():
    results = evaluate("BipedStonesLoad-v0", [ADAPTIVE, "robust-cbf-clf-qp-rc"], 8)
    ours, theirs = (policy["metrics"]["effort"]["mean"] for policy in results.summary["policies"].values())
    assert ours < theirs
    assert sum(successes(evaluate("BipedStonesHard-v0", f"{ADAPTIVE}(gait=nominal)", 4)).values()) == 0


@pytest.mark.parametrize(("task", "keywords"), [("BipedStonesHard-v0", {"steps": 2}), ("SpringCartRandom-v0", {})])
def test_nothing_carries_over_between_episodes_or_slots(task, keywords):
    assert untimed(evaluate(task, ADAPTIVE, 4, batch_size=1, **keywords)) == untimed(
        evaluate(task, ADAPTIVE, 4, **keywords)
    )
