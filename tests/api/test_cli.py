"""The command line."""

import io
import json
import subprocess
import sys

import pytest
from helpers import IDS

from surefoot.cli import main


def test_list_shows_every_task_and_baseline(capsys):
    assert main(["list"]) == 0
    shown = capsys.readouterr().out
    assert all(name in shown for name in [*IDS, "robust-cbf-clf-qp-rc", "io-pd", "cart-reciprocal"])


def test_evaluate_prints_a_table_and_writes_the_folder(tmp_path, capsys):
    policies = ["--policy", "cbf-clf-qp", "--policy", "robust-cbf-clf-qp"]
    settings = ["--set", "load=(1.5,2)", "--set", "second_load=1", "shake=0.1"]
    assert main(["evaluate", "SpringCartCoupled-v0", *policies, *settings, "--episodes=4", f"--out={tmp_path}"]) == 0
    captured = capsys.readouterr()
    assert "100% (51% to 100%)" in captured.out and "8/8" in captured.err
    stored = json.loads((tmp_path / "summary.json").read_bytes())["settings"]
    assert (stored["load"], stored["second_load"], stored["shake"]) == ([1.5, 2], [1, 1], [0.1, 0.1])
    assert (tmp_path / "report.html").exists()


@pytest.mark.parametrize(
    ("command", "named"),
    [
        ("evaluate Bipd-v0 --policy zero", "Did you mean 'Biped-v0'"),
        ("evaluate Pendulm-v1 --policy zero", "Did you mean 'Pendulum-v1'"),
        ("evaluate BIPEDLOAD-V0 --policy zero", "Did you mean 'BipedLoad-v0'"),
        (f"evaluate Biped-v0 --policy zero --set load={10**400}", "must be a finite number"),
        ("evaluate Biped-v0 --policy=", "Unknown policy ''"),
        ("evaluate Biped-v0 --policy zero --set pushes=[[]]", "rows of (start, duration, force)"),
        ("evaluate Biped-v0 --policy clf-qp(epsilon=1e-300)", "epsilon must be at least"),
        ("tune Pendulum-v1 --policy zero --out t", "needs one of Surefoot's tasks"),
        ("sweep Pendulum-v1 --policy zero --vary gravity=1,2 --out s", "unexpected keyword argument 'gravity'"),
        ("train CartPole-v1 --steps 9 --out t", "needs continuous actions"),
        ("train SpringCart-v0 --steps 9 --out t --option envs=2 rollout=2 batch_size=4 learning_rate=1e30", "diverged"),
        ("evaluate Biped-v0 --policy zer", "Did you mean 'zero'"),
        ("evaluate Biped-v0 --policy none.json", "Cannot read the preset file"),
        ("evaluate SpringCart-v0 --policy clf-qp-c", "These work there"),
        ("evaluate Biped-v0 --policy zero --set load", "Expected KEY=VALUE"),
        ("evaluate Biped-v0 --policy zero --set load=-2", "load must be at least 0"),
        ("evaluate Biped-v0 --policy zero --set load=1 load=2", "given twice"),
        ("evaluate Biped-v0 --policy zero --set out=x", "Unknown keyword 'out'"),
        ("evaluate Biped-v0 --policy zero --workers 0", "workers must be at least 1"),
        ("evaluate Biped-v0 --policy zero --out file", "Cannot use file as the output folder"),
        ("reproduce cart --out new --episodes 0", "episodes must be at least 1"),
        ("report nowhere", "Cannot read the summary file"),
        ("gait --out g.json --set sped=1", "Did you mean 'speed'"),
        ("tune SpringCart-v0 --policy cbf-clf-qp --out t --seed 5", "seed must be at least 1000000"),
        ("tune SpringCart-v0 --policy zero --out t", "no parameters to tune"),
        ("tune SpringCart-v0 Biped-v0 --policy clf-qp --out t", "of one system"),
        ("tune SpringCart-v0 --policy clf-qp --out t --only barrier_rate", "Unknown parameter of clf-qp"),
        ("tune SpringCart-v0 --policy clf-qp --out t --gait-design", "The cart has no gait"),
        ("train SpringCart-v0 --algo dqn --steps 9 --out t", "Unknown algorithm 'dqn'"),
        ("train SpringCart-v0 --steps 0 --out t", "steps must be at least 1"),
        ("train SpringCart-v0 --steps 9 --out t --option widt=8", "Did you mean 'width'"),
        ("train SpringCart-v0 --steps 9 --out t --option curriculum=[(1,{})]", "less than 1"),
        (
            "train SpringCart-v0 --steps 9 --out t --algo ppo-residual --option baseline=zero",
            "one of the QP controllers",
        ),
        ("evaluate BipedPush-v0 --policy ppo", "only for: BipedLoad-v0, BipedStonesLoad-v0, SpringCartRandom-v0"),
        ("benchmark --policy runs/none-*", "Nothing matches"),
        ("benchmark Biped-v0 --policy sac(task=SpringCartRandom-v0)", "made for the cart"),
        ("benchmark Biped-v0 --speed", "takes no ENV"),
    ],
    ids=lambda text: text[:60],
)
def test_a_mistake_exits_with_status_2_and_one_message(command, named, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    assert main(command.split()) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert named in message


def test_help_loads_no_heavy_library():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "surefoot", "--help"], capture_output=True, text=True
    )
    loaded = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert run.returncode == 0 and "reproduce" in run.stdout
    assert "gymnasium" in loaded and not loaded & {"mujoco", "numba", "torch", "matplotlib"}


def test_a_terminal_that_lacks_a_symbol_still_gets_the_table(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(shown := io.BytesIO(), "ascii", write_through=True))
    assert main(["evaluate", "SpringCart-v0", "--policy=zero", "--episodes=1", "--workers=1"]) == 0
    assert b"?s/call" in shown.getvalue() and b"not_settled 1" in shown.getvalue()


@pytest.mark.parametrize(
    ("command", "status", "named"),
    [
        (
            "SpringCart-v0 --policy zero --metric slips:metric",
            2,
            "The metric metric raised KeyError (slips.py, line 2)",
        ),
        ("SpringCart-v0 --policy slips:Policy", 2, "raised KeyError (slips.py, line 2)"),
        ("SpringCart-v0 --policy zero --metric slips:in_numpy", 2, "raised LinAlgError (slips.py, line 6)"),
        ("SpringCart-v0 --policy slips:Polcy", 2, "Did you mean 'Policy'?"),
        ("SpringCart-v0 --policy absent:policy", 2, "raised ModuleNotFoundError: No module named 'absent'"),
        ("Biped-v0 --policy cbf-clf-qp(extra_barrier=slips:barrier)", 2, "extra_barrier raised KeyError (slips.py"),
        ("Pendulum-v1 --policy zero --set g=heavy", 1, "In episode 0, the environment or its System raised TypeError"),
    ],
)
def test_a_slip_in_a_user_s_code_is_one_message_that_says_where(command, status, named, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "slips.py").write_text(
        "import surefoot\ndef metric(_): return {}['x']\n"
        "class Policy: __init__ = metric\nbarrier = surefoot.Barrier(metric, 2)\n"
        "import numpy\ndef in_numpy(_): return numpy.linalg.inv([[0]])\n"
    )
    assert main(["evaluate", *command.split(), "--episodes=1", "--workers=1"]) == status
    assert named in capsys.readouterr().err.splitlines()[-1]


@pytest.mark.parametrize("kind", ["summary", "sweep", "leaderboard", "reproduction"])
def test_a_stored_file_that_lacks_a_part_is_named(kind, tmp_path, capsys):
    (tmp_path / f"{kind}.json").write_text(json.dumps({"format": f"surefoot-{kind}", "format_version": 1}))
    assert main(["report", str(tmp_path)]) == 2
    assert f"{kind}.json is incomplete or was edited: it lacks" in capsys.readouterr().err
