"""What the single and the vector environment share."""

from collections.abc import Mapping

from surefoot.envs.core.simulation import Simulation
from surefoot.envs.registry import SYSTEMS
from surefoot.envs.rendering.renderer import Renderer


class SimulatedEnv:
    """Owns the simulation, which is no part of an environment's public interface."""

    def _simulate(
        self,
        system: str,
        keywords: Mapping[str, object],
        size: int,
        threads: int,
        *drawing: *tuple[str | None, int, int],
    ) -> None:
        self._simulation = SYSTEMS[system](SYSTEMS[system].settings_type.parse(keywords), size, threads)
        self._renderer = Renderer(self._simulation, *drawing)

    @property
    def control_hz(self) -> float:
        """Actions in a simulated second."""
        return self._simulation.settings.control_hz


def simulation_of(env: object) -> Simulation | None:
    """The simulation beneath an environment and its wrappers, or None if the environment is not Surefoot's."""
    inner = getattr(env, "unwrapped", None)
    return inner._simulation if isinstance(inner, SimulatedEnv) else None
