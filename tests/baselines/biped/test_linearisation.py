"""Every Lie derivative of the biped, against finite differences along MuJoCo's pinned dynamics."""

import itertools

import numpy as np
import pytest
from helpers import make, pinned_dynamics, play, state_of
from scipy.interpolate import BPoly

import surefoot
from surefoot.baselines.biped.gait import describe_gaits

STEP = 1e-6
SHAPE = {"far_radius": 0.5, "near_radius": 2, "near_span": 1, "barrier_margin": 0}


def observe(state, stance, stone):
    return np.r_[state, 1 - 2 * stance, 0.2, 0, 0, stone, 0, 0, 0, 5]


@pytest.fixture(scope="module")
def walked():
    """States off the gait, on both feet, each with its stance foot at rest."""
    env = make("Biped-v0", contact="rigid", control_hz=1000, steps=2, perturbation=0.1)
    steps = itertools.islice(play(env, "clf-qp"), 40, None, 83)
    states = [(state_of(env), info["stance"], info["foot_positions"]) for *_, info in steps]
    assert {stance for _, stance, _ in states} == {0, 1}
    return env.unwrapped.model, states


def tick_at(policy, observation):
    policy.predict(observation)
    return policy._policy.qp_data[0].copy()


@pytest.mark.parametrize(("stone", "shape"), [((0.5, 0, 0.05), SHAPE), ((0.4, 0.05, 0.04), {})])
def test_derivatives_follow_the_true_nominal_motion(walked, stone, shape):
    model, states = walked
    policy = surefoot.make_baseline("cbf-clf-qp-c", "BipedStones-v0", blend=0, gait="nominal", **shape)
    rng = np.random.default_rng(0)
    for state, stance, _ in states:
        tick, mu = tick_at(policy, observe(state, stance, stone)), rng.normal(0, 20, 4)
        torques = tick["feedforward"] + tick["input_map"] @ mu
        acceleration, force = pinned_dynamics(model, state, torques, stance)
        flow = STEP * np.r_[state[7:], acceleration]
        later, earlier = (tick_at(policy, observe(state + side * flow, stance, stone)) for side in (1, -1))
        predicted = {
            "output": tick["output_rate"],
            "output_rate": mu,
            "lyapunov": tick["lyapunov_drift"] + tick["lyapunov_gain"] @ mu,
            "distance": tick["distance_rate"],
            "distance_rate": tick["distance_drift"] + tick["distance_gain"] @ mu,
        }
        for name, rate in predicted.items():
            np.testing.assert_allclose(
                (later[name] - earlier[name]) / (2 * STEP), rate, atol=1e-5, rtol=1e-6, err_msg=name
            )
        np.testing.assert_allclose(tick["force_drift"] + tick["force_gain"] @ mu, force, rtol=1e-9)

        least, cone = (policy.parameters[name] for name in ("min_normal_force", "max_friction_ratio"))
        constraints = [least - force[1], force[0] - cone * force[1], -force[0] - cone * force[1]]
        np.testing.assert_allclose(tick["constraint_drift"] + tick["constraint_gain"] @ mu, constraints, rtol=1e-9)


def test_outputs_and_barriers_are_the_published_formulas(walked):
    policy = surefoot.make_baseline("cbf-clf-qp", "BipedStones-v0", preset=None)
    (gait,) = describe_gaits("nominal")
    curve = BPoly(np.transpose(gait["coefficients"])[:, None], gait["phase_range"])
    for state, stance, feet in walked[1]:
        policy.predict(observe(state, stance, (0.5, 0, 0.05)))
        joints = np.roll(state[3:7], 2 * stance)
        np.testing.assert_allclose(policy.diagnostics.outputs, joints - curve(state[2] + joints[0] + joints[1] / 2))
        ahead, z = feet[1 - stance] - feet[stance]
        far = 0.5 + 0.525 - np.hypot(z, 0.5 + ahead)
        near = np.hypot(2 + z, ahead - 0.475 / 2) - np.hypot(2, 0.475 / 2)
        np.testing.assert_allclose(policy.diagnostics.distances, [far, near], atol=1e-12)


@pytest.mark.parametrize("tilt", [-0.1, 0.1, 0.3])
def test_both_barriers_pass_through_the_stone_s_edges(walked, tilt):
    state, stance, feet = max(walked[1], key=lambda seen: seen[2][1 - seen[1], 0] - seen[2][seen[1], 0])
    state = state + tilt * np.eye(14)[2]  # turns the swing foot about the stance foot, to another level
    ahead, z = np.array([[np.cos(tilt), np.sin(tilt)], [-np.sin(tilt), np.cos(tilt)]]) @ (
        feet[1 - stance] - feet[stance]
    )
    policy = surefoot.make_baseline("cbf-clf-qp", "BipedStones-v0", barrier_margin=0)
    for barrier, side in ((0, -1), (1, 1)):
        policy.predict(observe(state, stance, (ahead + side * 0.02, z, 0.04)))
        assert policy.diagnostics.distances[barrier] == pytest.approx(0, abs=1e-12)
        assert policy.diagnostics.distances[1 - barrier] > 0


def test_predicted_forces_match_the_mujoco_plant_s():
    env = make("Biped-v0", control_hz=1000, steps=3)
    policy, errors = surefoot.make_baseline("clf-qp-c", env), []
    for observation, *_, info in play(env, policy):
        if observation[15] > 0.06:
            errors.append(policy.diagnostics.forces - info["foot_forces"][info["stance"]])
    assert np.percentile(np.abs(errors), 99) < 10  # of about 300 N


def test_a_full_blend_starts_every_step_on_its_curve():
    env = make("BipedStones-v0", contact="rigid", control_hz=1000, steps=3, perturbation=0.05)
    policy, starts = surefoot.make_baseline("clf-qp", env, blend=1, gait="library"), []
    for observation, *_ in play(env, policy):
        if observation[15] < 0.0015:
            policy.predict(observation)
            starts.append(policy.diagnostics.lyapunov)
    assert len(starts) == 4 and max(starts[1:]) < 1e-20


def test_the_cart_s_torque_gives_the_virtual_acceleration():
    env = make("SpringCart-v0", control_hz=10_000)
    policy = surefoot.make_baseline("io-pd", env, epsilon=0.1)
    env.reset(seed=0)
    env.unwrapped.data.qvel[0] = 0.3
    velocity = env.step(policy.predict([0.0, 0.3])[0])[4]["velocity"]
    assert (velocity - 0.3) * 10_000 == pytest.approx(policy.diagnostics.virtual_input[0], rel=1e-3)
