"""Training one network for all of a system's challenge tasks."""

import csv
import functools
import shutil

import numpy as np
import pytest
import torch
from helpers import evaluate, make

import surefoot
from surefoot.baselines.learned.memory import View
from surefoot.baselines.learned.network import forward
from surefoot.cli import main
from surefoot.envs.humanoid.start import stand_of
from surefoot.envs.registry import FIRST_TRAINING_SEED
from surefoot.training.coach import Teacher
from surefoot.training.generalist.arena import Arena
from surefoot.training.generalist.imitation import Imitation
from surefoot.training.generalist.plan import GeneralistPlan
from surefoot.training.generalist.ppo import Learner, advantages
from surefoot.training.systems.biped.coach import BipedCoach
from surefoot.training.systems.humanoid.coach import HumanoidCoach
from surefoot.training.systems.humanoid.teacher import HumanoidTeacher

TINY = ["--option", "envs=2", "width=8", "rollout=40", "batch_size=240", "warm_up=400", "ramp=400"]
TINY += ["quick_share=0.65", "difficulty=(0.7,1.5)"]


def train(system, algo, steps, folder, *more):
    return main(["train", system, f"--algo={algo}", f"--steps={steps}", f"--out={folder}", *more])


def curve_of(folder):
    return list(csv.DictReader((folder / "curve.csv").read_text("utf-8").splitlines()))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("biped")
    assert train("biped", "ppo-lagrangian-generalist", 1900, out, *TINY) == 0
    return out


def test_advantages_are_the_sums_that_define_them():
    rng = np.random.default_rng(0)
    gains, survival, values, ended = (
        rng.random((9, 4, 2)),
        rng.random((9, 4)),
        rng.random((10, 4, 2)),
        rng.random((9, 4)) < 0.2,
    )
    expected = np.zeros_like(gains)
    for start, slot in np.ndindex(9, 4):
        weight = 1
        for step in range(start, 9):
            kept = 0.9 * survival[step, slot]
            expected[start, slot] += weight * (gains[step, slot] + kept * values[step + 1, slot] - values[step, slot])
            weight *= 0.8 * kept * (not ended[step, slot])
    assert advantages(gains, survival, values, ended, 0.9, 0.8) == pytest.approx(expected)


def test_the_actor_sees_what_a_user_s_wrapper_gives_and_only_the_critic_sees_the_plant():
    keywords, view = {"load_interval": 0.05, "difficulty": 1, "push_interval": 0.08}, View(2, (5,), True)
    arena = Arena({"BipedGauntlet-v0": keywords}, 1, view, BipedCoach(), FIRST_TRAINING_SEED)
    rollout = arena.run(lambda inputs: np.tanh(inputs[:, :4]) / 9, 20)
    env = surefoot.LearningWrapper(make("BipedGauntlet-v0", **keywords), **view.as_dict())
    seen, loads = env.reset(seed=FIRST_TRAINING_SEED)[0], set()
    for inputs, truths in zip(rollout.inputs[:, 0], rollout.truths[:, 0], strict=True):
        np.testing.assert_array_equal(inputs, seen)
        loads.add(load := float(env.unwrapped.model.body("torso").mass[0] - 12 * env.unwrapped.scenario.mass_scale))
        assert 15 * (truths[1] + 1) == pytest.approx(load, abs=1e-4)
        seen = env.step(np.tanh(seen[:4]) / 9)[0]
    assert len(loads) == 5


def test_the_humanoid_s_critic_sees_a_push_from_the_stance_foot():
    keywords = {"pushes": [(0, 9, 0, 100)], "stone_turn": 0.3, "difficulty": 0, "perturbation": 0}
    coach, env = HumanoidCoach(), make("HumanoidStonesShove-v0", **keywords)
    observation, _ = env.reset(seed=0)
    hidden, until = coach.truth(env.unwrapped.scenario, 1)
    turned = observation.copy()
    turned[37], turned[44 + 7 + 4] = -1, 0.3  # on the right foot, and a stone that has turned left
    seen = coach.as_seen(np.array([hidden, hidden]), np.array([observation, turned]))
    assert until == 9 and seen[:, 4:6] == pytest.approx(np.array([[0, 1], [np.sin(0.3), -np.cos(0.3)]]))
    assert seen[1, 1] == -seen[0, 1] != 0


def test_a_generalist_trains_on_the_humanoid_first_by_imitation(tmp_path):
    assert train("humanoid", "ppo-generalist", 1100, tmp_path, *TINY, "imitation=500") == 0
    assert [row["early"] for row in curve_of(tmp_path)] == ["True", "True"]
    assert evaluate("HumanoidStonesLoad-v0", tmp_path, 1).episodes[0]["duration"] > 0.2


def test_imitation_needs_a_teacher(tmp_path, capsys):
    assert train("biped", "ppo-generalist", 1100, tmp_path, *TINY, "imitation=500") == 2
    assert "has no teacher" in capsys.readouterr().err


def taught(is_told):
    """The teacher's error in the load, while each of its actions is changed by a steady amount."""
    keywords = {"HumanoidStonesLoad-v0": {"contact": "coarse", "load": 6, "steps": 2}}
    arena, teacher = Arena(keywords, 1, View(), HumanoidCoach(), FIRST_TRAINING_SEED), HumanoidTeacher(1, 100)
    ids = np.arange(1)

    def act(_):
        outputs = teacher.advise(arena.observations(), ids) + 0.03 * np.eye(12)[3]
        if is_told:
            teacher.witness(arena.observations(), ids, outputs)
        return outputs

    arena.run(act, 90)
    assert arena.envs["HumanoidStonesLoad-v0"].batch.episodes["steps"][0] == 0 and not arena.ended()[0]
    estimates = teacher._mpc.estimates()
    return abs((32.1 * estimates["mass_scale"] + estimates["load"]) / estimates["motor_strength"] - 38.1)[0]


def test_the_teacher_does_not_take_the_learner_s_actions_for_a_load():
    assert taught(True) < 0.5 < taught(False)


def test_a_learner_comes_to_do_as_its_teacher_says():
    class Linear(Teacher):
        __init__ = begin = witness = lambda *_: None

        def advise(self, observations, ids):
            return (observations[:, 7:19] - stand_of(None).qpos[7:]) * -0.3 * (observations[:, 37:38] > 0) + 0.05

    plan = GeneralistPlan("humanoid", "ppo-generalist", 0, {"width": 32, "history": 0, "averages": ()})
    arena = Arena({"HumanoidStones-v0": {"contact": "coarse"}}, 32, plan.recipe.view(), plan.coach, FIRST_TRAINING_SEED)
    torch.manual_seed(0)
    learner, imitation = Learner(arena.sizes, plan.recipe), Imitation(arena, Linear())

    def error():
        inputs = arena.run(lambda _: np.zeros((32, 12)), 1).inputs[-1]
        return np.median(abs(forward(learner.layers(), inputs) - Linear().advise(arena.observations(), None)))

    before = error()
    for _ in range(8):
        imitation.update(learner, 150, plan.recipe.lesson(0, 10**8))
    assert error() < before / 3


def test_the_curve_waits_for_each_slot_s_first_episode_since_failures_end_first():
    arena = Arena({"BipedShove-v0": {"contact": "coarse"}}, 8, View(), BipedCoach(), FIRST_TRAINING_SEED)
    ended, rng = np.zeros(8, bool), np.random.default_rng(0)
    while not ended.all():
        assert not arena.latest("BipedShove-v0")
        ended |= arena.run(lambda _: rng.uniform(-1, 1, (8, 4)), 1).ended[0]
    assert len(arena.latest("BipedShove-v0")) == 8 <= len(arena.envs["BipedShove-v0"].finished)


def test_the_stored_agent_is_its_network_behind_the_public_wrapper(folder):
    agent = surefoot.make_baseline(folder, "BipedShove-v0")
    wrapper = functools.partial(surefoot.LearningWrapper, **agent.about["view"])
    network = surefoot.wrapped(lambda inputs: forward(agent._policy.layers, inputs[None])[0], wrapper)
    for task in ("BipedShove-v0", "BipedStonesSteep-v0"):
        returns = [row["return"] for row in evaluate(task, [folder, network], 3, batch_size=2).episodes]
        assert returns[:3] == pytest.approx(returns[3:], rel=1e-4)


def test_the_curriculum_rises_and_ends_on_the_true_plant_and_failures_raise_the_multipliers(folder):
    curve = curve_of(folder)
    assert [(row["early"], float(row["difficulty"])) for row in curve] == [
        ("True", 0),
        ("True", pytest.approx(0.3)),
        ("True", 1.5),
        ("False", 1.5),
    ]
    assert max(float(value) for key, value in curve[-1].items() if key.startswith("price")) > 1
    plan = GeneralistPlan("biped", "ppo-generalist", 0, {})
    assert plan.keywords(plan.recipe.lesson(0, 10**7))["BipedShove-v0"] == {"difficulty": (0, 0), "contact": "coarse"}
    assert all(each == {"difficulty": (0.7, 1.3)} for each in plan.keywords(plan.recipe.lesson(10**7, 10**7)).values())


def test_a_run_repeats_resumes_and_restores_its_agent(folder, tmp_path):
    assert train("biped", "ppo-lagrangian-generalist", 1900, tmp_path / "again", *TINY) == 0
    weights = [surefoot.make_baseline(each, "Biped-v0")._policy.parameters for each in (folder, tmp_path / "again")]
    assert weights[0] == weights[1]
    copy = shutil.copytree(folder, tmp_path / "copy")
    (copy / "agent.npz").unlink()
    assert train("biped", "ppo-lagrangian-generalist", 1900, copy, *TINY) == 0
    assert surefoot.make_baseline(copy, "Biped-v0")._policy.parameters == weights[0]
    assert train("biped", "ppo-lagrangian-generalist", 2400, copy, "--option", "width=9") == 2
    assert train("biped", "ppo-lagrangian-generalist", 2400, copy) == 0  # with the options that it began with
    assert curve_of(copy)[:-1] == curve_of(folder) and (copy / "curve.png").exists()


def test_it_learns_to_hold_the_cart_short_of_its_limit(tmp_path):
    options = ["--option", "envs=32", "rollout=32", "batch_size=256", "width=32", "history=1", "averages=[]"]
    assert train("cart", "ppo-generalist", 50_000, tmp_path, *options) == 0
    rows = evaluate("SpringCartRandom-v0", tmp_path, 5).episodes
    assert [row["outcome"] for row in rows] == ["success"] * 5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["Biped-v0"], "For Biped-v0, give one of: biped, cart"),
        (["cart", "--set", "load=1"], "takes no --set"),
        (["cart", "--option", "cost_limit=1"], "Unknown keyword 'cost_limit'"),
        (["biped", *TINY], "differs in its algo"),
    ],
)
def test_mistakes_are_named(arguments, message, folder, capsys):
    assert train(arguments[0], "ppo-generalist", 10, folder, *arguments[1:]) == 2
    assert message in capsys.readouterr().err


def test_a_broken_checkpoint_is_named_and_kept(folder, tmp_path, capsys):
    (path := shutil.copytree(folder, tmp_path / "copy") / "checkpoint.pt").write_bytes(b"not a checkpoint")
    assert train("biped", "ppo-lagrangian-generalist", 2400, path.parent, *TINY) == 2
    assert "Cannot read" in capsys.readouterr().err and path.read_bytes() == b"not a checkpoint"
