"""`surefoot sweep`."""

import json

import pytest
from helpers import evaluate

from surefoot.cli import main
from surefoot.evaluation.studies.sweep.run import checked_axes

CART = "SpringCartShake-v0"


def sweep(out, *flags):
    return main(["sweep", CART, "--episodes=4", "--workers=1", f"--out={out}", *flags])


def cells_in(folder):
    return {(cell["policy"], *cell["at"]): cell for cell in json.loads((folder / "sweep.json").read_bytes())["cells"]}


def test_a_curve_gives_the_breaking_point_and_can_be_extended(tmp_path):
    policies = ["--policy=robust-cbf-clf-qp", "--policy=cbf-clf-qp", "--policy=ppo(task=SpringCartRandom-v0)"]
    assert sweep(tmp_path, *policies, "--vary", "shake=0.2,1,12") == 0
    table = (tmp_path / "tables" / "breaking-points.md").read_text("utf-8")
    assert "| robust-cbf-clf-qp | 1 | 0.2 to 1 |" in table and "| cbf-clf-qp | none | none |" in table
    assert sweep(tmp_path, policies[0], "--vary", "shake=0.5,1") == 0 and len(cells_in(tmp_path)) == 10
    page = (tmp_path / "report.html").read_bytes()
    assert main(["report", str(tmp_path)]) == 0 and (tmp_path / "report.html").read_bytes() == page
    assert sweep(tmp_path, policies[0], "--vary", "load=1,2") == 2 and len(cells_in(tmp_path)) == 10


def test_a_cell_of_a_heat_map_is_what_evaluate_measures(tmp_path):
    policy = "robust-cbf-clf-qp(barrier_gain=30)"
    assert sweep(tmp_path, "--policy", policy, "--vary", "load=0,1", "bound_scale=0:1:3", "--set", "shake=1") == 0
    results = evaluate(CART, {"it": "robust-cbf-clf-qp(barrier_gain=30, bound_scale=0.5)"}, 4, load=1, shake=1)
    cells = cells_in(tmp_path)
    assert len(cells) == 6 and (tmp_path / "figures" / "sweep.png").exists()
    assert cells[policy, 1, 0.5]["metrics"]["return"] == results.summary["policies"]["it"]["metrics"]["return"]


def test_axes_in_text():
    assert checked_axes({"a": "0:0.3:4", "b": (5, 1, 5)}) == {"a": [0, 0.1, 0.2, 0.3], "b": [1, 5]}


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ("load=1", "needs several numbers"),
        ("load=0:1:1", "at least 2"),
        ("load=0::3", "finite number"),
        ("load=-1,1", "load must be at least 0"),
        ("lod=0,1", "The task's keywords are: control_hz, max_episode_steps"),
        ("load=0,1 shake=0,1 push=0,1", "one or two"),
        ("load=0:1:200 shake=0:1:200", "40,000 cells"),
        ("load=0,1 --set load=1", "both set and varied"),
    ],
)
def test_a_mistake_is_named_before_any_work(flags, named, tmp_path, capsys):
    assert sweep(tmp_path / "out", "--policy=cbf-clf-qp", "--vary", *flags.split()) == 2
    assert named in capsys.readouterr().err and not (tmp_path / "out" / "cells").exists()
