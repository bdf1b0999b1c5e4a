"""Writing frames as a GIF or an MP4."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

from surefoot.envs.core.errors import InputError, import_extra
from surefoot.envs.core.keywords import number

FORMATS = (".mp4", ".gif")


def write_video(frames: Iterator[Image.Image], path: Path, fps: float) -> None:
    """Write a new .gif or .mp4 in a folder that exists. The file appears only when it is whole."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"The video's name must end in {' or '.join(FORMATS)}, unlike {path}.")
    if path.exists():
        raise InputError(f"{path} already exists. Remove it, or choose another file.")
    fps = number(1, 100)("fps", fps)
    write = _write_gif if path.suffix.lower() == ".gif" else _write_mp4
    partial = path.with_name(f".partial.{path.name}")
    try:
        write(frames, partial, fps)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _write_gif(frames: Iterator[Image.Image], path: Path, fps: float) -> None:
    first, *rest = (frame.quantize(128, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE) for frame in frames)
    ends = np.round(100 * np.arange(len(rest) + 2) / fps)  # a GIF counts in hundredths of a second
    first.save(path, save_all=True, append_images=rest, duration=(10 * np.diff(ends)).tolist(), loop=0)


def _write_mp4(frames: Iterator[Image.Image], path: Path, fps: float) -> None:
    ffmpeg, first = import_extra("imageio_ffmpeg", "video"), next(frames)
    writer = ffmpeg.write_frames(str(path), first.size, fps=fps, quality=7, macro_block_size=2)
    with contextlib.closing(writer):
        writer.send(None)
        writer.send(first.tobytes())
        for frame in frames:
            writer.send(frame.tobytes())
