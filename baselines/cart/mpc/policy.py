"""The spring-cart's model-predictive controller as a policy. A scale is the error that costs ½, or ½ a second."""

import dataclasses

import numpy as np

from surefoot.baselines.cart.mpc import estimator, planner
from surefoot.baselines.cart.mpc.estimator import GAIN, STATIC_GAIN, STIFFNESS, SUBSTEP
from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.uses import CALLED
from surefoot.baselines.mpc.policy import PredictivePolicy, several, tuning_type
from surefoot.envs.cart.simulation import cart_model
from surefoot.envs.core.jit import Array, record
from surefoot.envs.core.keywords import NON_NEGATIVE, POSITIVE, Keywords, keyword, number


@dataclasses.dataclass(frozen=True)
class MpcParameters(Keywords):
    """Each comment gives the unit."""

    # The estimator.
    frequencies: tuple[float, ...] = keyword((3.0, 1.0), several(2, POSITIVE))  # Hz, of the shaking and the push
    position_floor: float = keyword(0.5, POSITIVE)  # encoder steps of noise
    drift: tuple[float, ...] = keyword((0.002, 0.1, 3.0), several(3, POSITIVE))  # of z₂, z₃ and z₄, per √s
    wave_drift: float = keyword(10.0, NON_NEGATIVE)  # m/s⁴ per √s
    probe: float = keyword(3.0, POSITIVE)  # N, away from the limit at the start
    probe_time: float = keyword(0.03, NON_NEGATIVE)  # s

    # The plan.
    target: float = keyword(0.0075, number(0, 0.01))  # m
    rise_time: float = keyword(1.0, POSITIVE)  # s in which the target rises to that
    trust: float = keyword(0.6, POSITIVE)  # how far ahead a forecast counts in full, as a share of the time so far
    position_scale: float = keyword(0.0005, POSITIVE)  # m
    force_scale: float = keyword(6.0, POSITIVE)  # N
    force_step: float = keyword(10.0, POSITIVE)  # N of change from one force to the next
    margin: float = keyword(0.001, number(0, 0.01))  # m short of the limit
    force_share: float = keyword(0.9, number(0, 1))  # of the motor's limit that later forces may use
    settling_margin: float = keyword(0.0002, number(0, 0.003))  # m of the plan's mean beyond what counts as settled
    settling_scale: float = keyword(3e-5, POSITIVE)  # m


class CartMpc(PredictivePolicy):
    """It knows the first cart's damping and the motor's limit, and assumes the frequencies of the disturbances."""

    parameters_type, preset = MpcParameters, "mpc-cart"
    model_type = record(
        tuning=tuning_type(MpcParameters),
        period=float,
        damping=float,
        input_limit=float,
        sensitivities=(3, 4, 2),  # of the coefficients to each unknown
        coefficients=(4, 2),
        planning=planner.WORKSPACE,
    )
    memory_type = record(estimate=estimator.ESTIMATE, planned=bool, failures=int)

    def __init__(self, name: str, context: EnvContext, parameters: Keywords):
        super().__init__(name, context, parameters)
        self.model["damping"] = cart_model().joint("cart1").damping[0]
        self.model["input_limit"] = cart_model().actuator_gear[0, 0]
        probes = np.zeros((4, 4, 2))  # the coefficients are affine in the unknowns
        for mean, out in zip(np.eye(4, estimator.STATES, GAIN), probes, strict=True):
            estimator.fill_coefficients(mean, self.model["damping"][0], out)
        self.model["sensitivities"] = probes[:3] - probes[3]

    def act(self, observations: Array, ids: Array) -> Array:
        CALLED.add(self.part)
        estimator.estimate_plant(observations, ids, self.model, self.memories)
        planner.plan_ahead(ids, self.model, self.memories, self.actions)
        return self.actions

    def estimates(self) -> dict[str, Array]:
        estimate = self.memories["estimate"]
        mean = estimate["beliefs"]["mean"][np.arange(len(estimate)), estimate["best"]].T
        mass = 1 / mean[GAIN]
        return {
            "load": mass - cart_model().body("cart1").mass[0],
            "spring": mass * (mean[STIFFNESS] - mass * mean[STATIC_GAIN]),
            "action_delay": estimate["best"] * SUBSTEP,
        }
