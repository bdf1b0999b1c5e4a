"""Surefoot: Gymnasium environments with robust QP controller baselines.

Importing it registers the ids `surefoot/...`. The names below are the public interface, and are loaded
on first use, so that the import itself stays quick.
"""

import importlib
import importlib.metadata
from typing import TYPE_CHECKING, Any

from surefoot._registration import register_tasks as _register_tasks
from surefoot.envs.errors import InputError

if TYPE_CHECKING:
    from surefoot._baselines import make_baseline
    from surefoot.evaluation.harness import evaluate
    from surefoot.evaluation.results import Results

__all__ = ["InputError", "Results", "evaluate", "make_baseline"]
__version__ = importlib.metadata.version("surefoot")

_HOMES = {
    "Results": "surefoot.evaluation.results",
    "evaluate": "surefoot.evaluation.harness",
    "make_baseline": "surefoot._baselines",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'surefoot' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_register_tasks()
