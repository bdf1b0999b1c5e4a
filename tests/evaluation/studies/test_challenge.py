"""`surefoot challenge`."""

import json
import re
import shutil

import numpy as np
import pytest
from helpers import evaluate
from stable_baselines3 import PPO

import surefoot
from surefoot.cli import main
from surefoot.envs.registry import challenge_tasks
from surefoot.evaluation import evaluate as main_job
from surefoot.evaluation.results.statistics import mean_success_interval, wilson_interval
from surefoot.evaluation.studies.challenge.board import shipped_standings

CART = "SpringCartHard-v0"


def challenge(*arguments, **keywords):
    return surefoot.challenge(*arguments, progress=False, **keywords)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("challenge")
    assert main(["challenge", "--policy=ppo", "--policy=zero", "--episodes=4", "--workers=1", f"--out={out}"]) == 0
    return out


def test_the_score_is_the_mean_of_what_evaluate_measures(folder):
    stored = json.loads((folder / "challenge.json").read_bytes())
    expected = {
        task: 100 * evaluate(task, "ppo", 4, difficulty=(0, 1.5)).summary["policies"]["ppo"]["success_rate"]
        for task in challenge_tasks()["biped"]
    }
    entry = stored["scores"]["ppo"]
    assert len(expected) == 6 and entry["tasks"] == expected
    assert (
        entry["interval"][0] < entry["score"] == pytest.approx(np.mean(list(expected.values())))
        and 0 < entry["score"] < entry["interval"][1]
    )
    assert [stored[key] for key in ("official", "rules", "seed", "episodes", "difficulty")] == [
        False,
        "strict",
        0,
        4,
        [0, 1.5],
    ]
    assert {"surefoot", "mujoco"} <= stored["versions"].keys() and entry["digest"] != stored["scores"]["zero"]["digest"]


def test_the_report_has_every_part_and_is_rebuilt_from_the_data(folder):
    page = (folder / "report.html").read_text("utf-8")
    assert all(
        part in page
        for part in ("UNOFFICIAL", "ranges of difficulty", 'id="causes"', 'class="replay"', "adaptive-cbf-clf-qp")
    )
    assert [(folder / link).exists() for link in re.findall(r'href="(.*?)"', page)] == [True] * 6
    (folder / "report.html").unlink()
    assert main(["report", str(folder)]) == 0 and (folder / "report.html").read_text("utf-8") == page


def test_a_run_resumes_without_repeats_and_other_runs_are_refused(folder, tmp_path, monkeypatch):
    out, ran, run_job = shutil.copytree(folder, tmp_path / "run"), [], main_job.run_job
    monkeypatch.setattr(main_job, "run_job", lambda job: ran.extend(job.seeds) or run_job(job))
    monkeypatch.setattr("surefoot.evaluation.results.results.write_run_report", lambda *_: None)
    shutil.rmtree(out / "BipedShove-v0")
    extended = challenge(["ppo", "zero"], 5, out=out)
    assert sorted(ran) == [0, 0, 1, 1, 2, 2, 3, 3] + [4] * 12
    assert extended.scores["ppo"]["won"] == challenge("ppo", 5, workers=2).scores["ppo"]["won"]
    before = (out / "challenge.json").read_bytes()
    for arguments, keywords in ((("ppo", 5), {}), ((["ppo", "zero"], 5, 1), {}), (("zero", 5), {"system": "cart"})):
        with pytest.raises(surefoot.InputError, match="already holds"):
            challenge(*arguments, out=out, **keywords)
    with pytest.raises(surefoot.InputError, match="already holds"):
        evaluate(CART, "zero", 1, out=out)
    assert (out / "challenge.json").read_bytes() == before


def test_the_policy_s_spaces_choose_the_system_and_its_weights_the_digest(tmp_path):
    for seed in (0, 1):
        PPO("MlpPolicy", surefoot.make_vec_env(CART), seed=seed).save(tmp_path / f"{seed}.zip")
    shutil.copy(tmp_path / "0.zip", tmp_path / "copy.zip")
    result = challenge([tmp_path / f"{name}.zip" for name in ("0", "copy", "1")], 1)
    first, same, other = (entry["digest"] for entry in result.scores.values())
    assert list(result.runs) == [CART] and first == same != other
    with pytest.raises(surefoot.InputError, match=r"result.scores\[LABEL\]"):
        _ = result.score


def test_the_digest_follows_the_numbers_that_a_function_holds():
    def linear(gains):
        return lambda seen: [gains @ seen]

    digests = [
        challenge({"it": linear(np.array([g, -1.0]))}, 1, system="cart").scores["it"]["digest"] for g in (1, 1, 2)
    ]
    assert digests[0] == digests[1] != digests[2]


def test_an_official_run_gives_the_stored_score():
    result = challenge("robust-cbf-clf-qp", system="cart")
    (stored,) = [each for each in shipped_standings("cart") if each.name == "robust-cbf-clf-qp"]
    assert result.official and "(official)" in repr(result)
    assert result.score == result.tasks[CART] == pytest.approx(stored.score, abs=1)
    assert result.interval == pytest.approx([100 * end for end in wilson_interval(5 * result.score, 500)])


def test_a_report_refuses_scores_that_the_episodes_do_not_give(folder, tmp_path, capsys):
    out = shutil.copytree(folder, tmp_path / "run")
    stored = json.loads((out / "challenge.json").read_bytes())
    stored["scores"]["zero"]["score"] = 99
    (out / "challenge.json").write_text(json.dumps(stored))
    assert main(["report", str(out)]) == 2 and "a score of 99, but the episodes give 0" in capsys.readouterr().err


def test_the_interval_covers_the_truth_although_the_tasks_share_their_seeds():
    rng, covered, naive = np.random.default_rng(0), 0, 0
    for _ in range(400):
        won = rng.random((6, 100)) < rng.random(100) ** 2  # each seed has one difficulty, and the mean is 1/3
        (low, high), (lower, upper) = mean_success_interval(won), wilson_interval(won.sum(), won.size)
        covered, naive = covered + (low < 1 / 3 < high), naive + (lower < 1 / 3 < upper)
    assert 370 <= covered <= 392 and naive < 330


@pytest.mark.parametrize("rate", [0.1, 0.6, 0.97, 1])
def test_one_more_failure_raises_neither_end_of_the_interval(rate):
    rng = np.random.default_rng(0)
    won = rng.random((6, 60)) < rate
    intervals = [mean_success_interval(won)]
    for place in rng.permutation(np.flatnonzero(won))[:20]:
        won.flat[place] = False
        intervals.append(mean_success_interval(won))
    assert np.diff(intervals, axis=0).max() <= 1e-9 and intervals[-1][0] < intervals[0][0]


@pytest.mark.parametrize(
    ("policy", "keywords", "named"),
    [
        ("zero", {"system": "puck"}, "Valid: biped, cart"),
        ("sac", {"system": "biped"}, "No sac agent ships"),
        ("pppo", {}, "Did you mean 'ppo'"),
        (type("Fast", (), {"control_hz": 5000, "predict": abs})(), {}, "allows at most 1000"),
        (type("Odd", (), {"control_hz": 999, "predict": abs})(), {}, "the physics would run at 1998 Hz"),
    ],
)
def test_a_mistake_is_named_before_any_work(policy, keywords, named, tmp_path):
    with pytest.raises(surefoot.InputError, match=named):
        challenge(policy, out=tmp_path / "run", **keywords)
    assert not (tmp_path / "run").exists()


def test_a_policy_is_placed_among_the_baselines_with_the_shipped_parts_that_ran_inside_it():
    inner = surefoot.make_baseline("mpc", CART)
    policies = {
        "zero": "zero",
        "guarded": "shielded:zero",
        "wrapped": surefoot.wrapped(lambda seen: [0.0], surefoot.Shield),
        "calling": lambda seen: inner(seen),
    }
    result = challenge(policies, 1, system="cart")
    assert [score["uses"] for score in result.scores.values()] == [[], ["shield"], ["shield"], ["mpc"]]
    passed = result.runs[CART].summary["policies"]["guarded"]["metrics"]["unchanged"]["mean"]
    assert [score.get("unchanged") for score in result.scores.values()] == [None, passed, passed, None] and passed < 1

    shipped = [each.score for each in shipped_standings("cart")]
    caption, _, _, first, _, _, last = repr(result).splitlines()[:7]
    assert "cannot be verified" in caption and first.endswith(f" 0 of {len(shipped)}")
    assert last.endswith(f" {np.count_nonzero(shipped)} of {len(shipped)}")
    assert "to shielded:zero, which scores 100" in repr(result)


def test_the_figures_of_movement_are_those_of_the_traces():
    def sawing(seen):
        return np.clip(200 * (0.005 - seen[:1]), -2, 0.5)

    results = evaluate(CART, sawing, 1, action_delay=0.02)
    changes = abs(np.diff(results.traces["sawing", 0]["action"].clip(-1, 1), axis=0))
    (row,) = results.episodes
    assert row["roughness"] == pytest.approx(changes.sum() / 5, rel=1e-5)
    assert 0 < row["jumps"] == pytest.approx((changes > 2 / 3).sum() / 5)

    for task, hz, keywords in (("BipedStonesLoad-v0", 1000, {"steps": 4}), ("HumanoidStones-v0", 500, {"steps": 3})):
        results = evaluate(task, "adaptive-cbf-clf-qp", 1, **keywords)
        (row,), (trace,) = results.episodes, results.traces.values()
        speeds = hz * np.linalg.norm(np.diff(trace["foot_positions"].astype(float), axis=0), axis=2)
        touchdowns = np.flatnonzero(np.diff(trace["steps"], prepend=0))
        lag = 2 if task.startswith("Biped") else 1  # the humanoid's sensors show the start of a physics step
        before = [speeds[tick - lag, trace["stance"][tick]] for tick in touchdowns]
        if task.startswith("Biped"):
            assert row["landing_speed"] == pytest.approx(np.mean(before), abs=0.001)
        else:  # the hardest of any point of the sole, while the trace has its centre
            assert np.mean(before) < row["landing_speed"] < row["max_landing_speed"]
        assert row["walking_speed"] == pytest.approx(np.ptp(trace["state"][:, 0]) / row["duration"], rel=0.1)
