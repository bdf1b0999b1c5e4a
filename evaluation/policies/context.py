"""Where a policy is to run."""

from typing import Any, NamedTuple

from surefoot.envs.errors import InputError
from surefoot.envs.settings import Settings


class Context(NamedTuple):
    task: str | None
    system: str
    settings: Settings | None
    """None for an external environment."""
    spaces: tuple[Any, Any]
    one_rate: bool = False
    """Whether the user chose the control rate, which then holds for a residual agent's baseline too."""
    normalization: Any = None
    model: Any = None
    """The user's `System`, for an external environment."""

    def model_for(self, name: str) -> Any:
        if self.model is None:
            raise InputError(f"{name} needs a nominal model. Give `system`, or for one of Surefoot's tasks, its id.")
        return self.model
