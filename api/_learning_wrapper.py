"""What the shipped agents learn through, as a Gymnasium wrapper. Stored specs name this module, so it stays here."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from surefoot.baselines.core.layers import layers_of
from surefoot.baselines.core.wrappers import find_task
from surefoot.baselines.learned.adapter import describe_residual
from surefoot.baselines.learned.layer import LearningLayer, VectorLearningWrapper
from surefoot.baselines.learned.memory import View
from surefoot.envs.base import has_just_begun, simulation_of
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array
from surefoot.envs.core.keywords import POSITIVE
from surefoot.envs.interop import refuse_listed_infos
from surefoot.evaluation.config.policy_spec import PolicySpec

_ONLY = np.ones(1, bool)


class LearningWrapper(gym.Wrapper[Array, Array, Array, Array], gym.utils.RecordConstructorArgs):
    """Gives a learner the shipped agents' scaled features, and on the robots their springs and dampers.

    It shows 24 features on the biped and 2 on the cart. The biped's are ordered by stance and swing leg, so one network
    serves both feet. In order, they are:

    - the pitch and the four joints' angles, and then their rates;
    - the hip's x and z, their rates, and the time since the last touchdown;
    - the distance to the next stone, the stride after it, and its height;
    - the swing foot's distance from that stone, coarsely and finely, its height above it, and its two rates;
    - whether a touchdown was within 20 ms.

    On the humanoid it shows 70, as seen from the stance foot's heading, and mirrored on the right foot. They are the
    joints' angles and rates with the stance leg's first, the pelvis's attitude, velocity and spin, both feet's touch,
    the pelvis's place, the time since the last touchdown, the swing foot's distance from its stone, and the stance
    stone with the next three. Its history and averages have only those up to the touch, mirrored to the present foot.

    An action on a robot moves the rest angle of a spring and damper in each joint. On the cart it is the force.

    The biped's features hide how many steps are left, so the end of the course is reported as `truncated`, and only
    a crash as `terminated`. Rewards and `info` stay as they are, but for one key. Above a `Shield`,
    `shield_correction` is turned into this wrapper's action. With `residual` there is none, and the key is left out.

    Args:
        env: One of Surefoot's tasks. A vector environment gets a vector wrapper.
        history: How many earlier steps follow the present features, the latest first. Each is the action taken and the
            features before it. At the start they are zeros and the first features.
        averages: Spans in steps, such as `(5, 50)`. Each adds a running average of those same numbers, after the
            history. At each step it moves one part in that span toward the latest.
        extended: Whether to add three features on the biped: whether a stone is in view, its width, and the rise from
            it to the next. The humanoid gains 18: each sole's attitude and velocity, and the swing foot's distance from
            its next stone and from its last, finely.
        residual: A QP controller, as for `--policy`, which runs at its own rate. The learner's action is added to its
            action, and the features gain its tracking error and that error's rate.
        residual_scale: The share of the actuators' limit that an action of 1 then adds.

    Raises:
        InputError: For a bad argument, or an environment that is not a task with its own spaces.
    """

    def __new__(
        cls,
        env: Any = None,
        history: int = 0,
        *,
        averages: Sequence[float] = (),
        extended: bool = False,
        residual: str | None = None,
        residual_scale: float = 0.2,
    ) -> Any:
        if isinstance(env, gym.vector.VectorEnv):
            view = View(history, averages, extended)
            return VectorLearningWrapper(env, _make_layer(env, view, residual, residual_scale))
        return super().__new__(cls)

    def __init__(
        self,
        env: Any,
        history: int = 0,
        *,
        averages: Sequence[float] = (),
        extended: bool = False,
        residual: str | None = None,
        residual_scale: float = 0.2,
    ):
        view = View(history, averages, extended)
        self._layer = _make_layer(env, view, residual, residual_scale)
        gym.utils.RecordConstructorArgs.__init__(
            self, **view.as_dict(), residual=residual and str(residual), residual_scale=float(residual_scale)
        )
        gym.Wrapper.__init__(self, env)
        self.observation_space, self.action_space = self._layer.observation_space, self._layer.action_space

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._layer.begin(observation[None], _ONLY)[0], self._layer.with_own_corrections(info)

    def step(self, action: Array) -> tuple[Array, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self._layer.step(self, action)
        if has_just_begun(self):  # an Autoreset beneath took the step for a reset
            return self._layer.begin(observation[None], _ONLY)[0], reward, terminated, truncated, info
        finished = bool(terminated and self._layer.finished(info))
        return self._layer.advance(observation[None])[0], reward, terminated != finished, truncated or finished, info


def _make_layer(env: Any, view: View, residual: str | None, residual_scale: float) -> LearningLayer:
    if (task := find_task(env)) is None:
        raise InputError(f"LearningWrapper needs a Gymnasium environment of one of Surefoot's tasks, not {env!r}.")
    refuse_listed_infos("LearningWrapper", layers_of(env))
    if task.alteration:
        task.alteration.check("LearningWrapper", task.context, "Put that wrapper outside it.")
    about, scale = None, POSITIVE("residual_scale", residual_scale)
    if residual is not None:
        if simulation_of(env) is None:
            raise InputError("A residual baseline cannot run inside a SyncVectorEnv or AsyncVectorEnv. Wrap each.")
        name, overrides = PolicySpec.of(residual).controller()
        about = describe_residual(name, task.context, overrides, scale)
    return LearningLayer(task.context, getattr(env, "num_envs", 1), view, about)
