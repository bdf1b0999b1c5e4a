"""Writing entries, scoring them and verifying them, for the tests of all three."""

import json
import textwrap

import surefoot
from surefoot.cli import main

CART = "SpringCartHard-v0"
GOOD = """
import numpy as np

class Good:
    '''It wins about half of the cart's episodes.'''

    def reset(self):
        self.integral = 0.0

    def predict(self, observation):
        error = 0.0078 - observation[0]
        self.integral += error / 100
        return np.array([20 * error + 25 * self.integral - 2 * observation[1]])
"""


def write_entry(folder, policy, code="", system="cart", more=""):
    folder.mkdir(parents=True, exist_ok=True)
    about = f'name = "Mine"\nsystem = "{system}"\npolicy = {json.dumps(policy)}\n{more}'
    (folder / "entry.toml").write_text(about, "utf-8")
    if code:
        (folder / "mine.py").write_text(textwrap.dedent(code), "utf-8")
    return folder


def enter(folder, out, episodes, *flags, status=0):
    """Returns the content of `challenge.json`."""
    workers = [] if any(flag.startswith(("--workers", "--cluster")) for flag in flags) else ["--workers=1"]
    assert (
        main(["challenge", f"--entry={folder}", f"--out={out}", f"--episodes={episodes}", *workers, *flags]) == status
    )
    return json.loads((out / "challenge.json").read_bytes())


def rows_of(out, task=CART):
    return surefoot.Results.load(out / task).episodes


def judged(rows):
    return [[row[key] for key in ("seed", "outcome", "return", "effort")] for row in rows]
