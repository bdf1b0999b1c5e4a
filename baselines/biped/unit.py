"""The biped's entry in the registry."""

from surefoot.baselines.biped.adaptive import AdaptiveBipedModel
from surefoot.baselines.biped.features import BipedFeatures
from surefoot.baselines.biped.model import BipedModel
from surefoot.baselines.registry import SystemUnit

UNIT = SystemUnit(BipedModel, AdaptiveBipedModel, BipedFeatures)
