"""The spring-cart's entry in the registry, and what its networks see."""

from surefoot.baselines.cart.adaptive import AdaptiveCartModel
from surefoot.baselines.cart.model import CartModel
from surefoot.baselines.core.features import Features
from surefoot.baselines.registry import SystemUnit
from surefoot.envs.core.jit import Array


class CartFeatures(Features):
    """The position near the limit, and the speed. Stored agents rest on these numbers."""

    scaled, tracking_scales = True, (100.0, 20.0)

    def fill(self, observations: Array, ids: Array, out: Array) -> None:
        out[:, :2] = (observations - (0.0085, 0)) / (0.003, 0.05)


UNIT = SystemUnit(CartModel, AdaptiveCartModel, CartFeatures)
