"""The nominal model of the biped."""

from typing import Any, ClassVar

import numpy as np

from surefoot.baselines.biped import linearisation
from surefoot.baselines.biped.gait import load_gaits
from surefoot.baselines.models import NominalModel
from surefoot.baselines.parameters import BipedParameters, Parameters
from surefoot.envs.biped.model import biped_model, nominal_links
from surefoot.envs.jit import Array


class BipedModel(NominalModel):
    parameters_type: ClassVar[type[Parameters]] = BipedParameters
    control_hz = 1000
    outputs, barriers, constraints = 4, 2, 3
    has_ground = True
    memory_type = linearisation.MEMORY

    def __init__(self, parameters: BipedParameters, gait: Any = None):
        self.input_limit = float(biped_model(0, parameters.mjcf).actuator_gear[0, 0])
        self.gaits = load_gaits(gait or parameters.gait)
        self._model = np.zeros(1, linearisation.MODEL)
        self._model["links"] = nominal_links(parameters.mjcf)
        self._model["barrier_shape"]["margin"] = parameters.barrier_margin
        for name in ("far_radius", "near_radius", "near_span"):
            self._model["barrier_shape"][name] = getattr(parameters, name)
        for name in ("blend", "min_normal_force", "max_friction_ratio"):
            self._model[name] = getattr(parameters, name)

    def linearise(self, observations: Array, ids: Array, memories: Array, ticks: Array) -> None:
        linearisation.linearise(observations, ids, self._model, self.gaits, memories, ticks)

    def linearise_around(self, observations: Array, ids: Array, ticks: Array) -> None:
        linearisation.linearise_around(observations, ids, self._model, ticks)
