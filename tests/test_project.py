"""The package as a whole: its wheel and its types."""

import ast
import importlib.metadata
import os
import re
import shutil
import subprocess
import sys
import tomllib

from helpers import ROOT

LAYERS = ["assets", "envs", "baselines", "evaluation", "training", "api"]


def test_the_wheel_holds_every_file_and_runs_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for layer in LAYERS:
        shutil.copytree(ROOT / layer, source / layer, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    files = [path.relative_to(source) for path in source.glob("*/**/*") if path.is_file()]
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", site, source], check=True)
    assert [file for file in files if not (site / "surefoot" / file.as_posix().removeprefix("api/")).exists()] == []

    code = "import surefoot; print(surefoot.evaluate('SpringCart-v0', 'zero', 1, out='run'), surefoot.envs.__file__)"
    shown = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(site)}
    )
    assert "not_settled 1" in shown.decode() and str(site) in shown.decode()
    assert (tmp_path / "run" / "report.html").exists()


def test_every_library_that_the_source_imports_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [each for name, group in project["optional-dependencies"].items() if name != "dev" for each in group]
    declared = {re.match(r"[\w-]+", each)[0] for each in project["dependencies"] + extras}

    imported = set()
    for path in (path for layer in LAYERS for path in (ROOT / layer).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                modules = [node.module] if isinstance(node, ast.ImportFrom) else [each.name for each in node.names]
                imported |= {module.partition(".")[0] for module in modules}

    distributions = importlib.metadata.packages_distributions()
    foreign = imported - sys.stdlib_module_names - {"surefoot"}
    assert {distributions.get(name, [name])[0].lower().replace("_", "-") for name in foreign} - declared == set()


SCRIPT = """
from pathlib import Path

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

import surefoot


def speed_limit(state: NDArray[np.float64]) -> float:
    return float(3 - state[1])


env = surefoot.SafetyFilter(gym.make("surefoot/BipedStonesLoad-v0"), barrier_margin=0.01)
policy = surefoot.make_baseline("robust-cbf-clf-qp-rc", env, gait="library")
observation, info = env.reset(seed=0)
action, _ = policy.predict(observation)
env.step(action)
policy.set_bounds(clf_bounds=(1, 0.2))
distances: NDArray[np.float64] = policy.diagnostics.distances
barrier = surefoot.Barrier(speed_limit, relative_degree=1)
system = surefoot.System(lambda x: [x[1], 0], lambda x: [[0], [3]], dt=0.05, example_state=[0, 0], barriers=[barrier])
bounds = surefoot.calibrate("Pendulum-v1", surefoot.filtered("random"), system=system)["parameters"]
results = surefoot.evaluate("SpringCart-v0", [policy, "zero"], 2, out=Path("run"), metrics=[len], load=(0, 1))
rate: float = surefoot.Results.load("run").summary["policies"]["zero"]["success_rate"]
count: int = surefoot.make_vec_env("Biped-v0", 4).num_envs
"""
UNREAD = ("torch", "matplotlib", "pandas", "scipy", "numba", "distributed", "casadi", "jinja2", "PIL", "sympy")
"""Large libraries whose types the script never meets."""
MISTAKES = """
surefoot.evalute("Biped-v0", "zero")
surefoot.evaluate("Biped-v0", "zero", episodes="many")
name: str = results.summary["episodes"]
policy.predikt(observation)
"""


def test_a_user_s_script_passes_strict_type_checking_and_its_mistakes_do_not(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT + MISTAKES)
    (tmp_path / "mypy.ini").write_text(f"[mypy]\n[mypy-{'.*,'.join(UNREAD)}.*]\nfollow_imports = skip\n")
    command = [sys.executable, "-m", "mypy", "--strict", f"--cache-dir={ROOT / '.mypy_cache' / 'strict'}", "script.py"]
    shown = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    first = len(SCRIPT.splitlines()) + 2
    assert re.findall(r"^(\S+): error", shown, re.MULTILINE) == [f"script.py:{first + i}" for i in range(4)], shown
