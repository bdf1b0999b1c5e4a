"""Tables of units by name, such as the systems or the controllers."""

import pkgutil
from collections.abc import Iterator, Mapping
from typing import Generic, TypeVar

from surefoot.envs.core.errors import unknown

Unit = TypeVar("Unit")


class Registry(Generic[Unit]):
    """Units by name. One that is given as the text `module:attribute` is imported at its first use.

    Args:
        kind: What a unit is called in the error for an unknown name.
        units: The units, in the order in which they are listed.
        default: The unit for every other name. Without one, another name raises `InputError`.
    """

    def __init__(self, kind: str, units: Mapping[str, Unit | str], default: Unit | None = None):
        self._kind, self._units, self._default = kind, dict(units), default

    def __getitem__(self, name: str) -> Unit:
        if (unit := self._units.get(name, self._default)) is None:
            raise unknown(self._kind, name, self._units)
        found: Unit = pkgutil.resolve_name(unit) if isinstance(unit, str) else unit
        return found

    def __setitem__(self, name: str, unit: Unit | str) -> None:
        self._units[name] = unit

    def __delitem__(self, name: str) -> None:
        del self._units[name]

    def __contains__(self, name: object) -> bool:
        return name in self._units

    def __iter__(self) -> Iterator[str]:
        return iter(self._units)
