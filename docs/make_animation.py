"""The README's animation: the nominal and the robust controller on one course, with 15 kg."""

from pathlib import Path

import numpy as np
from PIL import Image

from surefoot.evaluation.play import Player, write_gif

FPS = 12.5
DRAWING = {"render_mode": "rgb_array", "width": 360, "height": 270}

films = [
    list(Player("BipedStonesLoad-v0", policy, 0, {"load": 15}, None, **DRAWING).frames(FPS))
    for policy in ("cbf-clf-qp", "robust-cbf-clf-qp-rc")
]
frames = (np.hstack([film[min(k, len(film) - 1)] for film in films]) for k in range(max(map(len, films))))
write_gif(map(Image.fromarray, frames), Path(__file__).parent / "images" / "stones.gif", FPS)
