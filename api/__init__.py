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
    from surefoot._safety_filter import SafetyFilter
    from surefoot._vec_env import make_vec_env
    from surefoot.baselines.own.functions import Barrier, Output
    from surefoot.baselines.own.system import System
    from surefoot.evaluation.harness import evaluate
    from surefoot.evaluation.policies.naming import filtered
    from surefoot.evaluation.results import Results
    from surefoot.evaluation.tuning.calibration import calibrate

__all__ = [
    "Barrier",
    "InputError",
    "Output",
    "Results",
    "SafetyFilter",
    "System",
    "calibrate",
    "evaluate",
    "filtered",
    "make_baseline",
    "make_vec_env",
]
__version__ = importlib.metadata.version("surefoot")

_HOMES = {
    "Barrier": "surefoot.baselines.own.functions",
    "Output": "surefoot.baselines.own.functions",
    "Results": "surefoot.evaluation.results",
    "SafetyFilter": "surefoot._safety_filter",
    "System": "surefoot.baselines.own.system",
    "calibrate": "surefoot.evaluation.tuning.calibration",
    "evaluate": "surefoot.evaluation.harness",
    "filtered": "surefoot.evaluation.policies.naming",
    "make_baseline": "surefoot._baselines",
    "make_vec_env": "surefoot._vec_env",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'surefoot' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_register_tasks()
