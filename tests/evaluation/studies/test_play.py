"""`surefoot play`, Gymnasium's `RecordVideo`, and results in a notebook."""

import os
import shutil
import subprocess
import sys

import gymnasium as gym
import imageio_ffmpeg
import numpy as np
import pytest
from helpers import evaluate, make, need, play
from PIL import Image

from surefoot.cli import main

SHORT = ["BipedStonesLoad-v0", "--policy=filtered:adaptive-cbf-clf-qp", "--seed=3", "--set", "steps=1"]


def frames_of(path):
    reader = imageio_ffmpeg.read_frames(str(path))
    width, height = (about := next(reader))["size"]
    return np.array([np.frombuffer(frame, np.uint8).reshape(height, width, 3) for frame in reader], float), about


@pytest.mark.parametrize("name", ["v.mp4", "v.GIF"])
def test_a_video_shows_the_evaluated_episode_in_real_time(name, tmp_path, capsys):
    command = ["play", *SHORT, "--video", str(tmp_path / name), "--size", "160", "120", "--fps=15"]
    assert main(command) == 0
    (row,) = evaluate("BipedStonesLoad-v0", "filtered:adaptive-cbf-clf-qp", 1, 3, steps=1).episodes
    assert f"success at {row['duration']:.2f} s" in capsys.readouterr().out
    frames, about = frames_of(tmp_path / name)
    assert about["duration"] == pytest.approx(row["duration"] + 1, abs=0.1) and abs(frames[0] - frames[-1]).mean() > 1
    assert name.endswith("mp4") or Image.open(tmp_path / name).size == (160, 120)
    assert main(command) == 2 and [path.name for path in tmp_path.iterdir()] == [name]


def test_the_viewer_opens_on_a_display_and_without_one_says_what_to_do():
    command = [sys.executable, "-m", "surefoot", "play", *SHORT]
    bare = os.environ | {"DISPLAY": "", "WAYLAND_DISPLAY": ""}
    refused = subprocess.run(command, env=bare, capture_output=True, text=True)
    assert refused.returncode == 2 and "--video" in refused.stderr
    need(shutil.which("xvfb-run"), "Xvfb")
    assert subprocess.check_output(["xvfb-run", "-a", *command], text=True).startswith("success at")


@pytest.mark.slow
def test_record_video_films_each_episode_and_keeps_few_pictures(tmp_path):
    env = make("BipedLoad-v0", steps=1, control_hz=1000, render_mode="rgb_array", width=96, height=64)
    with gym.wrappers.RecordVideo(env, str(tmp_path), lambda _: True, disable_logger=True) as recorder:
        for seed in (0, 1, 0):
            steps = len(list(play(recorder, "clf-qp-c", seed)))
            assert len({id(frame) for frame in recorder.recorded_frames}) <= steps / 10 + 2
    (first, about), (second, _), (third, _) = map(frames_of, sorted(tmp_path.glob("*.mp4")))
    assert about["duration"] == pytest.approx(steps / 1000, abs=0.02) and first.std() > 10
    assert abs(first - third).mean() < 0.01 < abs(first[0] - second[0]).mean()


def test_results_in_a_notebook():
    results = evaluate("SpringCart-v0", {"<b>": "zero", "qp": "cbf-clf-qp"}, 2)
    assert "<td>&lt;b&gt;</td>" in results._repr_html_()
    frame = results.to_dataframe()
    assert (
        frame.groupby("policy")["success"].sum().to_dict() == {"<b>": 0, "qp": 2}
        and frame["min_barrier"].dtype == float
    )


def test_play_gives_the_time_of_the_breach_and_not_only_of_the_end(tmp_path, capsys):
    video = ["--video", str(tmp_path / "v.gif"), "--size", "32", "32", "--fps=1"]
    assert main(["play", "SpringCartLoad-v0", "--policy=cbf-clf-qp", *video]) == 0
    trace = evaluate("SpringCartLoad-v0", "cbf-clf-qp", 1).traces["cbf-clf-qp", 0]
    crossed = trace["time"][np.argmax(trace["constraint_values"] > 0) + 1]
    assert f"crossed_limit at {crossed:.2f} s, and the episode went on to 5.00 s" in capsys.readouterr().out
