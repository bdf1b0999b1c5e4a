"""What Surefoot stores, and reading it back."""

import csv
import json
import shutil

import numpy as np
import pytest
from helpers import STORED, evaluate

import surefoot

CART = "SpringCartRandom-v0"


def test_a_run_comes_back_as_it_was(tmp_path):
    labels = ["=1+1", "'quoted", "a,b\n“c”", "007"]
    results = evaluate(CART, dict.fromkeys(labels, "cbf-clf-qp") | {"zero": "zero"}, 4, out=tmp_path)
    loaded = surefoot.Results.load(tmp_path)
    assert (loaded.summary, loaded.episodes) == (results.summary, results.episodes)
    np.testing.assert_equal(loaded.traces, results.traces)
    assert len(loaded.traces) == 15

    with (tmp_path / "episodes.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0])[:8] == ["env", "policy", "seed", "success", "outcome", "return", "cost", "duration"]
    assert rows[0]["policy"] == "'=1+1"  # no formula in a spreadsheet
    summary = json.loads((tmp_path / "summary.json").read_bytes())
    assert summary["format_version"] == 1 and summary["settings"]["load"] == [0, 2]
    assert {"surefoot", "mujoco", "gymnasium"} <= set(summary["versions"])


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 1}, "seed"),
        ({"load": 1}, r"settings \(load\)"),
        ({"episodes": 1}, "more episodes"),
        ({"control_hz": 50}, "control_hz"),
        ({"policies": "random"}, "other policies"),
    ],
)
def test_another_run_s_folder_is_refused_and_untouched(tmp_path, change, named):
    run = {"env": CART, "policies": "zero", "episodes": 2, "out": tmp_path}
    evaluate(**run), evaluate(**run)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    with pytest.raises(surefoot.InputError, match=named):
        evaluate(**run | change)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_preset_saved_on_windows_reads_the_same(tmp_path, encoding):
    for name in ("preset-1.json", "gait-1.json"):
        (tmp_path / name).write_text((STORED / name).read_text(), encoding, newline="\r\n")
    ours, theirs = (
        surefoot.make_baseline("clf-qp", "Biped-v0", preset=f / "preset-1.json") for f in (STORED, tmp_path)
    )
    assert ours.parameters == theirs.parameters


@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [
        ("preset-1.json", '"format_version": 1', '"format_version": 2', "needs a newer Surefoot"),
        ("preset-1.json", '"surefoot-preset"', '"surefoot-gait"', "not a preset file"),
        ("preset-1.json", '"epsilon"', '"epsilom"', "Did you mean 'epsilon'"),
        ("preset-1.json", '"epsilon": 0.06', '"epsilon": 0,06', "not valid JSON.*line"),
        ("preset-1.json", '"epsilon": 0.06', '"epsilon": 0.06, "epsilon": 1', "stands twice"),
        ("preset-1.json", '"parameters"', '"params"', '"parameters"'),
        ("gait-1.json", '"phase_range": [', '"phase_range": [0,', r"phase_range of gait 0 .* \(2,\), not \(3,\)"),
        ("gait-1.json", '"coefficients"', '"alpha"', "coefficients of gait 0"),
    ],
)
def test_a_broken_file_is_named(tmp_path, file, old, new, named):
    folder = shutil.copytree(STORED, tmp_path / "copy")
    (folder / file).write_text((STORED / file).read_text().replace(old, new))
    with pytest.raises(surefoot.InputError, match=named):
        surefoot.make_baseline("clf-qp", "Biped-v0", preset=folder / "preset-1.json")


def test_a_run_that_lost_rows_is_refused(tmp_path):
    folder = shutil.copytree(STORED / "run-1", tmp_path / "run")
    (folder / "episodes.csv").write_text("".join((folder / "episodes.csv").read_text().splitlines(True)[:-1]))
    with pytest.raises(surefoot.InputError, match="incomplete or was edited"):
        surefoot.Results.load(folder)
