"""Watching one episode, in MuJoCo's viewer or as a video."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from surefoot.envs.errors import InputError, RunError, import_extra
from surefoot.envs.keywords import integer, number
from surefoot.envs.opengl import has_display
from surefoot.envs.single import SingleEnv
from surefoot.envs.tasks import TASKS, task_name
from surefoot.evaluation.policies.resolve import resolve
from surefoot.evaluation.policies.user import PolicyFault
from surefoot.evaluation.store import make_folder
from surefoot.evaluation.subject import Subject

FORMATS = (".mp4", ".gif")
LAST_FRAME = 1.0  # s for which a video holds it
_ONLY = np.arange(1)


class Player:
    def __init__(self, env: str, policy: str, seed: int, keywords: dict[str, Any], normalization: Any, **drawing: Any):
        task, self._label, self._seed = TASKS[task_name(env)], policy, integer(0)("seed", seed)
        self._policy = resolve(policy, Subject(env, keywords, normalization).context)
        settings: dict[str, Any] = {"control_hz": self._policy.control_hz} | task.keywords | keywords
        self._env = SingleEnv(task.system, **drawing, **settings)
        self.info: dict[str, Any] = {}

    def steps(self) -> Iterator[dict[str, Any]]:
        """Yield `info` at the start and after each step. This is the episode that `evaluate` runs for the seed."""
        policy, self._ended = self._policy, False
        policy._set_rate(self._env.control_hz)
        self._env._simulation.inner_loops = policy._inner_loops
        policy._allocate(1)
        policy._begin(0, self._seed)
        with self._env as env:
            observation, self.info = env.reset(seed=self._seed)
            yield self.info
            while not self._ended:
                try:
                    action = policy._act(observation[None], _ONLY)[0]
                except PolicyFault as fault:
                    raise RunError(
                        f"{self._label} failed at {self.info['time']:g} s. {fault.args[1].rstrip()}"
                    ) from None
                observation, _, terminated, truncated, self.info = env.step(action)
                self._ended = terminated or truncated
                yield self.info

    def frames(self, fps: float) -> Iterator[Image.Image]:
        """In real time, with a caption."""
        count = 0
        for info in self.steps():
            due = int((info["time"] + LAST_FRAME * self._ended) * fps + 1e-6) + 1 - count
            if due > 0:
                frame = Image.fromarray(self._env.render())
                steps = f", step {info['steps']}" if "steps" in info else ""
                caption = (
                    f"{self._label}, {self._env.scenario.load:.3g} kg\n{info['time']:.1f} s{steps}: {info['outcome']}"
                )
                ImageDraw.Draw(frame).multiline_text((8, 6), caption, "black", font_size=max(frame.height // 26, 12))
                count += due
                yield from [frame] * due


def show(env: str, policy: str, seed: int, keywords: dict[str, Any], normalization: Any) -> dict[str, Any]:
    """Returns the last `info`."""
    player = Player(env, policy, seed, keywords, normalization, render_mode="human")
    if not has_display():
        raise InputError(
            "There is no display for the viewer. Write a video instead, with --video FILE.mp4 or FILE.gif."
        )
    for _ in player.steps():
        if player._env._renderer.window_closed():
            break
    return player.info


def record(player: Player, path: Path, fps: float) -> None:
    """The file appears only when it is whole."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"The video's name must end in {' or '.join(FORMATS)}, unlike {path}.")
    if path.exists():
        raise InputError(f"{path} already exists. Remove it, or choose another file.")
    fps, partial = number(1, 100)("fps", fps), path.with_name(f".partial.{path.name}")
    make_folder(path.parent)
    try:
        (write_gif if path.suffix.lower() == ".gif" else _write_mp4)(player.frames(fps), partial, fps)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_gif(frames: Iterator[Image.Image], path: Path, fps: float) -> None:
    first, *rest = (frame.quantize(128, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE) for frame in frames)
    ends = np.round(100 * np.arange(len(rest) + 2) / fps)  # a GIF counts in hundredths of a second
    first.save(path, save_all=True, append_images=rest, duration=(10 * np.diff(ends)).tolist(), loop=0)


def _write_mp4(frames: Iterator[Image.Image], path: Path, fps: float) -> None:
    ffmpeg, first = import_extra("imageio_ffmpeg", "video"), next(frames)
    with contextlib.closing(
        ffmpeg.write_frames(str(path), first.size, fps=fps, quality=7, macro_block_size=2)
    ) as writer:
        writer.send(None)
        writer.send(first.tobytes())
        for frame in frames:
            writer.send(frame.tobytes())
