"""The biped's success rule, against a second judge written from its description."""

import numpy as np
import pytest
from helpers import last_info, make, play

import surefoot


def first_failure(steps, stones, allowance):
    """From the feet's positions and forces at every physics step."""
    stance, anchor, landed_at, taken, lifted = 0, 0.0, 0.0, 0, False
    for *_, info in steps:
        feet, forces, now = info["foot_positions"][:, 0], info["foot_forces"], info["time"]
        touching = forces[1 - stance].any()
        lifted |= not touching
        landing = lifted and touching and feet[1 - stance] - feet[stance] >= 0.1
        landed_at = now - 0.001 if landing else landed_at
        along, normal = forces[stance]
        if not allowance or now - landed_at > allowance + 1e-6:
            if normal < 31.4:
                return "normal_force"
            if abs(along / normal) > 0.8:
                return "friction_cone"
        if abs(feet[stance] - anchor) > 0.01:
            return "foot_slip"
        if landing:
            if len(stones) and abs(feet[1 - stance] - stones[taken, 0]) > stones[taken, 2] / 2:
                return "missed_stone"
            stance, anchor, taken, lifted = 1 - stance, feet[1 - stance], taken + 1, False
    return "success" if taken == 4 else None


@pytest.mark.parametrize(("contact", "allowance"), [("mujoco", 0.025), ("rigid", 0)])
def test_outcomes_agree_with_a_second_judge(contact, allowance):
    seen = set()
    cases = [
        ("BipedStonesLoad-v0", "robust-cbf-clf-qp-rc", {}, {}),
        ("BipedStonesLoad-v0", "cbf-clf-qp", {}, {"preset": None}),
        ("BipedStones-v0", "clf-qp-c", {}, {}),
        ("Biped-v0", "io-pd", {"perturbation": 0.1}, {"epsilon": 0.02}),
        ("Biped-v0", "io-pd", {"friction": 0.05}, {}),
    ]
    for name, baseline, keywords, parameters in cases:
        env = make(name, steps=4, control_hz=1000, contact=contact, **keywords)
        for seed in range(5):
            steps = list(play(env, surefoot.make_baseline(baseline, env, **parameters), seed))
            outcome = steps[-1][4]["outcome"]
            expected = first_failure(steps, env.unwrapped.scenario.stones, allowance)
            assert outcome == expected or (expected is None and outcome in ("fall", "missed_stone"))
            seen.add(outcome)
    assert seen >= {"success", "normal_force", "friction_cone", "missed_stone"}
    assert ("foot_slip" in seen) == (contact == "mujoco")


def test_a_breach_forfeits_success_but_the_walk_goes_on():
    env = make("Biped-v0", control_hz=1000, steps=3, contact="rigid", pushes=[(0.2, 0.004, 3000)])
    steps = list(play(env, "clf-qp-c"))
    info = steps[-1][4]
    assert (info["steps"], info["outcome"], info["is_success"], steps[-1][2]) == (3, "friction_cone", False, True)
    breached = [step[4]["time"] for step in steps if step[4]["friction_ratio"] > 0.8]
    assert 0.2 < min(breached) <= max(breached) < 0.25
    assert sum(step[4]["cost"] for step in steps) == pytest.approx(len(breached) / 1000)


def test_a_breach_between_two_ticks_is_seen():
    env = make("Biped-v0", control_hz=20, contact="rigid", pushes=[(0.02, 0.001, 20_000), (0.021, 0.001, -20_000)])
    env.reset(seed=0)
    info = env.step([0.2, 0, -0.2, 0])[4]
    assert info["friction_ratio"] < 0.8 and info["normal_force"] > 31.4
    assert info["constraint_violation"] == 1 and info["outcome"] in ("friction_cone", "normal_force")
    assert 0 < info["cost"] < 0.0021


def test_a_fall_ends_the_episode_at_a_cost():
    leaning = [0, 0.805, 0.9, -0.9, 0, -0.9, 0] + [0] * 7
    *_, (_, reward, terminated, truncated, info) = play(make("Biped-v0", initial_state=leaning), "zero")
    assert info["steps"] == 0
    assert (info["outcome"], terminated, truncated) == ("fall", True, False)
    assert info["cost"] >= 1 and reward < -1


def test_standing_still_times_out_and_earns_less_than_walking():
    upright = [0, 0.805] + [0] * 12
    steps = list(play(make("Biped-v0", steps=1, initial_state=upright, contact="rigid"), "zero"))
    assert (steps[-1][4]["outcome"], steps[-1][4]["time"], *steps[-1][2:4]) == ("timeout", 1.5, False, True)
    walk = play(make("Biped-v0", steps=1, control_hz=1000), "clf-qp-c")
    assert sum(step[1] for step in steps) == pytest.approx(0) and sum(step[1] for step in walk) > 2


@pytest.mark.parametrize("contact", ["mujoco", "rigid"])
@pytest.mark.parametrize(
    ("offset", "outcome"), [(0.022, "success"), (-0.022, "success"), (0.028, "missed_stone"), (-0.028, "missed_stone")]
)
def test_a_stone_s_edges_decide(contact, offset, outcome):
    keywords = {"steps": 1, "control_hz": 1000, "perturbation": 0, "contact": contact}
    flat = make("Biped-v0", **keywords)
    landing = last_info(flat, "io-pd")["foot_positions"][1, 0]
    env = make("Biped-v0", **keywords, stones=np.array([[landing + offset, 0, 0.05]]))
    assert last_info(env, surefoot.make_baseline("io-pd", flat))["outcome"] == outcome
