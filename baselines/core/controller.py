"""A controller as a unit of the registry."""

import dataclasses
from collections.abc import Callable, Container, Mapping
from typing import Any

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.policy import BatchPolicy
from surefoot.baselines.core.presets import with_preset
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.keywords import Keywords


@dataclasses.dataclass(frozen=True)
class ControllerUnit:
    """A name, the systems that it serves, its parameters, and a factory for a batch policy.

    A family whose parameters depend on the system overrides `serves` and `make`, and needs neither of the last two.
    """

    name: str
    summary: str
    """One line, for `surefoot list`."""
    systems: Container[str] | None = None
    """None stands for every system, external environments included."""
    parameters: type[Keywords] = Keywords
    factory: Callable[[str, EnvContext, Any], BatchPolicy] | None = None
    """From the name, the context and the checked parameters to the policy."""

    def serves(self, system: str) -> bool:
        """Whether it can control that system."""
        return self.systems is None or system in self.systems

    def make(self, context: EnvContext, overrides: Mapping[str, object]) -> BatchPolicy:
        """Make the policy. `overrides` holds parameters, and may name a `preset` that they go on top of."""
        assert self.factory is not None
        if overrides and not dataclasses.fields(self.parameters):
            raise InputError(f"{self.name} has no parameters, but was given {', '.join(overrides)}.")
        return self.factory(self.name, context, self.parameters.parse(with_preset(overrides, context.system)))
