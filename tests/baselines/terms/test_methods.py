"""The paper's successors: each against its own theorem, and all as baselines."""

import ast
import json
import math

import gymnasium as gym
import numpy as np
import pytest
from helpers import ROOT, evaluate, make, play
from scipy.optimize import brentq

import surefoot
from surefoot.baselines.core.uses import CALLED
from surefoot.cli import main
from surefoot.methods.learned import LearnedUncertainty

ISSF, DOB, L1, LEARNED = METHODS = [f"{stem}-cbf-clf-qp" for stem in ("issf", "dob", "l1", "learned")]
CART = "SpringCartRandom-v0"
DT = 0.002
GAIN, RATE = 4, 5
GAINS = {"preset": None, "epsilon": 0.2, "barrier_gain": GAIN, "barrier_rate": RATE, "settling_time": 0}


def point_mass(dt):
    """It is drawn toward 2, beyond its limit at 1."""
    return surefoot.System(
        drift=lambda x: [x[1], 0],
        input_gain=lambda x: [0, 1],
        dt=dt,
        example_state=[0, 0],
        outputs=surefoot.Output(lambda x: x[0] - 2),
        barriers=surefoot.Barrier(lambda x: 1 - x[0]),
        frozen=True,
    )


MASS = point_mass(DT)


def run(name, disturbance, seconds=2.0, **parameters):
    """What it logged at each tick, with `disturbance(time)` added to its action."""
    policy = surefoot.make_baseline(name, system=MASS, action_bounds=(-1000, 1000), **GAINS | parameters)
    state, logs = np.array([0.9, 0]), []
    for time in np.arange(0, seconds, DT):
        acceleration = policy(state)[0] + disturbance(time)
        logs.append(policy._policy.tick.logged | {"time": [time]})
        state = state + DT * np.array([state[1] + DT * acceleration / 2, acceleration])
    logged = {key: np.array([log[key][0] for log in logs]) for key in logs[0]}
    assert set(logged["status"]) == {"solved"}
    return logged


@pytest.mark.parametrize("fade", [0, 1])
def test_input_to_state_safety_limits_the_crossing_and_the_limit_is_tight(fade):
    def lowest_allowed(size):
        return brentq(lambda h: h + math.exp(fade * h) * size**2 / (4 * RATE), -20, 0)

    # The square is completed exactly where the disturbance is twice the margin.
    worst = brentq(lambda size: size - 2 * math.exp(-fade * lowest_allowed(size)), 0.1, 4)
    for size in (worst / 3, worst, 2 * worst):
        least = run(ISSF, lambda time, size=size: size, robustness=1, fade=fade)["barriers"].min()
        assert least > 1.01 * lowest_allowed(size)
        assert (least < 0.98 * lowest_allowed(size)) == (size == worst)
        assert (least > 0) == (size < 1)


def test_the_observer_s_error_keeps_its_bound_and_so_the_barrier_holds():
    def disturbance(time):
        return 3 + 2 * np.sin(6 * time)

    quickness = 40
    lasting = 2 * 6 * DT / -math.expm1(-quickness * DT)  # L / k, for an observer that moves once a tick
    logged = run(DOB, disturbance, observer_gain=quickness, first_error=3, barrier_bounds=(lasting, 0))
    error = abs(logged["estimate"][:, 1] + disturbance(logged["time"]))
    bound = 3 * np.exp(-quickness * logged["time"]) + lasting
    assert logged["transient"][:, 0] + lasting == pytest.approx(bound)
    assert (error <= bound).all() and (error / bound)[-500:].max() > 0.95
    assert logged["barriers"].min() > 0
    assert run(DOB, disturbance, observer_gain=quickness, first_error=0)["barriers"].min() < -0.01


def test_l1_s_predictor_keeps_its_bound_and_nears_the_ideal_filter_as_it_adapts_faster():
    gaps = []
    for adaptation_gain in (1e2, 1e4, 1e6):
        parameters = {"adaptation_gain": adaptation_gain, "predictor_gain": 0.3 * adaptation_gain**0.5, "bandwidth": 10}
        logged = run(L1, lambda time: 3, seconds=1, **parameters)
        assert 0.15 < abs(logged["miss"]).max() / (3 / adaptation_gain**0.5) <= 1
        ideal = 3 * -np.expm1(-10 * logged["time"])
        gaps.append(abs(logged["estimate"] - np.outer(ideal, [1, -1])).max())
    assert gaps[0] > 5 * gaps[1] > 25 * gaps[2] and gaps[2] < 0.03
    assert abs(logged["barriers"][-1]) < 0.01  # with no adaptation it would settle at −3 / RATE


class WeakMotor(gym.Env):
    """Its motor gives half of the model's force, against a load of 2 ± 0.5 that is drawn for each episode."""

    observation_space = gym.spaces.Box(-np.inf, np.inf, (2,), float)
    action_space = gym.spaces.Box(-1000, 1000, (1,), float)
    dt = 0.02
    loads, length = (1.5, 2.5), 30

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.load = self.np_random.uniform(*self.loads)
        self.state, self.ticks = np.array([self.np_random.uniform(0, 0.5), 0]), 0
        return self.state, {}

    def step(self, action):
        self.state = self.state + self.dt * np.array([self.state[1], 0.5 * action[0] + self.load])
        self.ticks += 1
        return self.state, 0.0, False, self.ticks == self.length, {}


def test_the_learned_terms_are_the_true_ones_and_their_bounds_cover_fresh_episodes(tmp_path):
    system = point_mass(WeakMotor.dt)
    start = f"{LEARNED}({','.join(f'{key}={value}' for key, value in GAINS.items())})"
    preset = surefoot.calibrate(WeakMotor(), start, system=system, episodes=29, rounds=2, coverage=0.9, out=tmp_path)
    for (constant, by_row, by_output, _), sign in zip(preset["parameters"]["weights"][0], (1, -1), strict=True):
        assert constant == pytest.approx(2 * sign, abs=0.15)
        assert by_row + sign * by_output == pytest.approx(-0.5, abs=0.03)  # the barrier's row is −ÿ
    assert preset["parameters"]["barrier_bounds"][0][0] < 1  # the load's spread is left, and not the load

    results = surefoot.evaluate(WeakMotor(), {"learned": tmp_path / "preset.json", "not": start}, 40, system=system)
    guaranteed = {label: [] for label in ("learned", "not")}
    for row in results.episodes:
        guaranteed[row["policy"]].append(row["guarantee_applied"])
        assert row["min_barrier"] >= 0 or not row["guarantee_applied"]
    assert np.mean(guaranteed["learned"]) >= 0.9 and not any(guaranteed["not"])


class HeldAgainstALoad(WeakMotor):
    """For most of an episode it is at rest, whatever its action is, because that action cancels the load."""

    loads, length = (0, 8), 150


def test_it_learns_the_motor_s_true_gain_under_feedback():
    start = f"{LEARNED}({','.join(f'{key}={value}' for key, value in GAINS.items())},shake=0.001)"
    options = {"system": point_mass(WeakMotor.dt), "episodes": 10, "rounds": 1, "coverage": 0.9}
    parameters = surefoot.calibrate(HeldAgainstALoad(), start, **options)["parameters"]
    _, by_row, by_output, _ = parameters["weights"][0][0]
    assert by_row + by_output == pytest.approx(-0.5, abs=0.05)  # plain regression gives about −0.7
    assert not parameters["exploring"]


def test_an_output_that_rests_in_a_phase_gets_no_weight_there():
    """The second output is a foot, planted in phase 0. The constraint applies only then, and errs with its tremor."""
    generator = np.random.default_rng(0)
    phase = np.repeat([0, 1], 200)
    rows = generator.normal(size=(400, 3))
    rows[phase == 0, 1] *= 1e-4
    error = np.where(phase == 0, 3 + 1e4 * rows[:, 1], np.nan)
    trace = {
        "output_names": np.array(["body", "foot"]),
        "output_uncertainty": -0.5 * rows[:, :2],
        "constraint_uncertainty": error[:, None],
        "log_phase": phase,
        "log_rows": rows,
        "log_drift": np.zeros((400, 3)),
        "log_waves": np.stack([rows, generator.normal(size=(400, 3))], axis=2),
    }
    weights = np.array(LearnedUncertainty(ridge=(1e-6, 1, 1e-6)).learn_from([trace])["weights"])
    by_row, by_foot = 1, 3
    assert weights[0, 2, 0] == pytest.approx(3, abs=0.2) and weights[0, 2, by_foot] == 0
    assert weights[1, 1, by_row] + weights[1, 1, by_foot] == pytest.approx(-0.5, abs=1e-3)


@pytest.mark.parametrize(
    ("task", "hz", "preset"),
    [(CART, 100, "cart"), ("BipedStones-v0", 1000, "stones"), ("HumanoidStones-v0", 500, "humanoid")],
)
def test_what_they_build_on_acts_as_the_compiled_controller(task, hz, preset):
    env = make(task, control_hz=hz, max_episode_steps=450)
    compiled = surefoot.make_baseline("cbf-clf-qp" if task == CART else "cbf-clf-qp-c", env, barrier="zeroing")
    nothing_added = {"barrier_bounds": (0, 0), "contact_bounds": (0, 0), "robustness": 0}
    own = surefoot.make_baseline(ISSF, env, preset=preset, **nothing_added)
    gaps = []

    def both(observation):
        action = compiled(observation)
        gaps.append(abs(own(observation) - action).max() * (compiled.diagnostics.status == "solved"))
        return action

    assert len(list(play(env, both))) > 400 and max(gaps) < 1e-3


@pytest.mark.parametrize("name", METHODS)
def test_a_copy_of_its_file_is_a_user_s_controller_that_acts_the_same(name, tmp_path, monkeypatch):
    stem = name.removesuffix("-cbf-clf-qp")
    source = (ROOT / "api" / "methods" / f"{stem}.py").read_text("utf-8")
    tree = ast.parse(source)
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and "surefoot" in node.module]
    assert [node.module for node in imports] == ["surefoot"]
    assert {alias.name for alias in imports[0].names} <= set(surefoot.__all__)

    (tmp_path / f"my_{stem}.py").write_text(source, "utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    (kind,) = (node.name for node in tree.body if isinstance(node, ast.ClassDef))
    policies = [f"my_{stem}:{kind}", f"{name}(preset=None,barrier_margin=2e-5)"]
    rows = evaluate(CART, policies, 2, max_episode_steps=100).episodes
    assert [row["return"] for row in rows[:2]] == [row["return"] for row in rows[2:]]
    for policy, is_shipped in ((policies[0], False), (name, True), (f"surefoot.methods.{stem}:{kind}", True)):
        evaluate(CART, policy, 1, max_episode_steps=2)
        assert (name in CALLED) == is_shipped  # which puts an entry on the assisted track


def test_a_method_is_tuned_stored_and_run_again_by_its_name(tmp_path):
    budget = ["--generations=1", "--population=4", "--episodes=1", "--workers=1"]
    assert (
        main(["tune", f"{CART}(max_episode_steps=50)", f"--policy={DOB}", *budget, f"--out={tmp_path / 'tuned'}"]) == 0
    )
    preset = json.loads((tmp_path / "tuned" / "preset.json").read_bytes())
    assert preset["baseline"] == DOB and {"observer_gain", "barrier_margin"} <= preset["parameters"].keys()

    first = evaluate(CART, tmp_path / "tuned" / "preset.json", 2, out=tmp_path / "first", max_episode_steps=50)
    (summary,) = first.summary["policies"].values()
    assert summary["baseline"] == DOB and summary["parameters"] == preset["parameters"]
    again = ["evaluate", f"--config={tmp_path / 'first' / 'experiment.toml'}", "--workers=1"]
    assert main([*again, f"--out={tmp_path / 'again'}"]) == 0
    repeated = surefoot.Results.load(tmp_path / "again")
    assert [row["return"] for row in repeated.episodes] == [row["return"] for row in first.episodes]


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (f"{DOB}(observer_gian=3)", "observer_gain"),
        (f"{DOB}(observer_gain=-3)", "observer_gain must not be negative"),
        (f"{L1}(epsilon=0)", "epsilon must be positive"),
        (f"{L1}(barrier_bounds=(1,1))", "Δ2max < 1"),
        (f"{ISSF}(fade=(1,2,3))", "1 rows in 1 groups"),
        (f"{LEARNED}(ridge=(1,2))", "ridge must be a positive number, or three"),
        (f"{LEARNED}(weights=[1,2])", r"weights must have the shape \(4, 2, 4\)"),
        (f"{ISSF}(preset=humanoid)", "is for the humanoid"),
    ],
)
def test_a_wrong_parameter_is_refused_with_its_cause(policy, message):
    with pytest.raises(surefoot.InputError, match=message):
        evaluate(CART, policy, 1)


def test_tuning_refuses_bounds_that_calibration_gave_to_each_phase(tmp_path, capsys):
    policy = f"{DOB}(barrier_bounds={np.full((4, 1, 2), 0.1).tolist()})".replace(" ", "")
    assert main(["tune", CART, "--policy", policy, "--out", str(tmp_path / "tuned"), "--workers=1"]) == 2
    assert "barrier_bounds has the shape (4, 1, 2)" in capsys.readouterr().err
