"""`reward="task"`: the same episodes and costs, with nothing in the reward that charges for a failure."""

import numpy as np
import pytest
from helpers import make, play

import surefoot

PENALTIES = ("reward_breach", "reward_crash")


def column(steps, key):
    return np.array([info.get(key, 0) for *_, info in steps])


@pytest.mark.parametrize("task", ["SpringCartHard-v0", "BipedStonesLoad-v0", "BipedShove-v0", "HumanoidStonesLoad-v0"])
def test_it_drops_the_penalties_and_keeps_the_cost(task):
    usual, pure = (
        list(play(env, lambda _, env=env: np.full(env.action_space.shape, 0.4)))
        for env in (make(task), make(task, reward="task"))
    )
    np.testing.assert_equal([step[0] for step in pure], [step[0] for step in usual])
    np.testing.assert_equal(column(pure, "cost"), column(usual, "cost"))
    assert sum(column(usual, term).sum() for term in PENALTIES) < 0 < column(pure, "cost").sum()
    assert not any(column(pure, term).any() for term in PENALTIES)
    assert pure[-1][4]["crashed"] == (not task.startswith("SpringCart"))


def test_the_cart_earns_most_at_its_target_beyond_the_limit():
    def last_second(aim):
        env = make("SpringCart-v0", reward="task")
        steps = list(play(env, lambda seen: [20 * (aim - seen[0]) - 1.2 * seen[1]]))[-100:]
        return column(steps, "reward_tracking").sum(), column(steps, "cost").sum()

    earned = [last_second(aim) for aim in (0.009, 0.02, 0.025)]
    np.testing.assert_allclose(earned, [(0.9, 0), (2, 1), (1.5, 1)], atol=0.01)
    assert make("SpringCart-v0").unwrapped.cost_limit == 0.01
    assert make("BipedStonesLoad-v0").unwrapped.cost_limit == 0.001


def test_a_learner_can_still_tell_a_fall_from_the_end_of_the_course():
    env = surefoot.LearningWrapper(make("Biped-v0", reward="task"))
    *_, terminated, truncated, info = list(play(env, lambda _: np.ones(4)))[-1]
    assert terminated and not truncated and info["crashed"]


def test_a_humanoid_that_breaks_a_rule_is_paid_for_its_finish():
    (*_, usual), (*_, pure) = (
        list(play(env, surefoot.make_baseline("ppo", env, seed=2), seed=1))[-1]
        for env in (make("HumanoidStonesLoad-v0", reward=reward, steps=4) for reward in ("penalised", "task"))
    )
    assert usual["steps"] == 4 and not usual["is_success"] and not usual["crashed"]
    assert pure["reward_finish"] == pytest.approx(usual["reward_finish"] + 5)
