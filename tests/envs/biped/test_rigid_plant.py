"""The paper's hybrid plant, against MuJoCo's rigid-body quantities and the conservation laws."""

import itertools

import mujoco
import numpy as np
import pytest
from helpers import make, pinned_dynamics, play, state_of

import surefoot

UNCERTAIN = {"load": 12, "load_offset": 0.08, "mass_scale": 1.1, "inertia_scale": 0.9, "motor_strength": 0.95}


def energy(env):
    model, data = env.unwrapped.model, env.unwrapped.data
    mujoco.mj_energyPos(model, data)
    mujoco.mj_energyVel(model, data)
    return data.energy.sum()


def momenta(env, pivot):
    """Linear momentum, and angular momentum about a point."""
    model, data = env.unwrapped.model, env.unwrapped.data
    mujoco.mj_subtreeVel(model, data)
    linear, arm = model.body_subtreemass[1] * data.subtree_linvel[1, ::2], data.subtree_com[1, ::2] - pivot
    return linear, data.subtree_angmom[1, 1] + arm[1] * linear[0] - arm[0] * linear[1]


def test_accelerations_and_forces_are_mujoco_s_with_a_pinned_foot():
    env = make("Biped-v0", contact="rigid", control_hz=100_000, perturbation=0.2, pushes=[(0, 1, 35)], **UNCERTAIN)
    for seed in range(10):
        env.reset(seed=seed)
        before = state_of(env)
        info = env.step(np.random.default_rng(seed).uniform(-1, 1, 4))[4]
        acceleration, force = pinned_dynamics(env.unwrapped.model, before, info["torques"], 0, push=35)
        np.testing.assert_allclose(info["foot_forces"][0], force, rtol=1e-9)
        np.testing.assert_allclose((state_of(env) - before)[7:] / 1e-5, acceleration, atol=0.05)


def test_energy_changes_by_the_motors_work_alone():
    env = make("Biped-v0", contact="rigid", **UNCERTAIN)
    env.reset(seed=0)
    first, start = energy(env), state_of(env)
    for _ in range(15):
        info = env.step([0.2, -0.3, -0.3, 0.1])[4]
    work = info["torques"] @ (state_of(env) - start)[3:7]
    assert abs(work) > 5
    assert energy(env) - first == pytest.approx(work, abs=1e-7)


def test_joint_friction_takes_its_torque_times_the_travel():
    env = make("Biped-v0", contact="rigid", control_hz=1000, joint_friction=3)
    env.reset(seed=0)
    first, angles = energy(env), [state_of(env)[3:7]]
    for _ in range(100):
        env.step([0] * 4)
        angles.append(state_of(env)[3:7])
    assert first - energy(env) == pytest.approx(3 * np.abs(np.diff(angles, axis=0)).sum(), rel=0.01)


def test_an_impact_is_located_plastic_and_keeps_the_angular_momentum_about_the_new_foot():
    env = make("Biped-v0", contact="rigid", control_hz=20_000, steps=1, **UNCERTAIN)
    for *_, info in play(env, "io-pd"):
        if not info["steps"]:
            state, before = state_of(env), energy(env)
    pivot, after = info["foot_positions"][1], energy(env)
    linear, angular = momenta(env, pivot)
    assert pivot[1] == pytest.approx(0.005, abs=1e-8)
    assert before - after > 1
    velocity = np.zeros(6)
    mujoco.mj_objectVelocity(env.unwrapped.model, env.unwrapped.data, mujoco.mjtObj.mjOBJ_SITE, 1, velocity, 0)
    np.testing.assert_allclose(velocity[3:], 0, atol=1e-12)

    env.unwrapped.data.qpos, env.unwrapped.data.qvel = np.split(state, 2)
    mujoco.mj_forward(env.unwrapped.model, env.unwrapped.data)
    old_linear, old_angular = momenta(env, pivot)
    assert angular == pytest.approx(old_angular, rel=3e-4)
    np.testing.assert_allclose(info["foot_forces"][1] / 20_000, linear - old_linear, atol=0.03)


@pytest.mark.parametrize(("name", "policy"), [("Biped-v0", "clf-qp-c"), ("BipedLoad-v0", "robust-clf-qp-rc")])
def test_mujoco_s_step_lengths_and_times_are_within_three_percent(name, policy):
    def strides(contact):
        infos = [step[4] for step in play(make(name, contact=contact, control_hz=1000), policy)]
        landings = [now for before, now in itertools.pairwise(infos) if now["steps"] > before["steps"]]
        assert len(landings) == 10
        return np.diff(
            [[info["foot_positions"][info["stance"], 0], info["time"]] for info in landings], axis=0, prepend=0
        )

    np.testing.assert_allclose(strides("mujoco"), strides("rigid"), rtol=0.03)


def test_the_coarse_plant_follows_the_rigid_one_through_an_impact():
    fine, coarse = (make("Biped-v0", contact=contact, steps=2) for contact in ("rigid", "coarse"))
    policy, seen = surefoot.make_baseline("ppo", "BipedLoad-v0"), fine.reset(seed=0)[0]
    coarse.reset(seed=0)
    for _ in range(60):
        action = policy.predict(seen)[0]
        (seen, *_, info), (other, *_, same) = fine.step(action), coarse.step(action)
        assert other[:14] == pytest.approx(seen[:14], abs=0.02) and same["steps"] == info["steps"]
    assert info["steps"] == 1
