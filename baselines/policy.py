"""What all baselines share: the calling convention."""

import abc
from collections.abc import Sequence
from typing import Any

import numpy as np

from surefoot.envs.errors import InputError
from surefoot.envs.jit import Array
from surefoot.envs.keywords import finite_array
from surefoot.envs.simulation import InnerLoop
from surefoot.envs.systems import SYSTEMS


class Baseline(abc.ABC):
    """A policy that ships with Surefoot. It sees observations and nothing else.

    Row i of a batch is slot i, with a memory of its own. The harness drives the slots itself, through
    `_allocate`, `_begin`, `_act` and `_metrics`.
    """

    control_hz: float = 100
    """The rate at which the harness runs it."""
    _origin: dict[str, Any] | None = None
    """How an experiment file would name it, if its name and parameters do not."""
    _batched = True
    """Whether the harness may give it several episodes at once."""
    _inner_loops: Sequence[InnerLoop] = ()
    """What the harness puts between `_act` and the motors."""

    def __init__(self, name: str, system: str, sizes: tuple[int, int] | None = None):
        self.name = name
        self.system = system
        self._observation_size: int = sizes[0] if sizes else SYSTEMS[system].observation_size
        self._action_size: int = sizes[1] if sizes else SYSTEMS[system].action_size
        self._single = True
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        """Forget the last episode. Only `random` uses the seed: row i gets `seed + i`."""
        self._seed = seed
        self._ids = np.arange(0)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, None]:
        """The action for one observation, or the actions for a batch, as in stable-baselines3."""
        observations = finite_array("The observation", observation)
        if observations.ndim not in (1, 2) or observations.shape[-1] != self._observation_size:
            raise InputError(
                f"{self.name} for the {self.system} takes observations of shape ({self._observation_size},) "
                f"or (n, {self._observation_size}), not {observations.shape}."
            )
        self._single = observations.ndim == 1
        observations = observations.reshape(-1, self._observation_size)
        if len(observations) != len(self._ids):
            self._allocate(len(observations))
            for index in range(len(observations)):
                self._begin(index, None if self._seed is None else self._seed + index)
        elif episode_start is not None:
            for index in np.flatnonzero(episode_start).tolist():
                self._begin(index, None)
        actions = self._decide(observations).astype(np.float32)
        return (actions[0] if self._single else actions), None

    def _decide(self, observations: Array) -> Array:
        """The actions for `predict`, which has no simulation to put inner loops in."""
        return self._act(observations, self._ids)

    def _set_rate(self, control_hz: float) -> None:  # noqa: B027
        """Tell it how often it will be called."""

    def _refuse_other(self, system: str, spaces: tuple[Any, Any]) -> None:
        shapes = (self._observation_size,), (self._action_size,)
        if system != self.system or (spaces[0].shape, spaces[1].shape) != shapes:
            raise InputError(
                f"{self.name} was made for the {self.system}, with observations of shape {shapes[0]}, "
                f"but the task is the {system}'s, with {spaces[0].shape}."
            )

    def _allocate(self, size: int) -> None:
        self._ids = np.arange(size)
        self._actions = np.zeros((size, self._action_size), np.float32)

    def _begin(self, index: int, seed: int | None) -> None:  # noqa: B027
        """Start an episode in a slot."""

    @abc.abstractmethod
    def _act(self, observations: Array, ids: Array) -> Array:
        """Fill the rows `ids` of `_actions`, and return it."""

    def _metrics(self, index: int) -> dict[str, float]:
        """What the policy has measured of a slot's episode."""
        return {}

    def _describe(self) -> dict[str, Any]:
        """What a run's summary says of it. Two baselines with the same description act alike."""
        return {"baseline": self.name, "parameters": {}} | ({"origin": self._origin} if self._origin else {})

    def __repr__(self) -> str:
        return f"<{self.name} for the {self.system}>"
