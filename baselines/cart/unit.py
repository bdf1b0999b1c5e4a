"""The spring-cart's entry in the registry, and what its networks see."""

from surefoot.baselines.cart.adaptive import AdaptiveCartModel
from surefoot.baselines.cart.model import CartModel
from surefoot.baselines.cart.mpc.policy import CartMpc
from surefoot.baselines.cart.shield import CartShield
from surefoot.baselines.core.features import Features
from surefoot.baselines.registry import SystemUnit
from surefoot.envs.core.jit import Array

SMALLEST_JUMP, NOISY_JUMP = 0.0002, 0.003
"""m by which the position must jump to show a reset: with an exact speed, and with a noisy one."""


class CartFeatures(Features):
    """The position near the limit, and the speed. Stored agents rest on these numbers."""

    scaled, tracking_scales = True, (100.0, 20.0)

    def fill(self, observations: Array, ids: Array, out: Array) -> None:
        out[:, :2] = (observations - (0.0085, 0)) / (0.003, 0.05)


def _find_starts(before: Array, now: Array, period: float) -> Array:
    """The observed speed is the difference of two readings, so within an episode it explains every move."""
    moved, explained = abs(now[:, 0] - before[:, 0]), abs(now[:, 1]) * period
    return ((moved > SMALLEST_JUMP) & (explained == 0)) | ((moved > NOISY_JUMP) & (explained < moved / 4))


UNIT = SystemUnit(CartModel, AdaptiveCartModel, CartFeatures, _find_starts, CartMpc, CartShield)
