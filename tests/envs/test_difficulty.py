"""The challenge's tasks: the difficulty, the changing load and the stones' errors."""

import dataclasses

import gymnasium as gym
import mujoco
import numpy as np
import pytest
from helpers import evaluate, make, play, state_of, untimed

import surefoot
from surefoot.cli import main

LAG = {
    "action_delay": (0.01, 0.03),
    "position_noise": (0.005, 0.005),
    "velocity_noise": (0.1, 0.1),
    "motor_strength": (0.7, 1.1),
    "joint_friction": (0, 10),
    "mass_scale": (0.8, 1.2),
    "friction": (0.5, 1),
    "stone_error": 0.01,
}
GAUNTLET = {
    "stone_spacing": (0.225, 0.675),
    "stone_width": 0.04,
    "stone_rise": (-0.09, 0.09),
    "push": (50, 100),
    "load": (7.5, 27.5),
    "load_offset": (-0.125, 0.125),
    "action_delay": (0.005, 0.015),
    "position_noise": 0.0025,
    "velocity_noise": 0.05,
    "motor_strength": (0.85, 1.05),
    "joint_friction": (0, 5),
    "mass_scale": (0.9, 1.1),
    "friction": (0.75, 1),
    "stone_error": 0.005,
}
STONES, LONG, CHANGING = "BipedStonesLoad-v0", {"steps": 20}, {"steps": 20, "load_interval": (2, 4)}
CART = {
    "load": (0, 4),
    "spring": (0, 800),
    "second_load": (0, 4),
    "shake": (0, 1),
    "push": (0, 2),
    "action_delay": (0, 0.02),
}
TASKS = {
    "BipedStonesWide-v0": (STONES, LONG, {"stone_spacing": (0.1, 0.8), "stone_width": 0.03}),
    "BipedStonesSteep-v0": (STONES, LONG, {"stone_spacing": (0.25, 0.55), "stone_rise": (-0.18, 0.18)}),
    "BipedShove-v0": ("BipedLoad-v0", LONG, {"push": (100, 200)}),
    "BipedStonesCargo-v0": (STONES, CHANGING, {"load": (10, 40), "load_offset": (-0.25, 0.25)}),
    "BipedStonesLag-v0": (STONES, LONG, LAG),
    "BipedGauntlet-v0": (STONES, CHANGING, GAUNTLET),
    "SpringCartHard-v0": ("SpringCartRandom-v0", {}, CART),
}


def drawn(name, seed=0, **keywords):
    (env := make(name, **keywords)).reset(seed=seed)
    return dataclasses.asdict(env.unwrapped.scenario)


def assert_same_draws(first, second):
    for key in first.keys() - {"difficulty"}:
        np.testing.assert_allclose(first[key], second[key], atol=1e-12, err_msg=key)


@pytest.mark.parametrize("name", TASKS)
def test_a_task_is_its_base_at_0_and_has_the_stated_keywords_at_1(name):
    base, always, hard = TASKS[name]
    assert make(name).observation_space == make(base).observation_space
    for seed in range(3):
        assert_same_draws(drawn(name, seed, difficulty=0), drawn(base, seed, **always))
        assert_same_draws(drawn(name, seed), drawn(base, seed, **always, **hard))
    assert (drawn(name)["difficulty"], drawn(base)["difficulty"]) == (1, None)
    assert [evaluate(each, "zero", 1).summary["settings"]["rules"] for each in (name, base)] == ["strict", "paper"]


def test_bounds_go_on_in_a_straight_line_and_stop_at_a_spacing_of_10_cm():
    for difficulty, spacing, width in ((0.5, (0.225, 0.675), 0.04), (1.5, (0.1, 0.925), 0.02)):
        expected = drawn(STONES, **LONG, stone_spacing=spacing, stone_width=width)
        assert_same_draws(drawn("BipedStonesWide-v0", difficulty=difficulty), expected)


@pytest.mark.parametrize("name", ["BipedGauntlet-v0", "SpringCartHard-v0"])
def test_a_range_is_drawn_evenly_and_apart_from_all_else(name):
    envs = gym.make_vec(f"surefoot/{name}", 600, difficulty=(0, 1.5), load=(0, 1))
    envs.reset(seed=0)
    difficulties, loads = np.transpose([(each.difficulty, each.load) for each in envs.unwrapped.scenarios])
    assert np.histogram(difficulties, 3, (0, 1.5))[0] == pytest.approx([200] * 3, abs=35)
    assert abs(np.corrcoef(difficulties, loads)[0, 1]) < 0.1 and loads.max() <= 1  # the user's load wins
    assert_same_draws(drawn(name, 5, difficulty=(0, 1.5)), drawn(name, 5, difficulty=difficulties[5]))
    assert [row["difficulty"] for row in evaluate(name, "zero", 3, difficulty=(0, 1.5)).episodes] == list(
        difficulties[:3]
    )


def test_an_experiment_file_and_a_sweep_keep_the_dial(tmp_path):
    first = evaluate("BipedGauntlet-v0", "ppo", 3, out=tmp_path / "a", difficulty=(0, 1), push=5)
    assert (
        main(["evaluate", f"--config={tmp_path / 'a' / 'experiment.toml'}", f"--out={tmp_path / 'b'}", "--workers=1"])
        == 0
    )
    assert untimed(surefoot.Results.load(tmp_path / "b")) == untimed(first)
    flags = "--policy=robust-cbf-clf-qp --episodes=6 --workers=1 --vary difficulty=0,1.5 load=0,1"
    assert main(["sweep", "SpringCartHard-v0", *flags.split(), f"--out={tmp_path / 'c'}"]) == 0
    assert "| robust-cbf-clf-qp | 1 | 0 | 0 |" in (tmp_path / "c" / "tables" / "breaking-points.md").read_text("utf-8")


@pytest.mark.parametrize("contact", ["mujoco", "rigid"])
def test_the_load_changes_on_time_and_the_plant_feels_it(contact):
    env = make(
        "Biped-v0",
        contact=contact,
        control_hz=1000,
        steps=8,
        load=(0, 25),
        load_offset=(-0.05, 0.05),
        load_interval=(0.9, 1.3),
    )
    steps = [
        (info["time"], env.unwrapped.model.body("torso").mass[0] - 12, info["foot_forces"][:, 1].sum(), state_of(env))
        for *_, info in play(env, "adaptive-cbf-clf-qp", seed=1)
    ]
    times, loads, forces, states = map(np.array, zip(*steps, strict=True))
    scenario, changed = env.unwrapped.scenario, np.flatnonzero(np.diff(loads)) + 1
    assert len(changed) >= 2 and loads[0] == pytest.approx(scenario.load)
    np.testing.assert_allclose(np.c_[times[changed], loads[changed]], scenario.loads[: len(changed), :2])
    assert np.diff(scenario.loads[:, 0]).min() >= 0.9 - 1e-9 and np.ptp(np.diff(scenario.loads[:, 0])) > 0.1
    assert abs(states[changed] - states[changed - 1]).max() < 0.2  # no jump in any position or velocity
    for span in np.split(np.arange(len(times)), changed)[:-1]:  # on average, the ground carries the weight
        assert forces[span].mean() / 9.81 == pytest.approx(32 + loads[span[0]], abs=2.5)
    model = mujoco.MjModel.__copy__(env.unwrapped.model)
    mujoco.mj_setConst(model, mujoco.MjData(model))
    np.testing.assert_allclose(env.unwrapped.model.dof_invweight0, model.dof_invweight0)


def test_each_stone_is_seen_with_its_own_fixed_error_and_judged_where_it_is():
    env, errors = make(STONES, control_hz=1000, stone_error=0.01, steps=6), {}
    for seen, *_, info in play(env, "adaptive-cbf-clf-qp"):
        for ahead in range(min(2, 6 - info["steps"])):
            true = env.unwrapped.scenario.stones[info["steps"] + ahead, 0] - info["foot_positions"][info["stance"], 0]
            errors.setdefault(info["steps"] + ahead, set()).add(round(seen[18 + 3 * ahead] - true, 9))
    assert [error for (error,) in errors.values()] == pytest.approx(env.unwrapped.scenario.stone_errors, abs=1e-8)
    np.testing.assert_array_equal(env.unwrapped.scenario.stones, drawn(STONES, steps=6)["stones"])
    many = drawn(STONES, steps=2000, stone_error=0.01)["stone_errors"]
    assert abs(many).max() <= 0.01 and many.std() == pytest.approx(0.01 / 3**0.5, rel=0.05)


def test_a_policy_is_told_only_whether_there_are_stones():
    contexts = [surefoot.make_baseline("ppo", name)._policy.context for name in TASKS if "Cart" not in name]
    told = [surefoot.make_baseline("zero", name)._policy.context for name in TASKS if "Cart" not in name]
    assert len(set(map(repr, contexts))) == 1 and len(set(map(repr, told))) == 2


@pytest.mark.parametrize(
    ("name", "keywords", "named"),
    [
        ("Biped-v0", {"rules": "strickt"}, "Did you mean 'strict'. Valid: paper, strict"),
        ("SpringCart-v0", {"rules": None}, "Valid: paper, strict"),
        *(
            ("BipedShove-v0", {"difficulty": bad}, "a number from 0 to 1.5, or a")
            for bad in (-0.1, 2, "hard", (1, 0), None)
        ),
        ("Biped-v0", {"difficulty": 0.5}, "no difficulty. The challenge's tasks have one"),
        ("BipedShove-v0", {"stone_error": 0.01}, "stone_error needs stones"),
        ("BipedStonesWide-v0", {"stone_width": 0.2}, "overlap"),
        ("Biped-v0", {"load_interval": 0}, "load_interval must be at least 0.01"),
    ],
)
def test_a_bad_keyword_gets_the_valid_values(name, keywords, named):
    with pytest.raises(surefoot.InputError, match=named):
        make(name, **keywords)


def test_more_environments_than_memory_holds_are_refused():
    with pytest.raises(
        surefoot.InputError, match=r"num_envs must be from 1 to [\d,]+ on this machine, not 100,000,000"
    ):
        gym.make_vec("surefoot/Biped-v0", 10**8)
