"""Rewrite the figures and tables in the docs from a folder of `surefoot reproduce all` or `surefoot benchmark`."""

import re
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
from PIL import Image, ImageDraw

import surefoot

DOCS = Path(__file__).parent
FRAME_HZ = 20


def film(baseline: str) -> list[Image.Image]:
    """Seed 0 of the headline task with 15 kg, in real time."""
    keywords = {"load": 15, "control_hz": 1000, "render_mode": "rgb_array", "width": 360, "height": 270}
    with gym.make("surefoot/BipedStonesLoad-v0", **keywords) as env:
        policy, frames = surefoot.make_baseline(baseline, env), []
        (observation, info), over = env.reset(seed=0), False
        while not over:
            for _ in range(1000 // FRAME_HZ):
                observation, _, terminated, truncated, info = env.step(policy.predict(observation)[0])
                if over := terminated or truncated:
                    break
            frames.append(Image.fromarray(env.render()))
            caption = f"{baseline}\nstones: {info['steps']}, {info['outcome']}"
            ImageDraw.Draw(frames[-1]).multiline_text((8, 6), caption, "black", font_size=13)
    return frames


def animate(path: Path) -> None:
    films = [film("cbf-clf-qp"), film("robust-cbf-clf-qp-rc")]
    length = max(map(len, films)) + FRAME_HZ
    frames = [Image.fromarray(np.hstack([each[min(k, len(each) - 1)] for each in films])) for k in range(length)]
    palette = frames[len(frames) // 3].quantize(96, Image.Quantize.MAXCOVERAGE, kmeans=3)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(path, save_all=True, append_images=rest, duration=1000 // FRAME_HZ, loop=0, optimize=True)


def main(run: Path) -> None:
    """The page says what it needs: its images, and its tables between comments."""
    page = DOCS / ("leaderboard.md" if (run / "leaderboard.json").exists() else "results.md")
    (DOCS / "images").mkdir(exist_ok=True)
    for name in re.findall(r"\(images/(\S+\.png)\)", page.read_text("utf-8")):
        shutil.copy(run / "figures" / name, DOCS / "images")
    if page.name == "results.md":
        animate(DOCS / "images" / "stones.gif")

    def table(found: re.Match[str]) -> str:
        return f"<!-- table {found[1]} -->\n{(run / 'tables' / f'{found[1]}.md').read_text('utf-8')}<!-- end -->"

    page.write_text(re.sub(r"<!-- table (\S+) -->.*?<!-- end -->", table, page.read_text("utf-8"), flags=re.S), "utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
