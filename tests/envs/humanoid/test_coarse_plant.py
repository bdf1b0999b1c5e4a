"""The humanoid's coarse plant against MuJoCo, at the same physics step unless a test says otherwise."""

import itertools
import pickle

import mujoco
import numpy as np
import pytest
from helpers import last_info, make, play
from humanoids import G1, resized

from surefoot.envs.base import simulation_of
from surefoot.envs.humanoid.start import stand_of

pytestmark = pytest.mark.filterwarnings("ignore:The compiled solver failed")
WALKER = "adaptive-cbf-clf-qp"
STAND = stand_of(None)
FRICTIONLESS = G1.replace('frictionloss="0.1"', 'frictionloss="0"')


def both(name="HumanoidStonesLoad-v0", **keywords):
    return [make(name, contact=contact, control_hz=500, **keywords) for contact in ("mujoco", "coarse")]


def test_in_flight_it_has_mujoco_s_equations_with_a_push_and_a_changing_load(tmp_path):
    (path := tmp_path / "robot.xml").write_text(FRICTIONLESS, "utf-8")
    rng = np.random.default_rng(0)
    state = np.r_[STAND.qpos + 9 * np.eye(19)[2], rng.normal(0, 0.3, 18)]
    keywords = {"mass_scale": 1.2, "inertia_scale": 0.7, "motor_strength": 0.8, "load_interval": 0.02}
    envs = both(mjcf=path, initial_state=state, pushes=[(0.01, 0.05, 80, -50)], **keywords)
    actions = rng.normal(0, 0.01, (40, 12))
    for env in envs:
        env.reset(seed=1)
    for action in actions:
        theirs, ours = (env.step(action)[0] for env in envs)
        np.testing.assert_allclose(ours, theirs, atol=2e-3)
    assert abs(ours[19:37] - state[19:]).max() > 1


def test_a_stand_has_mujoco_s_forces_and_sinks_as_deep():
    theirs, ours = (list(itertools.islice(play(env, lambda _: STAND.actions), 60))[-1][4] for env in both())
    np.testing.assert_allclose(ours["foot_wrenches"], theirs["foot_wrenches"], atol=3)
    np.testing.assert_allclose(ours["pressure_centres"], theirs["pressure_centres"], atol=2e-3)
    assert ours["foot_positions"][:, 2] == pytest.approx(theirs["foot_positions"][:, 2], rel=0.5)
    assert ours["foot_positions"][:, 2].max() < 0


@pytest.mark.parametrize("friction", [0.05, 0.2])
def test_a_sliding_sole_meets_coulomb_s_friction(friction):
    state = np.r_[STAND.qpos, 0.6, 0.8, np.zeros(16)]
    env = make("HumanoidWalk-v0", contact="coarse", initial_state=state, friction=friction)
    *_, (*_, info) = itertools.islice(play(env, lambda _: STAND.actions), 2)
    forces = info["foot_forces"]
    assert np.linalg.norm(forces[:, :2], axis=1) / forces[:, 2] == pytest.approx(friction, rel=0.03)
    assert (forces[:, :2] @ [0.6, 0.8] < -0.9 * friction * forces[:, 2]).all()


@pytest.mark.parametrize(
    "keywords",
    [
        {"stone_width": 0.12},
        {"stone_rise": (-0.05, 0.05), "stone_tilt": 0.1, "stone_turn": 0.2},
        {"mjcf": resized(1.4), "stone_width": None, "stone_spacing": None, "steps": 12, "distance": 1.5},
    ],
    ids=["narrow", "uneven", "another robot on flat ground"],
)
def test_a_controller_walks_alike_on_both(keywords, tmp_path):
    if "mjcf" in keywords:
        (path := tmp_path / "robot.xml").write_text(keywords["mjcf"], "utf-8")
        keywords = keywords | {"mjcf": path}
    theirs, ours = (last_info(env, WALKER) for env in both(**{"steps": 3} | keywords))
    assert ours["outcome"] == theirs["outcome"] == "success"
    np.testing.assert_allclose(ours["foot_positions"], theirs["foot_positions"], atol=0.01)


def test_it_notices_the_collisions_that_mujoco_finds():
    rng, agreements, collisions = np.random.default_rng(0), 0, 0
    theirs, ours = (env.unwrapped for env in both(stone_rise=0.25))
    feet = {theirs.model.geom(f"{side}_foot").id for side in ("left", "right")}
    for seed in range(150):
        state = np.r_[STAND.qpos, np.zeros(18)]
        state[[0, 2]] += rng.uniform(0, 0.3), 0.1
        state[7:19] += rng.normal(0, 0.2, 12)
        theirs.reset(seed=seed)
        theirs.data.qpos = state[:19]
        mujoco.mj_forward(theirs.model, theirs.data)
        on_ground = theirs.model.geom_bodyid[theirs.data.contact.geom].min(axis=1) == 0
        expected = any(
            not (ground and feet & set(pair)) for ground, pair in zip(on_ground, theirs.data.contact.geom, strict=True)
        )

        ours.reset(seed=seed)
        simulation = simulation_of(ours)
        simulation.set_state(0, state)
        ours.step(np.zeros(12))
        sensors = simulation.plant.sensors[0, 0]
        agreements += expected == (sensors[-1] > sensors[16] + sensors[len(sensors) // 2 + 16])
        collisions += expected
    assert agreements >= 146 and 30 < collisions < 120


def test_a_joint_stays_near_its_stop():
    env = make("HumanoidWalk-v0", contact="coarse", initial_state=np.r_[STAND.qpos + 9 * np.eye(19)[2], np.zeros(18)])
    *_, (observation, *_) = itertools.islice(play(env, lambda _: 0.5 * np.eye(12)[4]), 30)
    assert 0 < observation[11] - env.unwrapped.model.jnt_range[5, 1] < 0.1


def test_an_episode_depends_on_neither_the_last_one_nor_a_pickle():
    def states(env, count):
        return [env.step(STAND.actions)[0] for _ in range(count)]

    fresh, used = (make("HumanoidStonesLoad-v0", contact="coarse") for _ in range(2))
    last_info(used, lambda _: STAND.actions, seed=5)
    fresh.reset(seed=0)
    used.reset(seed=0)
    first = states(used, 10)
    np.testing.assert_array_equal(states(fresh, 20), first + states(pickle.loads(pickle.dumps(used)), 10))
