"""`surefoot.evaluate`: its rows, its statistics and the policies that it takes."""

import numpy as np
import pytest
from helpers import evaluate, make, play, successes, untimed
from scipy.stats import binomtest

import surefoot
from surefoot.evaluation.config.parsing import parse_call
from surefoot.evaluation.results.statistics import paired_difference, wilson_interval

CART = "SpringCartRandom-v0"


def hold(observation):
    return [20 * (0.008 - observation[0]) - 2 * observation[1]]


def test_a_row_is_what_a_plain_loop_measures():
    (row,) = evaluate("surefoot/BipedStonesLoad-v0", "robust-cbf-clf-qp-rc", 1, 12, steps=3).episodes
    env = make("BipedStonesLoad-v0", steps=3, control_hz=1000)
    policy, steps, seen = surefoot.make_baseline("robust-cbf-clf-qp-rc", env), [], []
    start = env.reset(seed=12) and env.unwrapped.data.qpos[0]
    for step in play(env, policy, seed=12):
        steps.append(step), seen.append(policy.diagnostics)
    infos, scenario = [step[4] for step in steps], env.unwrapped.scenario
    torques, rates = (np.array([info["torques"] for info in infos]), np.array([step[0][10:14] for step in steps]))
    judged = [info for info in infos if info["constraint_values"][0]]
    weight_times_distance = (32 + scenario.load) * 9.81 * (env.unwrapped.data.qpos[0] - start)
    expected = {
        "seed": 12,
        "success": 1,
        "control_hz": 1000,
        "load": scenario.load,
        "return": sum(step[1] for step in steps),
        "duration": len(steps) / 1000,
        "effort": (torques**2).sum() / 1000,
        "peak_input": np.linalg.norm(torques, axis=1).max(),
        "cost_of_transport": np.abs(torques * rates).sum() / 1000 / weight_times_distance,
        "min_normal_force": min(info["normal_force"] for info in judged),
        "max_friction_ratio": max(info["friction_ratio"] for info in judged),
        "min_margin": -max(info["constraint_values"][3] for info in infos if info["constraint_values"][3]),
        "min_barrier": min(tick.distances.min() for tick in seen),
        "tracking_error": np.sqrt(np.mean([tick.outputs @ tick.outputs for tick in seen])),
        "qp_failures": sum(tick.status != "solved" for tick in seen),
    }
    assert {key: row[key] for key in expected} == pytest.approx(expected, rel=1e-9)
    assert row["time_per_call"] > 0


@pytest.mark.parametrize(
    ("task", "policies"),
    [("BipedStonesHard-v0", ["robust-cbf-clf-qp-rc", "random"]), (CART, ["cbf-clf-qp", "random", hold])],
)
def test_rows_do_not_depend_on_the_batch_the_workers_or_the_first_seed(task, policies):
    noise = {"position_noise": 1e-5, "action_delay": (0, 0.002)}
    expected = untimed(evaluate(task, policies, 7, 3, **noise))
    for options in ({"batch_size": 1}, {"batch_size": 3}, {"workers": 2}):
        assert untimed(evaluate(task, policies, 7, 3, **options, **noise)) == expected
    assert untimed(evaluate(task, policies, 2, 8, **noise)) == [row for row in expected if row["seed"] >= 8]
    assert len({row["load"] for row in expected}) == 7  # the same seven for every policy


def test_each_policy_runs_at_its_own_rate_unless_told():
    class Slow:
        control_hz = 50

        def predict(self, observation):
            return np.zeros(4)

    def rates(**keywords):
        return [
            row["control_hz"]
            for row in evaluate("Biped-v0", ["io-pd", "zero", Slow()], 1, steps=1, **keywords).episodes
        ]

    assert (rates(), rates(control_hz=200)) == ([1000, 100, 50], [200] * 3)


def test_callables_and_objects_of_every_convention_give_the_same_episodes():
    class Plain:
        def predict(self, observation):
            return hold(observation)

    class LikeSB3:
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            assert deterministic
            return np.array(hold(observation)), state

    policies = {
        "function": hold,
        "scalar": lambda observation: hold(observation)[0],
        "batches only": lambda batch: 20 * (0.008 - batch[:, :1]) - 2 * batch[:, 1:],
        "plain": Plain(),
        "sb3": LikeSB3(),
    }
    rows = evaluate(CART, policies, 2).episodes
    returns = [sum(step[1] for step in play(make(CART), hold, seed)) for seed in (0, 1)]
    assert [row["return"] for row in rows] == pytest.approx(returns * 5, rel=1e-12)
    assert [row["policy"] for row in rows[::2]] == list(policies)


def test_state_is_carried_within_an_episode_and_reset_between():
    calls = []

    class Counting:
        def reset(self, seed):
            self.seed = seed

        def predict(self, observation, state=None, episode_start=None):
            calls.append((self.seed, state, bool(episode_start[0])))
            return [0.0], (state or 0) + 1

    evaluate(CART, Counting(), 2, 5, control_hz=1)
    episode = [(None, True), (1, False), (2, False), (3, False), (4, False)]
    assert [call[1:] for call in calls[-10:]] == 2 * episode
    assert len({call[0] for call in calls[-10:]}) == 2


def test_a_policy_s_seed_is_repeatable_and_tells_it_nothing_of_the_plant():
    class Guesser:
        def reset(self, seed):
            self.guess = np.random.default_rng(seed).uniform(0, 2)

        def predict(self, observation):
            return [self.guess / 100]

    first, again = (evaluate(CART, Guesser(), 200, control_hz=1).episodes for _ in range(2))
    guesses = [row["peak_input"] * 5 for row in first]
    assert first[0]["return"] == again[0]["return"] and np.ptp(guesses) > 1.9
    assert abs(np.corrcoef(guesses, [row["load"] for row in first])[0, 1]) < 0.2


@pytest.mark.parametrize("workers", [1, 2])
def test_copies_of_one_episode_count_once(workers):
    results = evaluate("SpringCartLoad-v0", ["cbf-clf-qp", "robust-cbf-clf-qp", "random"], 30, workers=workers)
    nominal, robust, random = results.summary["policies"].values()
    assert nominal["deterministic"] and robust["deterministic"] and "deterministic" not in random
    assert robust["success_interval"] == pytest.approx(wilson_interval(1, 1)) and random["success_interval"][1] < 0.12
    assert [results.summary["comparisons"][0][key] for key in ("difference", "only_first", "p_value")] == [1, 1, 1]
    assert "100% (deterministic)" in repr(results) and len(results.episodes) == 90


def test_equal_results_on_different_episodes_are_not_copies():
    def balance(seen):
        return int(seen[2] + seen[3] > 0)

    for results in (
        evaluate("CartPole-v1", balance, 4, max_episode_steps=20),
        evaluate("SpringCart-v0", "zero", 4, position_noise=1e-3),
    ):
        assert len({row["return"] for row in results.episodes}) == 1 and "deterministic" not in repr(results)


def test_a_stable_baselines3_model_is_a_policy_and_one_for_another_task_is_refused():
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", make(CART), seed=0)
    expected = sum(step[1] for step in play(make(CART), lambda o: model.predict(o, deterministic=True)[0]))
    assert evaluate(CART, model, 1).episodes[0]["return"] == pytest.approx(expected)
    with pytest.raises(surefoot.InputError, match=r"\(2,\), but the task's are \(25,\)"):
        evaluate("Biped-v0", model, 1)


def test_overrides_objects_and_repeats_get_labels_of_their_own():
    made = surefoot.make_baseline("robust-cbf-clf-qp", CART, barrier_bounds=(0, 0), clf_bounds=(0, 0))
    text = "robust-cbf-clf-qp(barrier_bounds=(0, 0), clf_bounds=[0, 0])"
    results = evaluate(CART, ["robust-cbf-clf-qp", made, text], 3)
    assert list(successes(results)) == ["robust-cbf-clf-qp", "robust-cbf-clf-qp #2", text]
    returns = np.reshape([row["return"] for row in results.episodes], (3, 3))
    assert returns[1].tolist() == returns[2].tolist() != returns[0].tolist()


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (("SpringCar-v0", "zero"), "Did you mean 'SpringCart-v0'"),
        ((CART, []), "at least one policy"),
        ((CART, 3), "not 3"),
        ((CART, "zero", 0), "episodes must be at least 1"),
        ((CART, "zero", 1, -1), "seed must be at least 0"),
        ((CART, lambda _: [0, 0], 1, 4), r"lambda, episode 4.*shape \(1,\), not \(2,\)"),
        ((CART, surefoot.make_baseline("zero", "Biped-v0")), "made for the biped"),
    ],
)
def test_a_mistake_is_named(arguments, named):
    with pytest.raises(surefoot.InputError, match=named):
        evaluate(*arguments)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a", ("a", {})),
        ("runs (2)/p.json", ("runs (2)/p.json", {})),
        ("runs (2)/p.json(x=1)", ("runs (2)/p.json", {"x": 1})),
        ("a( x = (1, 2), y=b/c.json,z=None )", ("a", {"x": (1, 2), "y": "b/c.json", "z": None})),
    ],
)
def test_keywords_in_text(text, expected):
    assert parse_call(text) == expected


def test_statistics_agree_with_scipy():
    rng = np.random.default_rng(0)
    for trials in (1, 7, 100, 1000):
        for wins in {0, trials, int(rng.integers(trials + 1))}:
            assert wilson_interval(wins, trials) == pytest.approx(
                binomtest(wins, trials).proportion_ci(method="wilson")
            )
        first, second = (rng.random((2, trials)) < [[0.6], [0.5]]).astype(int)
        only_first, differing = int((first > second).sum()), int((first != second).sum())
        found = paired_difference(first.tolist(), second.tolist())
        assert found["p_value"] == pytest.approx(binomtest(only_first, differing).pvalue if differing else 1)
        assert found["difference"] == pytest.approx(first.mean() - second.mean())
    assert paired_difference([1, 0], [1, 0])["p_value"] == 1
