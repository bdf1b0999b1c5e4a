"""The README's animation: the nominal and the robust controller on one course, with 15 kg."""

from pathlib import Path

import numpy as np
from PIL import Image

from surefoot.evaluation.play import Player
from surefoot.evaluation.video import write_video

FPS = 12.5
DRAWING = {"render_mode": "rgb_array", "width": 360, "height": 270}

films = [
    list(Player("BipedStonesLoad-v0", policy, 0, {"load": 15}, None, **DRAWING).frames(FPS))
    for policy in ("cbf-clf-qp", "robust-cbf-clf-qp-rc")
]
frames = (np.hstack([film[min(k, len(film) - 1)] for film in films]) for k in range(max(map(len, films))))
path = Path(__file__).parent / "images" / "stones.gif"
path.unlink(missing_ok=True)
write_video(map(Image.fromarray, frames), path, FPS)
