"""Model-predictive control: its models against MuJoCo and finite differences, and then the closed loop."""

import gymnasium as gym
import numpy as np
import pytest
from helpers import evaluate, make, pinned_dynamics, play, state_of, successes, untimed

import surefoot
from surefoot.baselines.biped.mpc import body
from surefoot.baselines.biped.mpc.plan import (
    DURATION,
    INTERVALS,
    KNOT,
    KNOTS,
    PLAN,
    RATE,
    SAMPLE,
    STEPS,
    start_from,
    take_sample,
)
from surefoot.baselines.biped.mpc.planner import plan_ahead
from surefoot.envs.biped.dynamics import floating_state
from surefoot.envs.biped.model import nominal_links

TO_ABSOLUTE = np.array([[1, 0, 0, 0, 0], [1, 1, 0, 0, 0], [1, 1, 1, 0, 0], [1, 0, 0, 1, 0], [1, 0, 0, 1, 1]])
HZ = {"control_hz": 500}


def believed(load, offset, scale):
    policy = surefoot.make_baseline("mpc", "Biped-v0")._policy
    guess = policy._fresh["estimate"]["body"][0]
    body.fit_body(policy.model["robot"][0], np.array([load, load * offset, 0, scale, 1, 0]), guess)
    return guess


def efforts(guess, pose, push):
    terms = np.zeros(1, body.TERMS)[0]
    terms["pose"] = pose
    body.take_angles(guess["links"], terms)
    body.inverse_dynamics(guess, push, terms)
    return terms["effort"], terms["gradient"]


def test_the_believed_body_needs_the_torques_that_move_mujoco_s():
    (env := make("Biped-v0", load=30, load_offset=-0.2, mass_scale=1.15)).reset(seed=0)
    guess, rng, state = believed(30, -0.2, 1.15), np.random.default_rng(0), state_of(env)
    for _ in range(20):
        angles, rates, torques, push = *rng.normal(0, [[0.5], [3]], (2, 5)), rng.normal(0, 60, 4), rng.normal(0, 100)
        floating_state(nominal_links(), angles, rates, 0, 0.0, 0.0, state)
        accelerations, force = pinned_dynamics(env.unwrapped.model, state, torques, 0, push)
        pose = np.ravel([TO_ABSOLUTE @ each for each in (angles, rates, accelerations[2:])])
        effort, gradient = efforts(guess, pose, push)
        assert effort == pytest.approx([0, *torques, *force], abs=1e-6)
        steps = [efforts(guess, pose + h, push)[0] - efforts(guess, pose - h, push)[0] for h in 1e-6 * np.eye(15)]
        assert gradient == pytest.approx(np.transpose(steps) / 2e-6, abs=1e-4)


def walked(task, ticks, seed=0, parameters=None, **keywords):
    env = make(task, **keywords)
    policy = surefoot.make_baseline("mpc", env, **parameters or {})
    for _, (observation, *_) in zip(range(ticks), play(env, policy, seed), strict=False):  # noqa: B007
        pass
    return env.unwrapped, policy, observation


@pytest.mark.parametrize("moves_angles", [True, False])
def test_the_plan_s_stiff_rows_have_the_gradients_of_their_values(moves_angles):
    """With a huge damping the solver stands still, so its rows keep the values that they were built with."""
    _, policy, observation = walked("BipedStonesSteep-v0", 60, **HZ)
    model, memories = policy._policy.model, policy._policy.memories
    model["tuning"]["damping"], model["tuning"]["rounds"], model["tuning"]["planning_period"] = 1e-14, 1, 0
    plan_ahead(observation[None], np.arange(1), model, memories)

    def rows_at(change):
        moved = memories.copy()
        moved["plan"]["knots"] += change
        plan_ahead(observation[None], np.arange(1), model, moved)
        problem = model["planning"]["problem"][0]
        return problem["rows"][: problem["count"]].copy()

    change = 1e-7 * np.random.default_rng(0).normal(size=(STEPS * KNOTS, KNOT))
    change[:, DURATION] = change[::KNOTS, DURATION].repeat(KNOTS)
    change[memories["plan"]["first"][0], :DURATION] = 0
    change[:, :RATE] *= moves_angles
    rows, ahead, behind = rows_at(0), rows_at(change), rows_at(-change)
    padded = np.pad(change.ravel(), (0, KNOT))
    foretold = np.array([row["gradient"] @ padded[row["first"] :][: 2 * KNOT] for row in rows])
    stiff = ~rows["one_sided"] & (abs(rows["gradient"]).max(axis=1) > 500)
    is_impact = (rows["first"] // KNOT % KNOTS == KNOTS - 1) & (rows["gradient"][:, KNOT + DURATION] != 0)
    errors = abs((ahead["value"] - behind["value"]) / 2 - foretold) / (abs(foretold) + 1e-7)
    assert stiff.sum() > 50 and is_impact.sum() == 5 * (STEPS - 1)
    assert errors[stiff & ~is_impact].max() < 5e-3
    assert errors[is_impact].max() < (0.5 if moves_angles else 5e-3)  # they leave out how the impact's matrix turns


@pytest.mark.parametrize("elapsed", [0.3, 0.495, 0.52])
def test_a_steady_motion_needs_no_acceleration_however_late_in_the_step_it_is_planned(elapsed):
    plan, rates, pose = np.zeros(1, PLAN)[0], np.linspace(-2, 2, 5), np.zeros(15)
    plan["knots"][:KNOTS] = [[*(rates * time), *(rates * 0.5), 0.5] for time in np.linspace(0, 0.5, INTERVALS + 1)]
    start_from(plan, np.r_[rates * elapsed, rates], elapsed, 0.012)
    take_sample(plan, plan["first"], 0.0, np.zeros(1, SAMPLE)[0], pose)
    assert pose == pytest.approx([*(rates * elapsed), *rates, *np.zeros(5)], abs=1e-6)


def test_a_fresh_plan_replaces_one_that_has_gone_astray():
    costs = []
    for parameters in ({}, {"second_try_cost": 1e5}):
        _, policy, observation = walked("BipedLoad-v0", 20, parameters=parameters, **HZ)
        model, memories = policy._policy.model, policy._policy.memories
        memories["plan"]["knots"][..., DURATION], model["tuning"]["planning_period"] = 0.95, 0
        plan_ahead(observation[None], np.arange(1), model, memories)
        costs.append(memories["cost"][0])
    assert costs[0] < 50 < costs[1]


def test_a_landing_is_not_taken_for_a_new_load():
    env = make("BipedStonesLoad-v0", load=14, steps=4, **HZ)
    policy = surefoot.make_baseline("mpc", env)
    loads = [policy.estimates["load"] for _ in play(env, policy, 0)]
    assert len(loads) > 800 and loads[200:] == pytest.approx([14] * (len(loads) - 200), abs=4)


def test_it_finds_the_biped_s_delay_noise_and_load_from_observations_alone():
    for seed in range(3):
        env, policy, _ = walked("BipedStonesLag-v0", 600, seed, mass_scale=1, load=25, load_offset=0.15, **HZ)
        found, true = policy.estimates, env.scenario
        assert found["action_delay"] == pytest.approx(true.action_delay, abs=0.002)
        assert found["velocity_noise"] == pytest.approx(0.1, rel=0.1)
        assert found["load"] * found["load_offset"] == pytest.approx(25 * 0.15, rel=0.25)
        assert found["motor_strength"] == pytest.approx(true.motor_strength, rel=0.1)
        assert found["joint_friction"] == pytest.approx(true.joint_friction, abs=1.5)


def test_it_finds_the_cart_s_mass_spring_and_delay():
    for seed in range(3):
        env, policy, _ = walked("SpringCartHard-v0", 400, seed, spring=(400, 800))
        found, true = policy.estimates, env.scenario
        assert found["action_delay"] == pytest.approx(true.action_delay, abs=0.003)
        assert found["load"] == pytest.approx(true.load, abs=0.15)
        assert found["spring"] == pytest.approx(true.spring, rel=0.15)


@pytest.mark.parametrize(
    "task", ["BipedStonesWide-v0", "BipedStonesSteep-v0", "BipedShove-v0", "BipedStonesCargo-v0", "BipedStonesLag-v0"]
)
def test_it_keeps_the_strict_rules_on_the_challenge(task):
    assert successes(evaluate(task, "mpc", 4, steps=8))["mpc"] >= 3


def test_it_lets_the_cart_sway_where_holding_still_would_make_the_second_resonate():
    resonant = {"spring": 1100, "second_load": 2.53, "load": 1, "shake": 0.8, "push": 0, "action_delay": 0}
    results = evaluate("SpringCartHard-v0", ["mpc", "adaptive-cbf-clf-qp"], 3, **resonant)
    assert successes(results) == {"mpc": 3, "adaptive-cbf-clf-qp": 0}
    assert np.ptp(results.traces["mpc", 0]["position"][-100:]) > 0.001


def test_a_plan_that_takes_the_solver_many_steps_does_not_jolt_the_cart():
    """Late in this episode one takes over 25, and until then its first force is the motor's greatest."""
    results = evaluate("SpringCartRandom-v0", "mpc", 1, 214)
    assert successes(results) == {"mpc": 1} and abs(results.traces["mpc", 214]["force"][100:]).max() < 10


def test_a_steady_first_action_is_not_taken_for_a_long_delay():
    """At 1,000 Hz, a few starts on the stones look much like strong motors whose action has yet to arrive."""
    envs = gym.make_vec("surefoot/BipedStonesLoad-v0", 100, control_hz=1000)
    policy, (observations, _) = surefoot.make_baseline("mpc", envs), envs.reset(seed=1_700_000)
    for _ in range(60):
        observations = envs.step(policy.predict(observations)[0])[0]
        assert policy.estimates["action_delay"].max() <= 0.002


def test_the_tracker_s_solves_converge_after_a_shove_that_its_limits_cannot_meet():
    """Some of these take ten Newton steps."""
    assert evaluate("BipedShove-v0", "mpc", 1, 1_000_006, difficulty=1.3, steps=6).episodes[0]["solver_failures"] == 0


@pytest.mark.parametrize(("task", "keywords"), [("BipedGauntlet-v0", {"steps": 2}), ("SpringCartHard-v0", {})])
def test_an_episode_does_not_depend_on_the_batch(task, keywords):
    alone, together = (evaluate(task, "mpc", 3, batch_size=size, **keywords) for size in (1, 2))
    assert untimed(alone) == untimed(together) and [row["solver_failures"] for row in alone.episodes] == [0] * 3


@pytest.mark.parametrize(("task", "keywords"), [("BipedStonesLoad-v0", HZ), ("SpringCartHard-v0", {})])
def test_a_failed_solver_is_counted_and_gives_the_fallback(task, keywords):
    _, policy, observation = walked(task, 25, **keywords)
    last, estimate = policy.predict(observation)[0], policy._policy.memories["estimate"]
    estimate["beliefs" if "Cart" in task else "belief"]["covariance"] = np.nan
    action = policy.predict(observation + 1e-6)[0]
    assert policy.estimates["solver_failures"] > 0
    assert action == pytest.approx([-policy.parameters["probe"] / 20] if "Cart" in task else last)


def test_bad_parameters_are_named():
    with pytest.raises(surefoot.InputError, match="step must be 2 numbers"):
        surefoot.make_baseline("mpc", "Biped-v0", step=0.4)
    with pytest.raises(surefoot.InputError, match="preset mpc-cart is for the cart"):
        surefoot.make_baseline("mpc", "Biped-v0", preset="mpc-cart")
