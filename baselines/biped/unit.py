"""The biped's entry in the registry."""

from surefoot.baselines.biped.adaptive import AdaptiveBipedModel
from surefoot.baselines.biped.features import BipedFeatures
from surefoot.baselines.biped.model import BipedModel
from surefoot.baselines.biped.mpc.policy import BipedMpc
from surefoot.baselines.biped.shield.shield import BipedShield
from surefoot.baselines.registry import SystemUnit
from surefoot.envs.biped.observation import STEP_TIME
from surefoot.envs.core.jit import Array


def _find_starts(before: Array, now: Array, period: float) -> Array:
    """The step's clock reads zero only at a reset, since a touchdown is within a physics step."""
    return (now[:, STEP_TIME] == 0) & (before[:, STEP_TIME] != 0)


UNIT = SystemUnit(BipedModel, AdaptiveBipedModel, BipedFeatures, _find_starts, BipedMpc, BipedShield, STEP_TIME)
