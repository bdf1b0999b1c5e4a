"""The biped on MuJoCo: its model, its uncertainty and what `info` says of it."""

import itertools

import mujoco
import numpy as np
import pytest
from helpers import last_info, make, play, state_of

import surefoot
from surefoot.assets import MODELS

OTHER_LEGS = [0, 1, 2, 5, 6, 3, 4]


def momentum(env):
    model, data = env.unwrapped.model, env.unwrapped.data
    mujoco.mj_subtreeVel(model, data)
    return model.body_subtreemass[1] * data.subtree_linvel[1, ::2]


def ground_height(env, x):
    model, data = env.unwrapped.model, env.unwrapped.data
    start, hit = np.array([x, 0.14, 5.0]), np.zeros(1, np.int32)
    return 5 - mujoco.mj_ray(model, data, start, np.array([0, 0, -1.0]), None, 1, -1, hit)


@pytest.mark.parametrize("file", ["rabbit.xml", "rabbit_scene.xml", "spring_cart.xml"])
def test_a_model_loads_and_runs_without_warnings(file):
    model = mujoco.MjModel.from_xml_path(str(MODELS / file))
    data = mujoco.MjData(model)
    mujoco.mj_resetDataKeyframe(model, data, 0) if model.nkey else None
    mujoco.mj_step(model, data, 300)
    assert not data.warning.number.any()


def test_the_robot_is_rabbit_and_floats_freely():
    model = make("Biped-v0").unwrapped.model
    assert model.body_mass[1:].tolist() == [12, 6.8, 3.2, 6.8, 3.2]
    assert model.body_inertia[1:, 1].tolist() == [1.33, 0.47, 0.2, 0.47, 0.2]
    assert model.dof_armature.tolist() == [0, 0, 0] + [0.83] * 4
    assert model.actuator_trnid[:, 0].tolist() == [3, 4, 5, 6]
    assert not (model.neq or model.dof_damping.any() or model.jnt_stiffness.any() or model.body_gravcomp.any())
    data = mujoco.MjData(model)
    data.qpos[3] = 0.5
    mujoco.mj_forward(model, data)
    np.testing.assert_allclose(data.site("right_foot").xpos[::2], [0, -0.8])
    np.testing.assert_allclose(data.site("left_foot").xpos[::2], [-0.8 * np.sin(0.5), -0.8 * np.cos(0.5)])


def test_a_randomised_model_equals_one_compiled_with_those_values():
    keywords = {"mass_scale": (0.8, 1.2), "inertia_scale": (0.8, 1.2), "load": (1, 30), "load_offset": (-0.1, 0.1)}
    env = make("Biped-v0", **keywords, joint_friction=(1, 2), motor_strength=(0.5, 1), friction=(0.5, 1))
    for seed in range(4):  # by the last, changes that compounded would show
        env.reset(seed=seed)
    drawn, spec = env.unwrapped.scenario, mujoco.MjSpec.from_file(str(MODELS / "rabbit_scene.xml"))
    for body in spec.bodies[1:]:
        body.mass, body.inertia = body.mass * drawn.mass_scale, body.inertia * drawn.inertia_scale
    torso = spec.body("torso")
    bare, total = torso.mass, torso.mass + drawn.load
    centre = drawn.load * drawn.load_offset / total
    shift = bare * centre**2 + drawn.load * (drawn.load_offset - centre) ** 2
    torso.mass, torso.ipos[0], torso.inertia = total, centre, torso.inertia * total / bare + [0, shift, shift]
    for motor in spec.actuators:
        motor.gear[0] *= drawn.motor_strength
        spec.joint(motor.target).frictionloss = drawn.joint_friction
    spec.geom("floor").friction[0] = drawn.friction
    fresh = spec.compile()
    derived = "body_subtreemass body_invweight0 dof_invweight0 dof_M0 actuator_acc0"
    for field in f"body_mass body_ipos body_inertia dof_frictionloss geom_friction {derived}".split():
        np.testing.assert_allclose(
            getattr(env.unwrapped.model, field), getattr(fresh, field), atol=1e-12, err_msg=field
        )


def test_stones_are_where_the_scenario_says_with_gaps_between():
    env = make("BipedStonesHard-v0")
    for seed in range(3):
        env.reset(seed=seed)
        stones = env.unwrapped.scenario.stones
        assert stones.shape == (20, 3)
        spacing, rise = np.diff(stones[:, :2], axis=0, prepend=0).T
        assert spacing.min() >= 0.25 and spacing.max() <= 0.7 and np.abs(rise).max() <= 0.05
        for (centre, height, width), side in itertools.product(stones, (-1, 1)):
            assert ground_height(env, centre + side * (width / 2 - 1e-4)) == pytest.approx(height)
            assert ground_height(env, centre + side * (width / 2 + 1e-4)) < height - 0.25


def test_a_foot_collides_with_the_far_end_of_a_moved_and_widened_stone():
    env = make("Biped-v0", stones=[(30, 2, 3)])
    env.reset(seed=0)
    env.unwrapped.data.qpos[:], env.unwrapped.data.qvel[:] = [31.45, 2.804, 0, 0, 0, 0, 0], 0
    assert (env.step([0] * 4)[4]["foot_forces"][:, 1] > 10).all()


def test_a_long_course_reuses_a_few_boxes():
    env = make("BipedStonesLoad-v0", steps=30, control_hz=1000)
    assert last_info(env, "robust-cbf-clf-qp-rc")["outcome"] == "success"
    assert env.unwrapped.model.ngeom == make("BipedStonesLoad-v0").unwrapped.model.ngeom
    assert ground_height(env, env.unwrapped.scenario.stones[-1, 0]) == pytest.approx(0)


@pytest.mark.parametrize("name", ["BipedLoad-v0", "BipedStonesLoad-v0"])
def test_info_describes_this_step_and_not_the_last(name):
    """Positions are MuJoCo's at the new state, and forces account for this very step's change in momentum."""
    env = make(name, control_hz=1000, steps=2, pushes=[(0.1, 0.05, 40), (0.12, 0.1, -15)])
    env.reset(seed=0)
    data, before, pushes = env.unwrapped.data, momentum(env), set()
    weight = np.array([0, 9.81 * env.unwrapped.model.body_subtreemass[1]])
    for *_, info in play(env, "robust-cbf-clf-qp-rc"):
        feet = [data.site(f"{side}_foot").xpos[::2] for side in ("left", "right")]
        np.testing.assert_allclose(info["foot_positions"], feet, atol=1e-12)
        force = info["foot_forces"].sum(axis=0) + np.array([info["push"], 0]) - weight
        np.testing.assert_allclose((momentum(env) - before) / 1e-3, force, atol=4 + 0.01 * np.abs(force).max())
        before = momentum(env)
        pushes.add(info["push"])
    assert pushes == {0, 40, 25, -15} and info["steps"] == 2


def test_the_two_legs_are_alike():
    env = make("BipedLoad-v0", joint_friction=1)
    env.reset(seed=0)
    model, ends = env.unwrapped.model, []
    for order in (list(range(7)), OTHER_LEGS):
        data = mujoco.MjData(model)
        data.qpos, data.qvel = state_of(env).reshape(2, 7)[:, order]
        data.ctrl = np.array([0, 0, 0, 0.3, -0.2, 0.1, 0.2])[order][3:]
        mujoco.mj_step(model, data, 200)
        ends.append(data.qpos[order])
    np.testing.assert_allclose(*ends, atol=1e-7)


def test_random_pushes_come_about_once_a_second():
    env, pushes = make("BipedPush-v0"), []
    for seed in range(40):
        env.reset(seed=seed)
        pushes.append(env.unwrapped.scenario.pushes)
    _, duration, force = np.vstack(pushes).T
    assert len(force) / (40 * 15) == pytest.approx(1, abs=0.1)
    assert set(duration) == {0.1}
    assert -60 <= force.min() < -55 and 55 < force.max() <= 60


def test_delay_and_motor_strength_act_on_the_torques():
    env = make("Biped-v0", control_hz=1000, action_delay=0.003, motor_strength=0.5)
    env.reset(seed=0)
    torques = [env.step([0.1 * tick, 0, 0, 0])[4]["torques"][0] for tick in range(1, 7)]
    np.testing.assert_allclose(torques, [0, 0, 0, 7.5, 15, 22.5])


def test_noise_has_the_asked_size_and_touches_the_observation_alone():
    noisy = make("Biped-v0", control_hz=1000, position_noise=0.002, velocity_noise=0.05)
    pairs = list(zip(play(noisy, "zero"), play(make("Biped-v0", control_hz=1000), "zero"), strict=True))
    errors = np.array([a[0] - b[0] for a, b in pairs])
    for columns, deviation in ((slice(2, 7), 0.002), (slice(7, 14), 0.05)):
        assert errors[:, columns].std() == pytest.approx(deviation, rel=0.06)
        assert abs(errors[:, columns].mean()) < 0.1 * deviation
    assert errors[:, [0, 16, 17]].std(axis=0).min() > 2e-4
    assert [a[1] for a, _ in pairs] == [b[1] for _, b in pairs]


def test_the_observation_shows_the_state_and_the_next_two_stones():
    env = make("BipedStonesLoad-v0", control_hz=1000, steps=3, stone_rise=(-0.005, 0.005))
    for observation, _, _, _, info in itertools.islice(play(env, "robust-cbf-clf-qp-rc"), 0, None, 50):
        stance, swing = info["foot_positions"][[info["stance"], 1 - info["stance"]]]
        np.testing.assert_allclose(observation[:14], state_of(env) - np.r_[stance, np.zeros(12)], atol=1e-12)
        np.testing.assert_allclose(observation[16:18], swing - stance, atol=1e-12)
        stones, done = np.vstack([[0, 0, 0], env.unwrapped.scenario.stones]), info["steps"]
        ahead = (stones[done + 1 : done + 3] - [stance[0], stones[done, 1], 0]).ravel()
        np.testing.assert_allclose(observation[18:24], np.pad(ahead, (0, 6 - len(ahead))), atol=1e-12)
        assert (observation[14], observation[24]) == ((-1) ** done, 3 - done)
    assert done == 2


def test_a_joint_error_sets_v0_in_any_direction_with_both_feet_above_ground():
    env = make("Biped-v0", control_hz=1000, perturbation=0, joint_error=0.13973)
    policy, errors = surefoot.make_baseline("clf-qp", env), []
    for seed in range(30):
        observation, info = env.reset(seed=seed)
        policy.predict(observation)
        assert policy.diagnostics.lyapunov == pytest.approx(5.8, abs=0.005)
        assert info["foot_positions"][:, 1].min() > 0.005 - 2e-6
        errors.append(policy.diagnostics.outputs)
    assert np.linalg.matrix_rank(errors, tol=0.05) == 4


@pytest.mark.parametrize("delay", [0, 0.004])
def test_a_tick_is_mujoco_s_own_steps_whether_or_not_its_inputs_change(delay):
    (env := make("Biped-v0", load=5, action_delay=delay, pushes=[(0.023, 0.031, 50)])).reset(seed=0)
    model = env.unwrapped.model
    data, actions = mujoco.MjData(model), np.random.default_rng(0).uniform(-0.3, 0.3, (8, 4))
    data.qpos, data.qvel = np.split(state_of(env), 2)
    commands = np.vstack([np.zeros((round(1000 * delay), 4)), actions.repeat(10, axis=0)])
    for step, data.ctrl in enumerate(commands[:80]):
        data.body("torso").xfrc_applied[0] = 50 if 23 <= step < 54 else 0
        mujoco.mj_step(model, data)
    for action in actions:
        env.step(action)
    np.testing.assert_allclose(state_of(env), np.concatenate([data.qpos, data.qvel]), atol=1e-9)
