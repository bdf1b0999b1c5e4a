"""`stored/` holds a file of each version of each format. They must open whole in every later release."""

import json
import shutil

import numpy as np
import pytest
from helpers import STORED, evaluate, untimed

import surefoot
from surefoot.baselines.core.storage import FORMATS
from surefoot.cli import main
from surefoot.evaluation.config.policy_spec import parse_policies
from surefoot.evaluation.parallel.pool import Pool
from surefoot.evaluation.plan import Plan, resolver_for
from surefoot.evaluation.rollout.sources import TaskSource
from surefoot.evaluation.studies.cells import measure_cells
from surefoot.evaluation.studies.stress.failures import read_failure

CART = "SpringCartRandom-v0"


def copied(name, target):
    return (shutil.copytree if (STORED / name).is_dir() else shutil.copy)(STORED / name, target)


def table(folder, name):
    return (folder / "tables" / f"{name}.md").read_text("utf-8")


def test_no_version_of_any_format_lacks_its_file():
    names = {path.stem for path in STORED.iterdir()}
    wanted = {f"{kind}-{version}" for kind, (latest, _) in FORMATS.items() for version in range(1, latest + 1)}
    assert {name.replace("summary", "run") for name in wanted} <= names


def test_a_run(tmp_path):
    results = surefoot.Results.load(STORED / "run-1")
    assert [row["outcome"] for row in results.episodes] == ["success", "success", "not_settled", "not_settled"]
    assert results.traces["zero", 1]["state"].shape == (50, 4)
    assert main(["report", str(copied("run-1", tmp_path / "run"))]) == 0


def test_a_preset_and_its_gait():
    policy = surefoot.make_baseline("robust-clf-qp-rc", "Biped-v0", preset=STORED / "preset-1.json")
    assert policy.parameters["clf_bounds"] == (2, 0.3)
    assert policy.parameters["gait"]["gaits"][0]["step_length"] == 0.4


def test_an_agent():
    assert [row["success"] for row in evaluate(CART, STORED / "agent-1.npz", 2).episodes] == [1, 1]


def test_a_sweep(tmp_path):
    copied("sweep-1.json", tmp_path / "sweep.json")
    assert main(["report", str(tmp_path)]) == 0
    assert "| robust-cbf-clf-qp-rc | 1 | 1 |" in table(tmp_path, "breaking-points")


def test_a_leaderboard(tmp_path):
    copied("leaderboard-1.json", tmp_path / "leaderboard.json")
    assert main(["report", str(tmp_path)]) == 0
    assert "| ppo | 100%, 100%, 100% | 100% | 100% |" in table(tmp_path, f"{CART}-filter")
    assert np.load(tmp_path / "rliable-cart.npz")["zero"].tolist() == [[0]]


def test_a_challenge(tmp_path):
    assert main(["report", str(copied("challenge-1", tmp_path / "run"))]) == 0
    assert "| robust-cbf-clf-qp | 100 (34.2 to 100) |" in table(tmp_path / "run", "scores")


def test_an_entry_and_its_result():
    assert main(["verify", str(STORED / "entry-1"), "--workers=1"]) == 0


def test_a_cell(tmp_path):
    source = TaskSource(CART, {})
    cells = [Plan(source, resolver_for(source).labelled(parse_policies("zero")), range(1))]
    measure_cells(cells, tmp_path, Pool())
    copied("cell-1.json", *(tmp_path / "cells").iterdir())
    (summary,) = measure_cells(cells, tmp_path, Pool())
    assert summary == json.loads((STORED / "cell-1.json").read_bytes())["summary"] and summary["won"] == "00"


def test_a_reproduction(tmp_path):
    assert main(["report", str(copied("reproduction-1", tmp_path / "run"))]) == 0
    assert table(tmp_path / "run", "claims").count("| reproduced |") == 3


def test_an_unfinished_run(tmp_path):
    """Other package versions may give other episodes, so only the same ones resume it."""
    fresh = evaluate(CART, "random", 5, control_hz=2)
    journal = copied("progress-1", tmp_path / ".unfinished") / "rows.jsonl"
    request, *rows = map(json.loads, journal.read_text().splitlines())
    request["versions"] = fresh.summary["versions"]
    journal.write_text("".join(f"{json.dumps(line)}\n" for line in (request, *rows)))
    resumed = evaluate(CART, "random", 5, control_hz=2, out=tmp_path)
    assert len(rows) == 3 and resumed.episodes[:3] == [row | {"roughness": None, "jumps": None} for row in rows]
    assert untimed(resumed)[3:] == untimed(fresh)[3:]
    assert resumed.traces.keys() == fresh.traces.keys()


def test_a_search(tmp_path):
    folder = copied("tuning-1", tmp_path / "search")
    flags = "--policy robust-cbf-clf-qp --only barrier_bounds --generations 3 --population 4 --episodes 1 --workers 1"
    assert main(["tune", "SpringCartLoad-v0", *flags.split(), f"--out={folder}"]) == 0
    before, after = (
        json.loads((at / "tuning.json").read_bytes())["generations"] for at in (STORED / "tuning-1", folder)
    )
    assert len(after) == 3 and after[:2] == before


def test_a_training_run(tmp_path):
    folder = copied("training-1", tmp_path / "agent")
    assert surefoot.make_baseline(folder, CART).about["steps"] == 64
    flags = "--algo ppo-residual --steps 96 --option envs=2 width=4 rollout=16 batch_size=32 epochs=1"
    assert main(["train", CART, *flags.split(), f"--out={folder}"]) == 0
    assert surefoot.make_baseline(folder, CART).about["steps"] == 96
    assert (folder / "curve.csv").read_bytes().startswith((STORED / "training-1" / "curve.csv").read_bytes())


GENERALIST = "--algo ppo-generalist --option envs=2 width=4 rollout=16 batch_size=32 history=1 averages=[5]"


def test_an_agent_with_a_memory():
    policy = surefoot.make_baseline(STORED / "agent-2.npz", CART)
    assert policy.about["view"] == {"history": 1, "averages": [5], "extended": True}
    with np.load(STORED / "agent-2.npz") as stored:
        values = np.array([-2, 1, 0, -2, 1, 0, -2, 1])  # the features of the observation below, in each block
        for layer in range(3):
            values = values @ stored[f"weights{layer}"] + stored[f"biases{layer}"]
            values = values.clip(0 if layer < 2 else -1)
    assert policy.predict([0.0025, 0.05])[0] == pytest.approx(values, rel=1e-4) and values[0] != 0


def test_a_generalist_s_training_run(tmp_path):
    folder = copied("checkpoint-1", tmp_path / "agent")
    assert main(["train", "cart", *GENERALIST.split(), "--steps=96", f"--out={folder}"]) == 0
    assert surefoot.make_baseline(folder, CART).about["steps"] == 96
    assert (folder / "curve.csv").read_bytes().startswith((STORED / "checkpoint-1" / "curve.csv").read_bytes())


def test_a_training_log(tmp_path):
    assert main(["report", str(copied("log-1", tmp_path / "run"))]) == 0
    assert "| mine | 1 | 12 | 11.9 | 3 |  |  |  | load of \\[0.0, 2.0\\], 1.0; a teacher |" in table(
        tmp_path / "run", "learning"
    )


def test_a_training_run_s_curve_reads_as_a_log(tmp_path):
    assert main(["report", str(copied("training-1", tmp_path / "run"))]) == 0
    assert "| ppo-residual | 1 | 64 |" in table(tmp_path / "run", "learning")


def test_a_stress_test(tmp_path):
    assert main(["report", str(copied("stress-1", tmp_path / "run"))]) == 0
    assert "| zero | 1 (0.54 to 1) |" in table(tmp_path / "run", "stress")


def test_a_failure():
    failure = read_failure(STORED / "failure-1.json")
    (row,) = evaluate(failure["env"], failure["policy"], 1, failure["seed"], **failure["keywords"]).episodes
    assert (row["outcome"], row["duration"]) == ("missed_stone", 0.531)


def test_an_unfinished_stress_test(tmp_path):
    """The stored episodes are taken as they are, so one that is edited shows in the result."""
    journal = copied("trials-1", tmp_path / ".unfinished") / "rows.jsonl"
    request, *trials = map(json.loads, journal.read_text().splitlines())
    request["versions"] = evaluate(CART, "zero", 1, control_hz=2).summary["versions"]
    trials[2][1:3] = False, "success"
    journal.write_text("".join(f"{json.dumps(line)}\n" for line in (request, *trials)))
    assert surefoot.stress(CART, "zero", 10, out=tmp_path, control_hz=2, progress=False).failure_probability == 5 / 6


def test_the_claim_of_an_unfinished_challenge(tmp_path):
    copied("claim-1", tmp_path / ".unfinished")
    with pytest.raises(surefoot.InputError, match="an unfinished challenge"):
        evaluate(CART, "zero", 1, out=tmp_path)
    assert surefoot.challenge("zero", 1, system="cart", out=tmp_path, progress=False).score == 0
