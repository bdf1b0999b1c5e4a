"""A batch of episodes of one task. Single and vector environments and the harness all run on it."""

import abc
import math
import os
from collections.abc import Mapping
from typing import Any, ClassVar

import gymnasium as gym
import mujoco
import numpy as np

from surefoot.envs.core.chain import Chain
from surefoot.envs.core.episode import STATE_LIMIT, SUCCESS
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array, kernel
from surefoot.envs.core.keywords import finite_array
from surefoot.envs.core.plant import Plant
from surefoot.envs.core.records import RecordReader
from surefoot.envs.core.settings import Scenario, Settings


class Simulation(abc.ABC):
    """Holds `size` slots, each with a plant, a scenario and an episode record.

    A slot's episode depends on its generator and its actions alone, never on the other slots. A system is a
    subclass that sets the class attributes, and writes the abstract methods.
    """

    system: ClassVar[str]
    settings_type: ClassVar[type[Settings]]
    episode_type: ClassVar[np.dtype]
    observation_size: ClassVar[int]
    action_size: ClassVar[int]
    outcomes: ClassVar[tuple[str, ...]]
    """The names of the codes in the record's `outcome`, beginning with `SHARED_OUTCOMES`."""
    reward_terms: ClassVar[tuple[str, ...]]
    crash_term: ClassVar[str | None] = None
    """The reward term that only a crash pays. A policy's wrappers may read it, unlike the others."""
    info_fields: ClassVar[tuple[str, ...]]
    """The fields of the episode record that `info` shows, beyond those that all systems have."""

    def __init__(self, settings: Settings, size: int, threads: int = 1):
        self.settings = settings
        self.size = size
        self._substeps = settings.substeps
        model, longest_delay = self.nominal_model(), round(settings.action_delay[1] / settings.timestep)
        _refuse_too_many(size, model.nbuffer // 3 + 8 * (longest_delay * self.action_size + self.numbers_in_a_slot()))
        self.plant = Plant(model, size, threads, settings.substeps, settings.timestep)
        self.episodes = np.zeros(size, self.episode_type)
        self._shown = ("time", "cost", "crashed", "constraint_values", "constraint_violation", *self.info_fields)
        self._shown_type = self.reported_type()[[*self._shown, "outcome", "reward_terms"]]
        self._read_lone = RecordReader(self.episodes, self._lone_type())
        self._outcome_names = np.array(self.outcomes, dtype=object)
        self.observations = np.zeros((size, self.observation_size))
        self.scenarios: dict[int, Scenario] = {}
        self.chain = Chain((), settings.control_hz, settings.substeps)
        self.delay_lines = np.zeros((size, longest_delay + 1, self.action_size))

    @abc.abstractmethod
    def nominal_model(self) -> mujoco.MjModel:
        """The model for these settings, before an episode's draws. The plant copies it."""

    def fits(self, settings: Settings) -> bool:
        """Whether its slots could run these settings in place of its own. The control rate must be the same."""
        delay = round(settings.action_delay[1] / settings.timestep)
        return settings.rules == self.settings.rules and delay < self.delay_lines.shape[1]

    @classmethod
    def keeps_draws(cls, settings: Settings) -> bool:
        """False for a whole set of `draws` that a reset would refuse, and draw again from its seed.

        Leaving those out must not change the distribution of episodes.
        """
        return True

    def numbers_in_a_slot(self) -> int:
        """How many more numbers each slot stores, where the settings can make that large."""
        return 0

    def constraint_count(self) -> int:
        """How many of the record's `constraint_values` apply under these settings."""
        return int(self.episode_type["constraint_values"].shape[0])

    def reported_type(self) -> np.dtype:
        """The episode record as `info` and traces read it: without the constraints that do not apply."""
        fields = dict(self.episode_type.fields or {})
        fields["constraint_values"] = np.dtype((float, (self.constraint_count(),))), fields["constraint_values"][1]
        return self._part_of_record(fields)

    def _lone_type(self) -> np.dtype:
        """What `lone_report` reads. Each term of the reward is a field of its own."""
        reported = dict(self.reported_type().fields or {})
        fields = {name: reported[name] for name in (*self._shown, "outcome", "reward", "terminated", "truncated")}
        number, first = np.dtype(float), reported["reward_terms"][1]
        terms = {name: (number, first + nth * number.itemsize) for nth, name in enumerate(self.reward_terms)}
        return self._part_of_record(fields | terms)

    def _part_of_record(self, fields: Mapping[str, tuple[Any, ...]]) -> np.dtype:
        """A type through which to view the episode records, from each field's type and offset."""
        formats, offsets = zip(*fields.values(), strict=True)
        return np.dtype(
            {"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": self.episode_type.itemsize}
        )

    @abc.abstractmethod
    def reset(self, index: int, rng: np.random.Generator) -> None:
        """Draw a scenario, and start its episode in a slot."""

    def step(self, actions: Array, ids: Array) -> None:
        """Run one control step in the slots `ids`, which are in rising order. `actions` has a row for every slot.

        The chain splits the step into equal parts, and adjusts the held actions from a fresh observation in each.
        """
        parts = self.chain.parts
        if self.plant.control.shape[1] * parts != self._substeps:
            self.plant.set_substeps(self._substeps // parts)
        for part in range(parts):
            if part and not len(ids := ids[~self.over()[ids]]):
                break
            adjusted = self.chain.adjust(self.observations, actions, ids)
            self.advance(adjusted, ids, part == 0, part == parts - 1)

    @abc.abstractmethod
    def advance(self, actions: Array, ids: Array, opens: bool, closes: bool) -> None:
        """Run, judge and observe a part of a control step, which may be its first, its last or both."""

    def metrics(self, index: int) -> dict[str, float]:
        """The system's own columns of `episodes.csv`, for a slot's episode."""
        return {}

    def trace_constants(self, index: int) -> dict[str, Array]:
        """The system's own arrays that a trace holds once, and not for each step."""
        return {}

    def aim_camera(self, camera: mujoco.MjvCamera, index: int) -> None:  # noqa: B027
        """Move the model's default camera, for a picture of a slot."""

    def annotate(self, scene: mujoco.MjvScene, data: mujoco.MjData, index: int) -> None:  # noqa: B027
        """Add to a picture what the model does not show, such as forces."""

    def begin_episode(
        self, index: int, scenario: Scenario, state: Array, duration: float, rng: np.random.Generator
    ) -> None:
        """Apply the part of a scenario that all systems have. The rest of the model must be set."""
        plant, timestep = self.plant, self.settings.timestep
        gear = plant.field("actuator_gear", index)
        gear[:] = plant.nominal.actuator_gear * scenario.motor_strength
        plant.update_constants(index)
        plant.restart(index, state)

        self.scenarios[index] = scenario
        self.delay_lines[index] = 0
        self.episodes[index : index + 1].view(np.uint8)[:] = 0
        episode = self.episodes[index]
        episode["state"] = state
        episode["timestep"] = timestep
        episode["strict"] = self.settings.rules == "strict"
        episode["is_penalised"] = self.settings.reward == "penalised"
        episode["load"] = scenario.load
        episode["step_limit"] = math.ceil(self.settings.extended(duration) / timestep - 1e-6)
        episode["min_margin"] = math.inf
        episode["actuator_limits"] = gear[:, 0]
        episode["delay_steps"] = round(scenario.action_delay / timestep)
        episode["position_noise"] = scenario.position_noise
        episode["velocity_noise"] = scenario.velocity_noise
        episode["noise_state"] = rng.integers(2**63)

    def set_state(self, index: int, state: Array) -> None:
        """Put a slot's plant in another state, (qpos, qvel). The episode goes on from there."""
        state = np.where(np.isfinite(state), state, 2 * STATE_LIMIT)  # diverges at the next step, in finite numbers
        self.episodes["state"][index] = state
        self.plant.set_state(index, state)

    def cut_short(self) -> None:
        """After a step: truncate the episodes that have had their `max_episode_steps`, as a `TimeLimit` would."""
        if limit := self.settings.max_episode_steps:
            self.episodes["truncated"] |= self.episodes["physics_steps"] > (limit - 1) * self._substeps

    def over(self) -> Array:
        """Which slots hold a finished episode."""
        return self.episodes["terminated"] | self.episodes["truncated"]

    def info(self) -> dict[str, Array]:
        """Gymnasium's `info`, as fresh arrays with a row for each slot."""
        episodes = self.episodes.view(self._shown_type)
        info = {name: episodes[name].copy() for name in self._shown}
        info["outcome"] = self._outcome_names[episodes["outcome"]]
        info["is_success"] = episodes["outcome"] == SUCCESS
        info.update(zip(self.reward_terms, episodes["reward_terms"].T.copy(), strict=True))
        return info

    def lone_report(self) -> tuple[float, bool, bool, dict[str, Any]]:
        """The reward, terminated, truncated and `info` of a batch of one, in Python's numbers."""
        info = self._read_lone()
        outcome = info["outcome"]
        info["cost"] = np.float64(info["cost"])  # a float too, and TorchRL reads its dtype
        info["outcome"] = self.outcomes[outcome]
        info["is_success"] = outcome == SUCCESS
        return info.pop("reward"), info.pop("terminated"), info.pop("truncated"), info

    @classmethod
    def spaces(cls) -> tuple[gym.spaces.Box, gym.spaces.Box]:
        """One slot's observation and action spaces."""
        return (
            gym.spaces.Box(-STATE_LIMIT, STATE_LIMIT, (cls.observation_size,), np.float64),
            gym.spaces.Box(-1.0, 1.0, (cls.action_size,), np.float32),
        )


def _refuse_too_many(size: int, bytes_each: int) -> None:
    """MuJoCo would abort, or the system would kill the process, with no word of the cause."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else 2**38
    if size * bytes_each > memory:
        raise InputError(
            f"num_envs must be from 1 to {memory // bytes_each:,} on this machine, not {size:,}. Each environment "
            f"of this task takes about {bytes_each / 1000:,.0f} kB, and there are {memory / 1e9:.0f} GB."
        )


def checked_action(action: object, shape: tuple[int, ...]) -> Array:
    """An action as float64, refused if it is not finite or has another shape."""
    if type(action) is np.ndarray and action.dtype.char in "fd" and action.shape == shape:  # the usual case, quickly
        array = action.astype(np.float64, order="C")
        if _is_finite(array):
            return array
    array = finite_array("The action", action)
    if array.shape != shape:
        raise InputError(f"The action must have shape {shape}, not {array.shape}.")
    return array


@kernel
def _is_finite(array: Array) -> bool:
    for value in array.flat:  # noqa: SIM110
        if not math.isfinite(value):
            return False
    return True
