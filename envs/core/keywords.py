"""Checked keyword sets. A field declares its default and its rule together."""

import dataclasses
import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from surefoot.envs.core.errors import InputError, unknown

Range: TypeAlias = tuple[float, float]
Rule: TypeAlias = Callable[[str, Any], Any]
"""Takes a keyword's name and value, and returns the value in its normal form or raises InputError."""


def keyword(default: object, rule: Rule) -> Any:
    """Declare a field of a `Keywords` class. `None` is accepted only where it is the default."""
    return dataclasses.field(default=default, metadata={"rule": rule})


@dataclasses.dataclass(frozen=True)
class Keywords:
    """Base of the settings of tasks, controllers and gaits."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                object.__setattr__(self, field.name, field.metadata["rule"](field.name, value))

    @classmethod
    def parse(cls, keywords: Mapping[str, object]) -> Self:
        """Check a user's keywords."""
        names = [field.name for field in dataclasses.fields(cls)]
        for name in keywords:
            if name not in names:
                raise unknown("keyword", name, names)
        return cls(**keywords)

    def as_dict(self) -> dict[str, Any]:
        """Every keyword, in a form that JSON holds and `parse` takes."""
        return dataclasses.asdict(self)


def number(low: float = -math.inf, high: float = math.inf, *, above: bool = False) -> Rule:
    """A finite number from `low` (or, with `above`, over it) to `high`."""

    def rule(name: str, value: Any) -> float:
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not _is_finite(value):
            raise InputError(f"{name} must be a finite number, not {value!r}.")
        value = float(value)
        if value < low or (above and value == low):
            raise InputError(f"{name} must be {'above' if above else 'at least'} {low:.12g}, not {value:.12g}.")
        if value > high:
            raise InputError(f"{name} must be at most {high:.12g}, not {value:.12g}.")
        return value

    return rule


def _is_finite(value: Any) -> bool:
    try:
        return math.isfinite(value)
    except OverflowError:  # a whole number beyond the range of a float
        return False


POSITIVE = number(0, above=True)
NON_NEGATIVE = number(0)


def integer(low: int, high: float = math.inf) -> Rule:
    """A whole number from `low` to `high`."""

    def rule(name: str, value: Any) -> int:
        if not number(low, high)(name, value).is_integer():
            raise InputError(f"{name} must be a whole number, not {value!r}.")
        return int(value)

    return rule


def uncertain(end: Rule) -> Rule:
    """A number, or a `(low, high)` range to draw from. Both become a range."""

    def rule(name: str, value: Any) -> Range:
        if isinstance(value, np.ndarray):
            value = value.tolist()
        ends = value if isinstance(value, tuple | list) else (value, value)
        if len(ends) != 2:
            raise InputError(f"{name} must be a number or a (low, high) range, not {value!r}.")
        low, high = end(name, ends[0]), end(name, ends[1])
        if low > high:
            raise InputError(f"The range of {name} is reversed: {value!r}. Write (low, high).")
        return low, high

    return rule


def flag(name: str, value: object) -> bool:
    """The rule for True or False."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def choice(*options: str) -> Rule:
    """One of a few names."""

    def rule(name: str, value: Any) -> str:
        if not isinstance(value, str) or value not in options:
            raise unknown(name, value, options)
        return value

    return rule


def table(*columns: str) -> Rule:
    """Rows of finite numbers under the given columns."""

    def rule(name: str, value: Any) -> tuple[tuple[float, ...], ...]:
        rows = finite_array(name, value)
        if rows.shape != (0,) and (rows.ndim != 2 or rows.shape[1] != len(columns)):
            raise InputError(f"{name} must be rows of ({', '.join(columns)}), but has shape {rows.shape}.")
        return tuple(map(tuple, rows.tolist()))

    return rule


def finite_array(name: str, value: object) -> NDArray[np.float64]:
    """A fresh float64 copy of anything array-like that holds finite real numbers only."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a regular array of numbers, not {value!r}.") from error
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must hold numbers, not {value!r}.")
    if np.count_nonzero(np.isfinite(array)) < array.size:
        raise InputError(f"{name} must be finite, but holds NaN or infinity: {array!r}.")
    return array.astype(np.float64, order="C")
