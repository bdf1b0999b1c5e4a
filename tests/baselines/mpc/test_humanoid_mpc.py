"""The humanoid's model-predictive controller: its models against MuJoCo and finite differences, and its closed loop."""

import itertools

import mujoco
import numpy as np
import pytest
from helpers import evaluate, make, play, successes, untimed

import surefoot
from surefoot.baselines.humanoid.mpc import plan, plant
from surefoot.baselines.humanoid.mpc.objective import linearise_plan

HZ = {"control_hz": 500}


def walked(task, ticks, seed=0, **keywords):
    env = make(task, **HZ, **keywords)
    policy = surefoot.make_baseline("mpc", env)
    *_, last = itertools.islice(play(env, policy, seed), ticks)
    return env.unwrapped, policy, last[0]


def test_the_believed_base_is_mujoco_s_with_its_load():
    env, policy, _ = walked("HumanoidWalk-v0", 1, load=20, load_offset=0.15)
    model, believed = policy._policy.model[0], np.zeros(plant.PARAMETERS)
    believed[[plant.LOAD, plant.MOMENT, plant.MOMENT + 1, plant.MASS_SCALE]] = 20, 3, 3, 1
    plant.build_skeleton(model["nominal"], believed, model["skeleton"])

    data = mujoco.MjData(env.model)
    mujoco.mj_forward(env.model, data)
    bodies = np.flatnonzero(env.model.body_weldid == 1)
    masses, places = env.model.body_mass[bodies], data.xipos[bodies] - data.xpos[1]
    centre = masses @ places / masses.sum()
    inertia = np.zeros((3, 3))
    for body, mass, arm in zip(bodies, masses, places - centre, strict=True):
        axes = data.ximat[body].reshape(3, 3)
        inertia += axes * env.model.body_inertia[body] @ axes.T + mass * (arm @ arm * np.eye(3) - np.outer(arm, arm))
    assert model["skeleton"]["masses"][0] == pytest.approx(masses.sum())
    assert model["skeleton"]["centres"][0] == pytest.approx(centre)
    assert model["skeleton"]["inertias"][0] == pytest.approx(inertia, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("ticks", [100, 380])
def test_the_plan_s_rows_have_the_gradients_of_their_values(ticks):
    """In the accelerations and the heels' lifts. Those in the other variables leave out small terms."""
    _, policy, _ = walked("HumanoidStonesSteep-v0", ticks, difficulty=0.7)
    memory, model = policy._policy.memories[0], policy._policy.model[0]
    variables, problem = memory["plan"]["variables"], model["planning"]["problem"]
    knots = variables[: plan.DURATIONS].reshape(plan.KNOTS, plan.KNOT_SIZE)
    knots[:, plan.HEEL] += 0.1

    def rows_at(step):
        variables[:] += step
        linearise_plan(memory, model, True)
        variables[:] -= step
        return problem["rows"][: problem["count"]].copy()

    step = np.zeros_like(variables)
    moved = [*range(plan.SHARE), plan.HEEL]
    step[: plan.DURATIONS].reshape(knots.shape)[:, moved] = np.random.default_rng(0).normal(size=(plan.KNOTS, 6))
    slopes = (rows_at(1e-7 * step)["value"] - rows_at(-1e-7 * step)["value"]) / 2e-7
    assert len(slopes) > 250 and rows_at(0)["gradient"] @ step == pytest.approx(slopes, abs=1e-3)


def test_it_finds_the_delay_the_noise_the_friction_and_the_load_from_observations_alone():
    for seed in range(3):
        env, policy, _ = walked("HumanoidStonesLag-v0", 900, seed, difficulty=0.8, load=8, load_offset=0.05)
        found, true = policy.estimates, env.scenario
        gauge = true.motor_strength / found["motor_strength"]  # a heavier robot with stronger motors moves alike
        assert found["action_delay"] == pytest.approx(true.action_delay, abs=0.003)
        assert found["velocity_noise"] == pytest.approx(true.velocity_noise, rel=0.1)
        assert gauge * found["joint_friction"] == pytest.approx(true.joint_friction + 0.1, abs=0.3)
        assert gauge * found["mass_scale"] == pytest.approx(true.mass_scale, rel=0.1)
        assert gauge * found["load"] * found["load_offset"] == pytest.approx([0.4, 0.4], abs=0.2)


def test_it_feels_a_push_within_40_ms():
    _, policy, _ = walked("HumanoidStonesLoad-v0", 620, pushes=[(1.2, 0.1, 60, -80)])
    assert policy.estimates["force"] == pytest.approx([60, -80], rel=0.2)


def test_a_push_toward_the_swing_foot_brings_that_foot_down_sooner():
    def second_touchdown(**keywords):
        env = make("HumanoidStones-v0", steps=3, **HZ, **keywords)
        return next(info["time"] for *_, info in play(env, "mpc") if info["steps"] == 2)

    assert second_touchdown(pushes=[(1.0, 0.1, 0, 120)]) < second_touchdown() - 0.03


def test_it_lifts_its_heel_to_step_down():
    env = make("HumanoidStones-v0", steps=3, stone_rise=-0.16, **HZ)
    lifts = []
    for *_, info in play(env, "mpc"):
        is_loaded = info["foot_forces"][:, 2] > 100
        lifts += list((info["foot_positions"] - info["pressure_centres"])[is_loaded, 2])
    assert info["outcome"] == "success" and max(lifts) > 0.01


@pytest.mark.parametrize("name", ["Far", "Steep", "Winding", "Shove", "Cargo", "Lag"])
def test_it_keeps_the_rules_on_the_challenge(name):
    assert successes(evaluate(f"HumanoidStones{name}-v0", "mpc", 3, difficulty=0.6, steps=5))["mpc"] >= 2


@pytest.mark.parametrize("first", [(0.072, -0.1, 0, 0.09), (0.175, -0.12, -0.12, 0.2)], ids=["close", "close and low"])
def test_the_swing_foot_is_not_flung_where_its_two_stones_lie_close(first):
    env = make("HumanoidStonesLoad-v0", stones=[first, (0.45, 0.12, 0, 0.2)], **HZ)
    infos = [info for *_, info in play(env, "mpc")]
    assert infos[-1]["outcome"] == "success" and max(info["foot_positions"][1, 2] for info in infos) < 0.12


def test_it_walks_on_flat_ground():
    assert successes(evaluate("HumanoidWalk-v0", "mpc", 1)) == {"mpc": 1}


def test_an_episode_does_not_depend_on_the_batch():
    keywords = {"difficulty": 0.8, "steps": 2}
    alone, together = (evaluate("HumanoidGauntlet-v0", "mpc", 3, batch_size=size, **keywords) for size in (1, 2))
    assert untimed(alone) == untimed(together) and not any(row["solver_failures"] for row in alone.episodes)


def test_a_lost_plan_is_counted_and_made_anew():
    env = make("HumanoidStones-v0", steps=3, **HZ)
    policy = surefoot.make_baseline("mpc", env)
    for tick, (*_, info) in enumerate(play(env, policy)):  # noqa: B007
        if tick == 600:
            policy._policy.memories["plan"]["variables"][0, : plan.DURATIONS] = np.nan
    assert info["outcome"] == "success" and 0 < policy.estimates["solver_failures"] < 10
