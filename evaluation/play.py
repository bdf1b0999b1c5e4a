"""Watching one episode, in MuJoCo's viewer or as a video."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from surefoot.envs.errors import InputError, RunError
from surefoot.envs.keywords import integer
from surefoot.envs.opengl import has_display
from surefoot.envs.single import SingleEnv
from surefoot.envs.tasks import task_name
from surefoot.evaluation.policies.faults import PolicyFault
from surefoot.evaluation.policies.resolve import resolve
from surefoot.evaluation.subject import Subject

LAST_FRAME = 1.0  # s for which a video holds it
_ONLY = np.arange(1)


class Player:
    def __init__(self, env: str, policy: str, seed: int, keywords: dict[str, Any], normalization: Any, **drawing: Any):
        subject = Subject(task_name(env), keywords, normalization)
        self._label, self._seed = policy, integer(0)("seed", seed)
        self._policy = resolve(policy, subject.context)
        self._env = SingleEnv(subject.context.system, **drawing, **subject.keywords_for(self._policy))
        self._ended = False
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
                    raise RunError(f"{self._label} failed at {self.info['time']:g} s. {fault.text.rstrip()}") from None
                observation, _, terminated, truncated, self.info = env.step(action)
                self._ended = terminated or truncated
                yield self.info

    def frames(self, fps: float) -> Iterator[Image.Image]:
        """In real time, with a caption. It needs render_mode="rgb_array"."""
        count = 0
        for info in self.steps():
            until = info["time"] + (LAST_FRAME if self._ended else 0)
            if (due := int(until * fps + 1e-6) + 1 - count) > 0:
                count += due
                yield from [self._captioned()] * due

    def _captioned(self) -> Image.Image:
        frame, info = Image.fromarray(self._env.render()), self.info
        steps = f", step {info['steps']}" if "steps" in info else ""
        caption = f"{self._label}, {self._env.scenario.load:.3g} kg\n{info['time']:.1f} s{steps}: {info['outcome']}"
        ImageDraw.Draw(frame).multiline_text((8, 6), caption, "black", font_size=max(frame.height // 26, 12))
        return frame

    def show(self) -> None:
        """Until the episode ends or the window is closed. It needs render_mode="human"."""
        if not has_display():
            raise InputError("There is no display for the viewer. Write a video, with --video FILE.mp4 or FILE.gif.")
        for _ in self.steps():
            if self._env._renderer.window_closed():
                break
