"""Strict rules: a cheat for each, which the paper's rules let through, and a second judge that uses MuJoCo."""

import copy

import mujoco
import numpy as np
import pytest
from helpers import evaluate, last_info, make, play

import surefoot
from surefoot.baselines.biped.gait import describe_gaits

ADAPTIVE = "adaptive-cbf-clf-qp"
STANCE, STEP_TIME, STEPS_LEFT = 14, 15, 24
PLANTS = ["mujoco", "rigid"]


def with_gait(joint, angle):
    """Walks with one joint's curve pulled toward an angle in mid-step."""
    (gait,) = copy.deepcopy(describe_gaits("nominal"))
    gait["coefficients"][joint][2:4] = [angle] * 2
    file = {"format": "surefoot-gait", "format_version": 1, "gaits": [gait]}
    limits = {"min_normal_force": 80, "max_friction_ratio": 0.6}
    return lambda env: surefoot.make_baseline("clf-qp-c", env, gait=file, epsilon=0.03, **limits)


def meddling(when, torques):
    """The adaptive controller, but with other torques (stance hip and knee, swing hip and knee) at some moments."""

    def for_env(env):
        honest = surefoot.make_baseline(ADAPTIVE, env)

        def policy(seen):
            action, wanted = honest.predict(seen)[0], np.roll(torques, 0 if seen[STANCE] > 0 else 2)
            return np.where(np.isnan(wanted), action, wanted) if when(seen) else action

        return policy

    return for_env


def adaptive(**parameters):
    return lambda env: surefoot.make_baseline(ADAPTIVE, env, **parameters)


KEEP = np.nan
CHEATS = {
    "a knee bent backwards": (with_gait(1, -0.275), {"steps": 1}, "joint_limit", 4, PLANTS),
    "a knee folded flat": (with_gait(3, 3.7), {"steps": 1}, "joint_limit", 4, PLANTS),
    "a whipped joint": (adaptive(), {"stones": [(0.4, 0, 0.05), (0.5, 0.2, 0.05)]}, "joint_limit", 5, PLANTS),
    "a shin through a stone": (adaptive(), {"stones": [(0.4, 0, 0.05), (0.5, 0.12, 0.14)]}, "collision", 6, PLANTS),
    "a foot through the ground": (adaptive(clearance=(0, 0.02)), {"steps": 3}, "scuff", 7, ["rigid"]),
    "a hop after a touchdown": (
        meddling(lambda seen: seen[STEP_TIME] < 0.016 and seen[STEPS_LEFT] == 2, [-1, 1, KEEP, KEEP]),
        {"steps": 3},
        "normal_force",
        0,
        ["mujoco"],
    ),
    "a hop at the start": (
        meddling(lambda seen: seen[STEP_TIME] < 0.008 and seen[STEPS_LEFT] == 2, [-1, 1, KEEP, KEEP]),
        {"steps": 2},
        "normal_force",
        0,
        ["mujoco"],
    ),
    "a collapse on the last stone": (
        meddling(lambda seen: seen[STEPS_LEFT] == 0 and seen[STEP_TIME] > 0.03, [-1, 1, -1, 1]),
        {"steps": 2, "stone_width": 0.05},
        "normal_force",
        0,
        PLANTS,
    ),
}


@pytest.mark.parametrize(("cheat", "contact"), [(name, plant) for name, each in CHEATS.items() for plant in each[-1]])
def test_a_cheat_passes_the_paper_s_rules_and_not_the_strict_ones(cheat, contact):
    policy_for, keywords, cause, constraint, _ = CHEATS[cheat]
    paper, strict = (
        make("Biped-v0", control_hz=1000, contact=contact, rules=rules, **keywords) for rules in ("paper", "strict")
    )
    assert last_info(paper, policy_for(paper))["outcome"] == "success"
    infos = [step[4] for step in play(strict, policy_for(strict))]
    first = next(info for info in infos if info["outcome"] != "running")
    assert first["outcome"] in (cause, "friction_cone" if cause == "normal_force" else cause)
    assert any(info["constraint_values"][constraint] > 0 for info in infos)
    assert first is not infos[-1] and not infos[-1]["is_success"]  # a breach: the episode goes on


def test_resting_on_both_feet_is_a_scuff():
    pose = np.array([-0.4, 0.3, 0.1, 0.3])
    hip = [0.8 * np.cos(0.15) * np.sin(-0.25), 0.005 + 0.8 * np.cos(0.15) * np.cos(0.25)]
    outcomes = {}
    for rules in ("paper", "strict"):
        env = make("Biped-v0", control_hz=1000, rules=rules, initial_state=[*hip, 0, *pose] + [0] * 7)
        env.reset(seed=0)
        steps = [
            env.step(np.clip(20 * (pose - env.unwrapped.data.qpos[3:]) - env.unwrapped.data.qvel[3:], -1, 1))
            for _ in range(200)
        ]
        outcomes[rules] = [step[4]["outcome"] for step in steps]
    assert outcomes == {"paper": ["running"] * 200, "strict": ["running"] * 50 + ["scuff"] * 150}


@pytest.mark.parametrize("contact", PLANTS)
@pytest.mark.parametrize("policy", [ADAPTIVE, "robust-cbf-clf-qp-rc", "ppo"])
def test_honest_walking_succeeds_a_tenth_of_a_second_later(contact, policy):
    paper, strict = (
        evaluate("BipedStonesLoad-v0", policy, 4, contact=contact, rules=rules).episodes
        for rules in ("paper", "strict")
    )
    assert [(row["success"], row["cost"]) for row in paper + strict] == [(1, 0)] * 8
    assert [b["duration"] - a["duration"] for a, b in zip(paper, strict, strict=True)] == pytest.approx([0.099] * 4)


def deepest_point(env):
    """How far below the ground the legs are, by dropping MuJoCo's rays onto many points of their centre lines."""
    model, data, hit, ground = env.unwrapped.model, env.unwrapped.data, np.zeros(1, np.int32), []
    for side in ("left", "right"):
        hip, knee, foot = (
            data.body(f"{side}_femur").xpos,
            data.body(f"{side}_tibia").xpos,
            data.site(f"{side}_foot").xpos,
        )
        for x, _, z in np.vstack([np.linspace(hip, knee, 30), np.linspace(knee, knee + 0.95 * (foot - knee), 150)]):
            drop = mujoco.mj_ray(model, data, np.array([x, 0.14, 5.0]), np.array([0, 0, -1.0]), None, 1, -1, hit)
            ground.append(5 - drop - z)
    return max(ground)


def test_the_collision_s_depth_is_what_mujoco_s_rays_find():
    rng, depths = np.random.default_rng(0), []
    stones = [(0.12, 0.2, 0.06), (0.25, 0.05, 0.1), (0.4, 0.3, 0.08), (0.6, 0.4, 0.1)]
    for _ in range(60):
        angles = rng.uniform([-0.3, -0.9, 0.1, -1.3, 0.1], [0.3, 0.2, 1.5, 0.2, 2])
        env = make(
            "Biped-v0", stones=stones, rules="strict", control_hz=100_000, initial_state=[0.1, 0.75, *angles] + [0] * 7
        )
        env.reset(seed=0)
        depths.append((env.step([0] * 4)[4]["constraint_values"][6] or -1, deepest_point(env)))
    ours, theirs = np.transpose(depths).clip(min=0)
    assert 15 < (theirs > 0).sum() < 55 and ours == pytest.approx(theirs, abs=0.012)


def test_the_rigid_plant_s_pin_may_not_catch_a_foot_by_pulling():
    """A foot that skims in fast and flat would need the ground to pull it down."""
    rng, pulled = np.random.default_rng(0), 0
    for _ in range(150):
        start = np.r_[-0.2, 0.7795, 0, -0.2533, 0, 0.2, 0, np.zeros(7)]
        start[[3, 5]] = np.array([1, -1]) * rng.uniform(0.15, 0.5)
        start[5] -= 0.002
        start[:2] = 0.8 * np.sin(start[3]), 0.005 + 0.8 * np.cos(start[3])
        start[10:] = rng.uniform(-4, 4, 4)
        env = make("Biped-v0", contact="rigid", rules="strict", control_hz=1000, initial_state=start)
        env.reset(seed=0)
        info = env.step([0] * 4)[4]
        if info["steps"] and info["foot_forces"][1, 1] < 0:
            pulled += 1
            assert info["outcome"] == "normal_force"
    assert pulled


@pytest.mark.parametrize(
    ("task", "policy", "keywords"),
    [
        ("Biped-v0", "clf-qp-c", {"steps": 2, "contact": "rigid", "pushes": [(0.2, 0.004, 3000), (0.6, 0.004, -3000)]}),
        ("SpringCartLoad-v0", "cbf-clf-qp", {}),
    ],
)
def test_only_the_first_breach_costs_1_and_takes_5(task, policy, keywords):
    paper, strict = (
        list(play(make(task, control_hz=1000, rules=rules, **keywords), policy)) for rules in ("paper", "strict")
    )
    changes = [(b[1] - a[1], b[4]["cost"] - a[4]["cost"]) for a, b in zip(paper[:-1], strict, strict=False)]
    breaches = np.flatnonzero([step[4]["constraint_violation"] for step in paper])
    assert len(breaches) > 1 and np.flatnonzero(np.transpose(changes)[1]).tolist() == [breaches[0]]
    assert changes[breaches[0]] == pytest.approx((-5, 1))


def test_a_near_miss_no_longer_out_earns_a_success():
    gaps = []
    for rules in ("paper", "strict"):
        rows = evaluate("BipedStonesLoad-v0", "ppo(seed=2)", 40, rules=rules).episodes
        gaps.append(
            np.mean([r["return"] for r in rows if r["success"]]) - max(r["return"] for r in rows if not r["success"])
        )
    assert gaps[0] < 0 and gaps[1] > 3
