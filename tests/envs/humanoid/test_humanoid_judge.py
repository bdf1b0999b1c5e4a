"""The humanoid's rules: against a second judge, and against attempts to cheat."""

import collections
import itertools

import numpy as np
import pytest
from helpers import last_info, make, play, slow
from slow_judge import SlowJudge

import surefoot
from surefoot.envs.humanoid import observation as seen
from surefoot.envs.humanoid.start import stand_of

pytestmark = pytest.mark.filterwarnings("ignore:The compiled solver failed")
WALKER = "adaptive-cbf-clf-qp"
NEXT = seen.STONES + 2 * seen.STONE_SIZE
STAND = stand_of(None)
on_both_plants = pytest.mark.parametrize("contact", ["mujoco", "coarse"])
TROUBLES = [
    {},
    {"stone_rise": (-0.25, 0.25), "stone_tilt": (0, 0.3)},
    {"stone_turn": (-0.7, 0.7), "stance_width": (0.02, 0.45)},
    {"stone_width": 0.1, "stone_error": 0.07},
    {"push": (100, 300), "push_interval": (0.3, 1), "friction": 2},
    {"friction": (0.05, 0.25)},
]


def judged_twice(seed):
    """Both judges' first failure, its tick and the steps at the end. The walker is clumsy in a seeded way."""
    rng = np.random.default_rng(seed)
    env = make("HumanoidStonesLoad-v0", control_hz=500, steps=3, **TROUBLES[seed % len(TROUBLES)])
    style = {"landing_speed": rng.uniform(0.1, 1), "swing_time": rng.uniform(0.35, 0.7)}
    policy = surefoot.make_baseline(WALKER, env, **style)
    observation, _ = env.reset(seed=seed)
    other, first, is_over = SlowJudge(env.unwrapped), set(), False
    while not is_over:
        action = policy(observation)
        observation, _, terminated, truncated, info = env.step(action)
        broken = other.step(action)
        is_over = terminated or truncated
        assert terminated == bool(broken & {"fall", "missed_stone", "success"}) and info["steps"] == other.steps
        first = first or broken
        assert info["outcome"] in (first or ("running", "timeout"))
    return info["outcome"]


@pytest.mark.parametrize("seeds", [range(24), slow(range(24, 300))], ids=["a few", "many"])
def test_a_slow_judge_agrees_at_every_step(seeds):
    outcomes = collections.Counter(map(judged_twice, seeds))
    assert outcomes["success"] and len(outcomes) >= 6, outcomes


def stiffly(observation):
    """Holds the pose of the start."""
    gains = np.tile([3, 2, 2, 3, 3, 1], 2)
    damping = np.tile([0.04, 0.02, 0.02, 0.03, 0.016, 0.008], 2)
    return STAND.actions + gains * (STAND.qpos[7:] - observation[7:19]) - damping * observation[25:37]


def starting_with(**changes):
    state = np.r_[STAND.qpos, np.zeros(18)]
    for name, value in changes.items():
        state[{"y": 1, "z": 2, "rising": 21}[name]] += value
    return state


def misled(env, entries, errors):
    """The walker, which sees the first stone where it is not."""
    policy = surefoot.make_baseline(WALKER, env)

    def act(observation):
        observation = observation.copy()
        observation[NEXT + np.array(entries)] += errors
        return policy(observation)

    return act


def test_standing_still_times_out_and_is_charged_for():
    env = make("HumanoidStones-v0", control_hz=500, steps=2)
    steps = list(play(env, surefoot.make_baseline(WALKER, env, first_shift=5)))
    *_, terminated, truncated, info = steps[-1]
    assert (info["outcome"], terminated, truncated, info["time"]) == ("timeout", False, True, pytest.approx(3))
    assert sum(step[1] for step in steps[450:]) == pytest.approx(-2.1, abs=0.2)
    assert not any(step[4]["cost"] for step in steps)


@on_both_plants
def test_a_hop_is_caught(contact):
    env = make("HumanoidStones-v0", contact=contact, control_hz=500, initial_state=starting_with(rising=0.5))
    assert last_info(env, stiffly)["outcome"] == "normal_force"


@pytest.mark.parametrize(("speed", "outcome"), [(0.4, "success"), (1.3, "hard_landing")])
@on_both_plants
def test_a_stamp_is_caught(contact, speed, outcome):
    env = make("HumanoidStones-v0", contact=contact, control_hz=500, steps=1, max_episode_steps=1500)
    assert last_info(env, surefoot.make_baseline(WALKER, env, landing_speed=speed))["outcome"] == outcome


@on_both_plants
def test_sliding_to_and_fro_adds_up(contact):
    env = make("HumanoidWalk-v0", contact=contact, control_hz=500, friction=0.02, perturbation=0)
    sideways = np.tile([0, 1, 0, 0, 0, 0], 2) * np.repeat([1, -1], 6)
    places = []
    for *_, info in play(env, lambda now: stiffly(now) + 0.04 * sideways * np.cos(25 * now[seen.STEP_TIME])):
        places.append(info["foot_positions"][:, :2])
        if info["outcome"] != "running":
            break
    assert info["outcome"] == "foot_slip" and np.ptp(places, axis=0).max() < 0.015


def test_twisting_on_the_spot_is_sliding():
    state = starting_with()
    state[24] = 2  # the whole robot spins
    state[19:21] = 2 * np.array([STAND.soles[0, 1] - state[1], state[0] - STAND.soles[0, 0]])  # about its left sole
    state[13:19] = [-0.9, 0, 0, 1.6, -0.7, 0]  # with the right foot in the air
    env = make("HumanoidWalk-v0", control_hz=500, friction=0.02, initial_state=state)
    lifted = np.r_[np.zeros(13), state[13:19] - STAND.qpos[13:], np.zeros(seen.SIZE - 19)]
    *_, (*_, info) = itertools.islice(play(env, lambda now: stiffly(now - lifted)), 30)
    slide = info["constraint_values"][2] + 0.02
    assert slide > 0.003 and slide > 1.5 * np.linalg.norm(info["foot_positions"][0, :2] - STAND.soles[0, :2])


@on_both_plants
def test_rolling_over_the_toes_is_no_sliding(contact):
    env = make("HumanoidWalk-v0", contact=contact, control_hz=500, perturbation=0, pushes=[(0, 2, 40, 0)])
    on_tiptoe = np.tile([0, 0, 0, 0, 0.3, 0], 2)
    for *_, info in play(env, lambda now: stiffly(now) + on_tiptoe * min(5 * now[seen.STEP_TIME], 1)):
        if info["foot_positions"][0, 2] > 0.025:
            break
    assert info["foot_positions"][0, 2] > 0.025 and info["constraint_values"][2] < 0.003 - 0.02


@on_both_plants
def test_leaning_on_a_stone_s_side_is_a_collision_and_no_step(contact):
    env = make("HumanoidStones-v0", contact=contact, control_hz=500, stones=[(0.2, -0.12, 0.15, 0.2)])
    for *_, info in play(env, misled(env, [2], [-0.15])):
        if info["outcome"] != "running":
            break
    assert (info["outcome"], info["steps"]) == ("collision", 0)


@pytest.mark.parametrize(("error", "outcome"), [(0.02, "success"), (0.07, "missed_stone")])
@on_both_plants
def test_a_landing_counts_only_with_the_sole_s_centre_on_the_top(contact, error, outcome):
    env = make(
        "HumanoidStones-v0", contact=contact, control_hz=500, stones=[(0.15, -0.09, 0, 0.1)], max_episode_steps=1500
    )
    assert last_info(env, misled(env, [0], [error]))["outcome"] == outcome


def test_the_legs_cannot_pass_through_each_other():
    env = make("HumanoidWalk-v0", control_hz=500, initial_state=starting_with(z=3))
    inward = np.tile([0, -1.2, 0, 0, 0, 0], 2) * np.repeat([1, -1], 6)
    infos = [
        info for *_, info in itertools.islice(play(env, lambda now: stiffly(now) - STAND.actions + 0.5 * inward), 200)
    ]
    assert any(info["constraint_values"][6] > 0 for info in infos)
    assert min(np.diff(info["foot_positions"][::-1, 1]) for info in infos) > -0.05


@on_both_plants
def test_a_stone_cannot_be_skipped(contact):
    env = make("HumanoidStones-v0", contact=contact, control_hz=500, stones=[(0.5, -0.1, 0, 0.1), (0.15, -0.1, 0, 0.2)])
    info = last_info(env, misled(env, [0], [-0.35]))
    assert (info["outcome"], info["steps"]) == ("missed_stone", 0)


def test_dropping_upright_into_the_void_is_a_fall():
    info = last_info(make("HumanoidStones-v0", control_hz=500, initial_state=starting_with(y=1)), stiffly)
    assert info["time"] < 0.3 and info["reward_crash"] < 0


def test_toppling_at_the_end_is_no_stand():
    env = make("HumanoidStones-v0", control_hz=500, steps=1)
    arrival = next(info["time"] for *_, info in play(env, WALKER) if info["steps"])
    env = make("HumanoidStones-v0", control_hz=500, steps=1, max_episode_steps=2000, pushes=[(arrival + 0.2, 9, 90, 0)])
    steps = list(play(env, WALKER))
    assert not steps[-1][4]["is_success"] and steps[round((arrival + 0.51) * 500)][4]["outcome"] == "running"


def test_on_flat_ground_it_must_go_the_distance_in_time():
    env = make("HumanoidWalk-v0", control_hz=500, distance=0.8)
    assert last_info(env, surefoot.make_baseline(WALKER, env, preset=None))["is_success"]
    assert env.unwrapped.data.qpos[0] - env.unwrapped.scenario.initial_state[0] > 0.8
    info = last_info(env, surefoot.make_baseline(WALKER, env, flat_step=0.1))
    assert (info["outcome"], info["time"]) == ("timeout", pytest.approx(3.2))
