"""The QP controllers and the safety filter on a user's `System`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from surefoot.baselines.catalogue import BOUNDS, EXTERNAL, find_terms, refuse_unused_bounds
from surefoot.baselines.controller import Controller
from surefoot.baselines.filter import Filter
from surefoot.baselines.own.model import OwnModel
from surefoot.baselines.own.system import System
from surefoot.envs.errors import InputError
from surefoot.envs.jit import Array


class OwnController(Controller):
    _model: OwnModel

    def __init__(self, name: str, system: System, spaces: tuple[Any, Any], overrides: Mapping[str, Any]):
        terms = find_terms(name, EXTERNAL)
        model = OwnModel(system, spaces, overrides)
        if terms is None:
            raise InputError(f"{name} has no model, so it takes no system.")
        if not system._outputs:
            raise InputError(f"{name} needs a System with outputs. Without them, use surefoot.SafetyFilter.")
        refuse_unused_bounds(name, terms, [key for key in overrides if key in BOUNDS])
        super().__init__(name, EXTERNAL, terms, model.parameters, model)

    def _act(self, observations: Array, ids: Array) -> Array:
        return self._model.to_actions(super()._act(observations, ids))


class OwnFilter(Filter):
    _model: OwnModel

    def __init__(self, system: System, spaces: tuple[Any, Any], overrides: Mapping[str, Any]):
        model = OwnModel(system, spaces, overrides)
        if not system._barriers:
            raise InputError("A safety filter needs a System with barriers.")
        self._configure(EXTERNAL, model.parameters, overrides, model)

    def adjust(self, observations: Array, actions: Array, ids: Array) -> Array:
        scaled = (actions - self._model.middle) / self._model.half
        safe = super().adjust(observations, scaled, ids)
        return np.where(safe == scaled, actions, self._model.to_actions(safe))
