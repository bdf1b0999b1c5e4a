"""Writing an entry to start from."""

from pathlib import Path

from surefoot.baselines.core.storage import FORMATS, write_whole
from surefoot.envs.core.errors import InputError
from surefoot.evaluation.entries.entry import ENTRY
from surefoot.evaluation.registry import SYSTEMS

_ABOUT = """\
format_version = {version}
name = "My controller"
system = "{system}"
# As --policy takes it, from this folder. For a learned entry, give a list with three training seeds or more.
policy = "mine:Mine(kp={kp})"

# These may be left out.
# authors = ["Your name"]
# link = "https://..."
# requirements = ["torch>=2.3"]
# track = "model-based"  # if it has a model of the robot that it does not get from Surefoot
# training_steps = 1_000_000
# training_cost = 0
"""
_CODE = '''\
"""A small CBF-QP on Surefoot's nominal model. A plain function of the observation would do too."""

import numpy as np

import surefoot


class Mine(surefoot.Controller):
    """Tracks the outputs as well as the barriers and the contact constraints allow."""

    control_hz = {control_hz}

    def __init__(self, kp={kp}, barrier_gain={barrier_gain}, margin={margin}):
        self.kp = kp
        self.barrier_gain = barrier_gain
        self.margin = margin

    def act(self, terms):
        """Each array has a row for each of many episodes."""
        # Make the outputs' acceleration as near as can be to that of a damped spring.
        wanted = -self.kp * terms.output - 2 * np.sqrt(self.kp) * terms.output_rate
        gain = terms.output_acceleration.gain
        error = terms.output_acceleration.offset - wanted
        matrix = gain.mT @ gain
        vector = (error[:, None] @ gain)[:, 0]

        # Keep the contact constraints, and slow down in time before each barrier.
        barriers, k = terms.distance_acceleration, self.barrier_gain
        room = barriers.offset + 2 * k * terms.distance_rate + k**2 * (terms.distance - self.margin)
        rows = np.hstack([terms.constraints.gain, -barriers.gain])
        limits = np.hstack([-terms.constraints.offset, room])
        return surefoot.solve_qp(matrix, vector, rows, limits, lb=-1, ub=1).x
'''


def write_starter(folder: Path, system: str) -> list[Path]:
    """Returns its files. A folder that has either of them raises `InputError`."""
    values = {**SYSTEMS[system].starter, "system": system, "version": FORMATS["entry"].version}
    texts = {folder / ENTRY: _ABOUT.format(**values), folder / "mine.py": _CODE.format(**values)}
    for path in texts:
        if path.exists():
            raise InputError(f"{path} exists already, and would be lost. Choose another folder.")
    for path, text in texts.items():
        write_whole(path, text.encode())
    return list(texts)
