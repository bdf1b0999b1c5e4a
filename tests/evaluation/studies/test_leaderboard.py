"""`surefoot benchmark`, and its statistics."""

import json
import shutil

import numpy as np
import pytest
from helpers import evaluate
from scipy.stats import mannwhitneyu

from surefoot.assets import AGENTS
from surefoot.cli import main
from surefoot.evaluation.results.statistics import wilson_interval
from surefoot.evaluation.studies import cells
from surefoot.evaluation.studies.leaderboard.aggregate import mean_success, probability_of_improvement
from surefoot.evaluation.studies.leaderboard.entrants import held_out_load

CART = "SpringCartRandom-v0"


def benchmark(out, *more):
    return main(["benchmark", CART, "--episodes=5", "--workers=1", f"--out={out}", *more])


def rows_in(folder):
    return {row["policy"]: row["views"] for row in json.loads((folder / "leaderboard.json").read_bytes())["rows"]}


@pytest.fixture(scope="module")
def board(tmp_path_factory):
    folder = tmp_path_factory.mktemp("board")
    assert benchmark(folder) == 0
    return folder


@pytest.mark.parametrize(
    ("view", "policy", "keywords"),
    [
        ("own", "sac(seed=1)", {}),
        ("held_out", "sac(seed=1)", {"load": (2, 4)}),
        ("filtered", "filtered:sac(seed=1)", {}),
    ],
)
def test_a_cell_is_what_evaluate_measures(board, view, policy, keywords):
    cell, results = rows_in(board)["sac"][view][1], evaluate(CART, policy, 5, **keywords)
    assert cell["metrics"]["return"] == results.summary["policies"][policy]["metrics"]["return"]
    assert cell["won"] == "".join(str(row["success"]) for row in results.episodes)


def test_every_applicable_policy_is_there_and_the_matrix_is_exported(board):
    rows = rows_in(board)
    assert {"cbf-clf-qp", "random", "ppo", "sac", "ppo-lagrangian", "ppo-residual"} <= set(rows)
    assert "clf-qp-c" not in rows and "filtered" not in rows["cbf-clf-qp"]
    with np.load(board / "rliable-cart.npz") as scores:
        assert scores["ppo"].tolist() == [[cell["success_rate"]] for cell in rows["ppo"]["own"]]
        assert (scores["ppo"].shape, scores["zero"].tolist()) == ((3, 1), [[0]])
    page = (board / "report.html").read_bytes()
    assert main(["report", str(board)]) == 0 and (board / "report.html").read_bytes() == page


def test_a_user_s_seeds_join_as_one_row_and_nothing_is_run_twice(board, tmp_path, monkeypatch):
    folder, runs, run = shutil.copytree(board, tmp_path / "board"), [], cells.run_plan
    for seed in (0, 2):
        shutil.copy(AGENTS / CART / f"ppo-{seed}.npz", tmp_path / f"mine-{seed}.npz")
    monkeypatch.setattr(cells, "run_plan", lambda plan: runs.append(plan) or run(plan))
    assert benchmark(folder, "--policy", pattern := str(tmp_path / "mine-*"), "--policy=clf-qp(epsilon=0.1)") == 0
    assert rows_in(folder)[pattern]["own"] == rows_in(board)["ppo"]["own"][::2]
    assert {p["parameters"]["epsilon"] for each in runs for p in each.request()["policies"].values()} == {0.1}
    assert benchmark(folder, "--seed=1") == 2


def test_held_out_loads_lie_beyond_the_task_s_and_the_training_range():
    tasks = ("Biped-v0", "BipedLoad-v0", "BipedStonesHard-v0", "SpringCart-v0")
    assert list(map(held_out_load, tasks)) == [(15, 25), (15, 25), (30, 40), (2, 4)]


def test_the_statistics_match_their_definitions():
    one_bad_seed = [np.ones((3, 50)), np.array([[1] * 50, [1] * 50, [1] * 32 + [0] * 18])]
    assert mean_success(one_bad_seed, [False] * 2)["success_rate"] == pytest.approx(0.94)
    first, second = np.random.default_rng(0).integers(4, size=(2, 5, 3))
    expected = np.mean([mannwhitneyu(first[:, task], second[:4, task]).statistic / 20 for task in range(3)])
    assert probability_of_improvement(first.T, second[:4].T) == pytest.approx(expected)


def success_interval(won):
    return mean_success(list(won.transpose(1, 0, 2)), [False])["success_interval"]


def test_the_export_has_every_task_and_a_deterministic_one_counts_once(board, tmp_path):
    folder = shutil.copytree(board, tmp_path / "board")
    assert main(["benchmark", "SpringCartLoad-v0", "--episodes=5", "--workers=1", f"--out={folder}"]) == 0
    with np.load(folder / "rliable-cart.npz") as scores:
        assert (
            scores["robust-cbf-clf-qp"].tolist() == [[1, 1]] and np.isnan(scores["ppo"]).tolist() == [[True, False]] * 3
        )
    own, shared, every = (
        (folder / "tables" / f"{name}.md").read_text("utf-8")
        for name in ("SpringCartLoad-v0", "across-cart", "across-cart-all")
    )
    assert "| robust-cbf-clf-qp | 100% (deterministic) |" in own and "| ppo |" in shared and "| ppo |" not in every
    assert f"| robust-cbf-clf-qp | 100% ({100 * wilson_interval(6, 6)[0]:.0f}% to 100%) |" in every


def test_the_interval_covers_the_truth_and_widens_with_the_spread_of_seeds():
    assert success_interval(np.ones((3, 1, 50))) == pytest.approx(wilson_interval(50, 50))
    rng = np.random.default_rng(0)
    alike, apart = (rng.random((3, 1, 200)) < np.reshape(p, (3, 1, 1)) for p in ([0.5] * 3, [0.1, 0.5, 0.9]))
    assert success_interval(apart) == success_interval(apart)
    assert np.ptp(success_interval(alike)) < 0.15 < 0.6 < np.ptp(success_interval(apart))
    intervals = [success_interval(rng.random((8, 1, 40)) < rng.uniform(0.4, 0.8, (8, 1, 1))) for _ in range(20)]
    assert sum(low < 0.6 < high for low, high in intervals) >= 18
