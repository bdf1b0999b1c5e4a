"""The filter of a user's system among wrappers and vector environments."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from helpers import evaluate

import surefoot
from surefoot import Barrier, InputError, SafetyFilter, System


def pendulum(barrier=lambda x: 3 - x[1]):
    return System(
        lambda x: [x[1], 3 * np.sin(x[0])],
        lambda x: [0, 3],
        dt=0.05,
        example_state=[0, 0],
        state=lambda seen: [np.arctan2(seen[1], seen[0]), seen[2]],
        barriers=[Barrier(barrier)],
    )


def bare(**keywords):
    return gym.make("Pendulum-v1", g=2.0, **keywords)


def top_speed(env):
    env.reset(seed=0)
    return max((env.step(np.float32([2])), env.unwrapped.state[1])[1] for _ in range(150))


def rescaled(env):
    return wrappers.RescaleAction(env, np.float32(-4), np.float32(4))


@pytest.mark.parametrize("wrap", [wrappers.ClipAction, wrappers.FlattenObservation, wrappers.RecordEpisodeStatistics])
def test_it_works_above_a_wrapper_that_changes_no_meaning(wrap):
    assert top_speed(SafetyFilter(wrap(bare()), pendulum())) == pytest.approx(3, abs=0.01)


@pytest.mark.parametrize(
    "wrap", [wrappers.NormalizeObservation, rescaled, lambda env: wrappers.DelayObservation(env, 3)]
)
def test_it_works_below_any_wrapper(wrap):
    assert top_speed(wrap(SafetyFilter(bare(), pendulum()))) == pytest.approx(3, abs=0.01)


def test_it_knows_the_bounds_beneath_clip_action():
    env = SafetyFilter(wrappers.ClipAction(bare()), pendulum())
    env.reset(seed=0)
    env.unwrapped.state[1] = 7
    infos = [env.step(np.float32([99]))[4] for _ in range(2)]
    assert infos[1]["filter_infeasible"] == 1 and infos[1]["filter_action"] == -2


@pytest.mark.parametrize(
    "make",
    [
        lambda: SafetyFilter(wrappers.NormalizeObservation(bare()), pendulum()),
        lambda: SafetyFilter(wrappers.vector.NormalizeObservation(gym.make_vec("Pendulum-v1", 2)), pendulum()),
        lambda: SafetyFilter(
            gym.make_vec("Pendulum-v1", 1, "sync", wrappers=[wrappers.NormalizeObservation]), pendulum()
        ),
        lambda: SafetyFilter(
            gym.make_vec("Pendulum-v1", 1, "async", wrappers=[wrappers.NormalizeObservation]), pendulum()
        ),
        lambda: evaluate(lambda: wrappers.NormalizeObservation(bare()), "filtered:zero", 1, system=pendulum()),
    ],
)
@pytest.mark.filterwarnings("ignore:NormalizeObservation has seen no steps")
def test_it_is_refused_above_a_normalisation_that_learns(make):
    with pytest.raises(InputError, match="above NormalizeObservation"):
        make()


def test_any_other_change_is_named():
    with pytest.warns(UserWarning, match="stands above RescaleAction"):
        SafetyFilter(rescaled(bare()), pendulum())


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled", "wrapper"])
def test_time_begins_again_with_each_episode(mode):
    """The filter lets through the rate of the limit, which is 0.3 t."""
    system = System(
        lambda x: [0],
        lambda x: [3],
        dt=0.05,
        example_state=[0],
        state=lambda _: [0],
        barriers=[Barrier(lambda x, t: 0.15 * t**2 - x[0])],
    )
    if mode == "wrapper":
        env = wrappers.Autoreset(bare(max_episode_steps=3))
    else:
        env = gym.make_vec("Pendulum-v1", 1, "sync", {"autoreset_mode": mode}, max_episode_steps=3)
    env, passed = surefoot.SafetyFilter(env, system, barrier_rate=1e-9), []
    env.reset(seed=0)
    for _ in range(6):
        *_, truncated, info = env.step(np.full(env.action_space.shape, 2, np.float32))
        passed.append(round(np.ravel(info.get("final_info", info)["filter_action"])[0] / 0.005))
        if mode == "Disabled" and truncated.any():
            env.reset(options={"reset_mask": truncated})
    assert passed == ([0, 1, 2, 0, 1, 2] if mode in ("SameStep", "Disabled") else [0, 1, 2, 0, 0, 1])


@pytest.mark.parametrize("mode", [None, "sync", "async"])
def test_a_step_that_is_not_the_environment_s_is_named(mode):
    system = System(lambda x: [0] * 3, lambda x: [0, 0, 3], dt=0.01, example_state=[0] * 3, barriers=Barrier(sum))
    env = gym.make_vec("Pendulum-v1", 1, mode) if mode else bare()
    with pytest.warns(UserWarning, match="System has dt = 0.01, but the environment .* dt = 0.05"):
        SafetyFilter(env, system)
    env.close()


def test_a_state_function_may_fill_the_same_array_each_time():
    kept = np.zeros(2)

    def state(seen):
        kept[:] = np.arctan2(seen[1], seen[0]), seen[2]
        return kept

    model = lambda x: [x[1], 3 * np.sin(x[0])], lambda x: [0, 3]
    system = System(*model, dt=0.05, example_state=[0, 0], state=state, barriers=Barrier(lambda x: 3 - x[1]))
    envs = SafetyFilter(gym.make_vec("Pendulum-v1", 2, g=2.0), system)
    envs.reset(seed=0)
    assert max(envs.step(np.float32([[2], [0]]))[0][0, 2] for _ in range(60)) == pytest.approx(3, abs=0.01)


def test_the_promise_is_about_the_action_as_the_environment_rounds_it():
    env = gym.Env()
    env.observation_space, env.action_space = gym.spaces.Box(-9, 9, (1,)), gym.spaces.Box(-99, 99, (1,))
    env.reset, env.step = (
        lambda **_: (np.zeros(1), {}),
        lambda action: (0.1 * action.astype(float), 0, False, False, {}),
    )
    for wall in np.linspace(1, 2, 20):
        barrier = Barrier(lambda x, wall=wall: 1e4 * (wall - x[0]))
        system = System(lambda x: [0], lambda x: [1], dt=0.1, example_state=[0], barriers=barrier)
        safe = SafetyFilter(env, system, barrier_rate=30)
        safe.reset()
        seen, *_, info = safe.step(np.float32([99]))
        assert info["filter_status"] == "solved" and barrier.function(seen) >= -1e-6
        assert seen[0] == pytest.approx(wall, abs=1e-3)
