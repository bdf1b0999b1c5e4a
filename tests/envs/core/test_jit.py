"""Compiled kernels and their cache, each case in fresh processes."""

import os
import pickle
import shutil
import subprocess
import sys

import pytest

import surefoot

KERNELS = """
from surefoot.envs.core.jit import kernel
from callee import last

@kernel
def read(records):
    return last(records[0])
"""
CALLEE = """
from surefoot.envs.core.jit import kernel
OFFSET = 0.0

@kernel
def last(row):
    return row.values[len(row.values) - 1] + row.after + OFFSET
"""
READ = """
import sys, numpy, kernels
from surefoot.envs.core.jit import record
for size in map(int, sys.argv[1:]):
    print(kernels.read(numpy.array([(range(size), 100)], record(values=(size,), after=float))))
"""
FILTERS = """
import sys, gymnasium as gym, numpy as np, surefoot
for count in map(int, sys.argv[1:]):
    barriers = [surefoot.Barrier(lambda x, top=2 + count - i: top - x[1], 1) for i in range(count)]
    system = surefoot.System(lambda x: [x[1], 3 * np.sin(x[0])], lambda x: [0, 3], dt=0.05, example_state=[0, 0],
                             state=lambda seen: [np.arctan2(seen[1], seen[0]), seen[2]], barriers=barriers)
    env = surefoot.SafetyFilter(gym.make("Pendulum-v1", g=2.0), system)
    env.reset(seed=0)
    print(max(env.step(np.float32([2]))[0][2] for _ in range(150)))
"""


def run(code, folder, cache, *arguments, **variables):
    settings = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": "1"} | variables
    command = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, env=settings, capture_output=True, text=True, check=True)
    return list(map(float, done.stdout.split())), done.stderr


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)
    (tmp_path / "callee.py").write_text(CALLEE)
    return tmp_path


def merge(source, target):
    """Add one cache to another as Numba would have, had two processes written to it at once."""
    for index in source.rglob("*.nbi"):
        other = target / index.relative_to(source)
        version, (stamp, entries) = read_index(index)
        kept = read_index(other)[1][1] if other.exists() else {}
        for key in entries.keys() - kept.keys():
            kept[key] = f"{other.stem}.{len(kept) + 1}.nbc"
            shutil.copy(index.with_name(entries[key]), other.with_name(kept[key]))
        other.write_bytes(pickle.dumps(version) + pickle.dumps((stamp, kept)))


def read_index(path):
    with path.open("rb") as file:
        return pickle.load(file), pickle.load(file)


@pytest.mark.parametrize(
    ("code", "expected"),
    [(READ, [104, 105]), pytest.param(FILTERS, [3, 3], marks=pytest.mark.slow)],
    ids=["records", "filters"],
)
def test_two_processes_that_compile_other_layouts_at_once_leave_a_sound_cache(folder, code, expected):
    for size in (5, 6):
        run(code, folder, folder / f"cache{size}", size)
    merge(folder / "cache6", folder / "cache5")
    values, messages = run(code, folder, folder / "cache5", 5, 6)
    assert values == pytest.approx(expected, abs=0.02) and "compiling" not in messages


def test_an_edit_of_a_callee_in_another_file_compiles_again_and_says_so(folder):
    results = [run(READ, folder, folder / "cache", 3) for _ in range(2)]
    (folder / "callee.py").write_text(CALLEE.replace("OFFSET = 0.0", "OFFSET = 0.5"))
    results.append(run(READ, folder, folder / "cache", 3))
    assert [(values, text.count("Surefoot is compiling")) for values, text in results] == [
        ([102], 1),
        ([102], 0),
        ([102.5], 1),
    ]


def test_a_read_only_folder_still_works(folder):
    """Root may write anywhere, so a file in the place of `__pycache__` stands for the lack of permission."""
    (folder / "__pycache__").touch()

    def told(user_cache):
        values, messages = run(READ, folder, "", 3, XDG_CACHE_HOME=str(user_cache))
        return values, "is compiling" in messages, "Set NUMBA_CACHE_DIR" in messages

    assert [told(folder / "cache") for _ in range(2)] == [([102], True, False), ([102], False, False)]
    assert told(folder / "__pycache__") == ([102], True, True)


def test_equal_records_share_one_type_in_every_policy_and_in_its_copies():
    for name, field in (("robust-cbf-clf-qp", "qp_config"), ("robust-cbf-clf-qp", "_scratch"), ("mpc", "model")):
        first, second = (surefoot.make_baseline(name, "SpringCart-v0")._policy for _ in range(2))
        sent = pickle.loads(pickle.dumps(second))
        assert getattr(first, field).dtype is getattr(second, field).dtype is getattr(sent, field).dtype
        assert getattr(sent, field).tobytes() == getattr(second, field).tobytes()


RACE = """
import threading, numpy, kernels
from surefoot.envs.core.jit import Kernel, record
rows = numpy.array([(range(3), 100)], record(values=(3,), after=float))
threads = [threading.Thread(target=kernels.read, args=(rows,)) for _ in range(4)]
[thread.start() for thread in threads], [thread.join() for thread in threads]
asked = []
Kernel.compile = lambda self, types, compile=Kernel.compile: asked.append(types) or compile(self, types)
print(kernels.read(rows), len(asked))
"""


def test_threads_that_first_call_a_kernel_together_leave_it_compiled(folder):
    assert run(RACE, folder, folder / "cache")[0] == [102, 0]


def test_a_numba_with_other_internals_compiles_in_its_plain_way_and_a_warning_says_so(folder):
    changed = "import sys; sys.modules['surefoot.envs.core.linking'] = None"
    values, messages = run(changed + READ, folder, folder / "cache", 3, 4)
    assert values == [102, 103] and messages.count("differs inside") == 1
