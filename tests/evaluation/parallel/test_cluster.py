"""A real Dask scheduler and two worker processes, on loopback, which share no folder with the client."""

import contextlib
import json
import os
import subprocess
import sys
import time

import distributed
import pytest
from entry_folders import GOOD, enter, judged, rows_of, write_entry
from helpers import evaluate, untimed

import surefoot
from surefoot.cli import main
from surefoot.evaluation.parallel import cluster

CART = "SpringCartRandom-v0"


@contextlib.contextmanager
def cluster_in(folder, workers, **environment):
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", scheduler_port=0
    ) as scheduler:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address, "--host=127.0.0.1"]
        command += [
            "--nthreads=1",
            "--no-nanny",
            "--no-dashboard",
            "--dashboard-address=127.0.0.1:0",
            f"--local-directory={folder}",
        ]
        processes = [subprocess.Popen(command, cwd=folder, env=os.environ | environment) for _ in range(workers)]
        try:
            while len(scheduler.scheduler.workers) < workers:
                assert all(process.poll() is None for process in processes)
                time.sleep(0.05)
            yield scheduler.scheduler_address, processes
        finally:
            for process in processes:
                process.kill(), process.wait()


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with cluster_in(tmp_path_factory.mktemp("elsewhere"), 2) as (address, _):
        yield address


def test_rows_are_those_of_one_process(address):
    policies = ["robust-cbf-clf-qp-rc", "filtered:random", lambda observation: -0.1 * observation[3:7]]
    remote, local = (evaluate("BipedStones-v0", policies, 5, steps=2, cluster=each) for each in (address, None))
    assert untimed(remote) == untimed(local) and remote.traces.keys() == local.traces.keys()


def test_a_stress_test_is_that_of_one_process(address):
    remote, local = (
        surefoot.stress("BipedStones-v0", "random", 12, steps=2, cluster=each, progress=False)
        for each in (address, None)
    )
    assert remote.failures == local.failures != []


def test_local_files_reach_the_workers(address, tmp_path):
    (tmp_path / "mine.py").write_text(
        "GAIN = 3\ndef hold(observation):\n    return [GAIN * (0.008 - observation[0])]\n"
    )
    preset = {"format": "surefoot-preset", "format_version": 1, "system": "cart", "baseline": "cbf-clf-qp"}
    (tmp_path / "p.json").write_text(json.dumps(preset | {"parameters": {"epsilon": 0.05}}))
    flags = ["--policy=mine:hold", "--policy=p.json", "--episodes=2", "--vary", "load=0,1", f"--cluster={address}"]
    subprocess.run([sys.executable, "-m", "surefoot", "sweep", CART, *flags, "--out=run"], cwd=tmp_path, check=True)
    cell = json.loads((tmp_path / "run" / "sweep.json").read_bytes())["cells"][1]
    (expected,) = evaluate(CART, lambda seen: [3 * (0.008 - seen[0])], 2, load=1).summary["policies"].values()
    assert cell["metrics"]["return"] == expected["metrics"]["return"]


@pytest.mark.parametrize(
    ("command", "file"),
    [
        (f"tune {CART} --policy=cbf-clf-qp --generations=1 --population=4 --episodes=1", "preset.json"),
        (f"calibrate {CART} --policy=robust-cbf-clf-qp --episodes=10 --coverage=0.8 --rounds=1", "preset.json"),
        ("benchmark SpringCartShake-v0 --episodes=2", "tables/across-cart.md"),
        ("reproduce cart --episodes=1", "tables/cart.md"),
    ],
)
def test_other_commands_give_the_same_files(address, command, file, tmp_path):
    for name, flag in (("remote", f"--cluster={address}"), ("local", "--workers=1")):
        assert main([*command.split(), flag, f"--out={tmp_path / name}"]) == 0
    assert (tmp_path / "remote" / file).read_bytes() == (tmp_path / "local" / file).read_bytes()


def test_a_dead_worker_s_episodes_are_run_again(tmp_path):
    def policy(observation, marker=str(tmp_path / "died"), parent=os.getpid()):  # noqa: B008
        with contextlib.suppress(FileExistsError):
            if os.getpid() != parent:
                os.close(os.open(marker, os.O_CREAT | os.O_EXCL))
                os._exit(1)
        return [0.008 - observation[0]]

    with cluster_in(tmp_path, 2) as (address, processes):
        assert untimed(evaluate(CART, policy, 4, cluster=address)) == untimed(evaluate(CART, policy, 4))
        assert sorted(process.poll() or 0 for process in processes) == [0, 1]


def test_a_worker_with_another_mujoco_is_reported(tmp_path):
    (tmp_path / "mujoco-1.0.dist-info").mkdir()
    (tmp_path / "mujoco-1.0.dist-info" / "METADATA").write_text("Metadata-Version: 2.1\nName: mujoco\nVersion: 1.0\n")
    refused = pytest.raises(surefoot.InputError, match=r"worker tcp://127.0.0.1:\d+, mujoco is 1.0, but here")
    with cluster_in(tmp_path, 1, PYTHONPATH=str(tmp_path)) as (address, _), refused:
        evaluate(CART, "zero", 1, cluster=address)


def test_a_worker_that_holds_the_old_code_of_a_module_is_reported(tmp_path):
    (source := tmp_path / "shared_gain.py").write_text("GAIN = 3\n")

    def policy(observation):
        return [__import__("shared_gain").GAIN * (0.008 - observation[0])]

    with cluster_in(tmp_path, 1, PYTHONPATH=str(tmp_path)) as (address, _):
        first, again = (untimed(evaluate(CART, policy, 1, cluster=address)) for _ in range(2))
        assert first == again and first[0]["outcome"] != "policy_error"
        source.write_text("GAIN = 30\n")
        with pytest.raises(surefoot.InputError, match=r"holds the old code of .*shared_gain\.py\. Restart it"):
            evaluate(CART, policy, 1, cluster=address)


def test_a_scheduler_that_has_gone_is_named(tmp_path, monkeypatch, capsys):
    with cluster_in(tmp_path, 0) as (address, _):
        monkeypatch.setattr(cluster, "CONNECT_TIMEOUT", 0.5)
    assert main(["evaluate", CART, "--policy=zero", f"--cluster={address}"]) == 2
    assert f"Cannot reach a Dask scheduler at {address}" in capsys.readouterr().err


def test_an_entry_s_files_travel_to_the_workers(address, tmp_path):
    folder = write_entry(tmp_path / "entry", "mine:Good", GOOD)
    enter(folder, tmp_path / "here", 3)
    enter(folder, tmp_path / "there", 3, f"--cluster={address}")
    assert judged(rows_of(tmp_path / "there")) == judged(rows_of(tmp_path / "here"))
