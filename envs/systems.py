"""From a system's name and keywords to its simulation."""

from collections.abc import Mapping
from typing import Any

from surefoot.envs.biped.simulation import BipedSimulation
from surefoot.envs.cart.simulation import CartSimulation
from surefoot.envs.errors import unknown
from surefoot.envs.settings import Settings
from surefoot.envs.simulation import Simulation

SYSTEMS: dict[str, Any] = {"biped": BipedSimulation, "cart": CartSimulation}


def parse_settings(system: str, keywords: Mapping[str, Any]) -> Settings:
    if system not in SYSTEMS:
        raise unknown("system", system, SYSTEMS)
    return SYSTEMS[system].settings_type.parse(keywords)


def make_simulation(system: str, keywords: Mapping[str, Any], size: int, threads: int = 1) -> Simulation:
    settings = parse_settings(system, keywords)
    return SYSTEMS[system](settings, size, threads)
