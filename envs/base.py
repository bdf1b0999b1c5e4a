"""What the single and the vector environment share: their simulation, and changes to their keywords."""

import dataclasses
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from surefoot.envs.core.chain import Chain
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array
from surefoot.envs.core.settings import Settings
from surefoot.envs.core.simulation import Simulation
from surefoot.envs.interop import jsonable, let_labels_through, refuse_frameskip
from surefoot.envs.registry import SYSTEMS
from surefoot.envs.rendering.renderer import Renderer


class _Upcoming(NamedTuple):
    keywords: Mapping[str, object]
    settings: Settings


class SimulatedEnv:
    """Owns the simulation, which is no part of an environment's public interface.

    Some keywords, such as the number of stones, need another simulation. It takes each slot over at that slot's next
    reset. Until then the slot runs on in the earlier one, and its records are copied to the newest.
    """

    def _simulate(
        self,
        system: str,
        keywords: Mapping[str, object],
        size: int,
        threads: int,
        *drawing: *tuple[str | None, int, int],
    ) -> None:
        refuse_frameskip(keywords)
        settings = SYSTEMS[system].settings_type.parse(keywords)
        self._threads, self._drawing = threads, drawing
        self._upcoming = [_Upcoming(keywords, settings)] * size
        self._earlier: dict[int, Renderer] = {}
        self._simulation = SYSTEMS[system](settings, size, threads)
        self._renderer = Renderer(self._simulation, *drawing)
        self._keyword_names = {field.name for field in dataclasses.fields(settings)}
        let_labels_through()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        let_labels_through()  # this may be another process

    @property
    def control_hz(self) -> float:
        """Actions in a simulated second."""
        return self._simulation.settings.control_hz

    @property
    def cost_limit(self) -> float:
        """The mean cost of an episode that a constrained learner must stay under."""
        return self._simulation.settings.cost_limit

    def set_keywords(self, **keywords: object) -> None:
        """Change the task's keywords, as for `gym.make`, from the next episode on. Episodes under way go on unchanged.

        Raises:
            InputError: For a bad keyword, which leaves everything as it was. Also for a change to what policies have
                been told: `control_hz`, `max_episode_steps`, `mjcf`, and whether there are stones.
        """
        set_slot_keywords(self, range(len(self._upcoming)), keywords)

    def __setattr__(self, name: str, value: Any) -> None:
        """Setting a keyword as an attribute takes effect too. A spec's keywords become ones that JSON holds."""
        if name in vars(self).get("_keyword_names", ()):
            self.set_keywords(**{name: value})
            vars(self)[name] = value
            return
        if name == "spec" and value is not None:
            value.kwargs = jsonable(value.kwargs)
        super().__setattr__(name, value)

    def _begin(self, index: int, rng: np.random.Generator) -> None:
        settings = self._upcoming[index].settings
        if settings is not self._simulation.settings:
            if not self._simulation.fits(settings):
                self._move_to(settings)
            self._simulation.settings = settings
        if (left := self._earlier.pop(index, None)) and left not in self._earlier.values():
            left.close()
        self._simulation.reset(index, rng)

    def _move_to(self, settings: Settings) -> None:
        old, slots = self._simulation, range(self._simulation.size)
        homes = {index: self._earlier.get(index, self._renderer) for index in slots}
        fitting = next((home for home in homes.values() if home.simulation.fits(settings)), None)
        self._renderer = fitting or Renderer(type(old)(settings, old.size, self._threads), *self._drawing)
        self._earlier = {index: home for index, home in homes.items() if home is not self._renderer}
        self._simulation = self._renderer.simulation
        self._simulation.episodes[:], self._simulation.observations[:] = old.episodes, old.observations
        self._simulation.scenarios = old.scenarios
        self._simulation.chain = old.chain

    def _advance(self, actions: Array, ids: Array) -> None:
        newest = self._simulation
        for home in dict.fromkeys(self._earlier.values()):
            here = np.array([self._earlier.get(index) is home for index in ids.tolist()], bool)
            if len(own := ids[here]):
                home.simulation.step(actions, own)
                newest.episodes[own] = home.simulation.episodes[own]
                newest.observations[own] = home.simulation.observations[own]
            ids = ids[~here]
        if len(ids):
            newest.step(actions, ids)

    def _renderers(self) -> list[Renderer]:
        """Each slot's."""
        return [self._earlier.get(index, self._renderer) for index in range(self._simulation.size)]


def set_slot_keywords(
    env: SimulatedEnv, slots: Iterable[int], keywords: Mapping[str, object], unset: Collection[str] = ()
) -> None:
    """`set_keywords` for some slots of a batch. Those in `unset` go back to their defaults, or to the dial."""
    upcoming, changed = list(env._upcoming), {}
    for index in slots:
        old = env._upcoming[index]
        if id(old) not in changed:
            merged = {name: value for name, value in old.keywords.items() if name not in unset} | jsonable(keywords)
            changed[id(old)] = _Upcoming(merged, new := type(old.settings).parse(merged))
            _refuse_what_policies_know(old.settings, new, keywords)
        upcoming[index] = changed[id(old)]
    env._upcoming = upcoming


def _refuse_what_policies_know(old: Settings, new: Settings, names: Iterable[str]) -> None:
    if len({(each.control_hz, each.max_episode_steps, each.nominal()) for each in (old, new)}) > 1:
        raise InputError(
            f"Setting {', '.join(names)} would change the control rate, max_episode_steps, the robot or the kind of "
            "ground, which policies and wrappers have been told. Give it to gym.make for a new environment."
        )


def keywords_of(env: SimulatedEnv) -> Mapping[str, object]:
    """The keywords of a single environment's next episode, the task's own included."""
    return env._upcoming[0].keywords


def slot_keyword(env: SimulatedEnv, index: int, name: str) -> object:
    """A keyword's value for a slot's next episode, as it was given or else by default. Other names raise KeyError."""
    keywords, settings = env._upcoming[index]
    return {**vars(settings), **keywords}[name]


def simulation_of(env: object) -> Simulation | None:
    """The simulation beneath an environment and its wrappers, or None if the environment is not Surefoot's."""
    found = getattr(getattr(env, "unwrapped", None), "__dict__", {}).get("_simulation")
    return found if isinstance(found, Simulation) else None


def has_just_begun(env: object) -> bool:
    """Whether the episode of the single task beneath an environment's wrappers has yet to take a step."""
    simulation = simulation_of(env)
    return simulation is not None and simulation.episodes["physics_steps"].item(0) == 0


def chain_within(env: object) -> Chain:
    """The chain inside the steps of the task that an environment's wrappers stand on."""
    simulation = simulation_of(env)
    assert simulation is not None
    return simulation.chain
