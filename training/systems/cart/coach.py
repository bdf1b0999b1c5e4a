"""How the spring-cart's generalists are coached."""

import math
from collections.abc import Mapping

import numpy as np

from surefoot.envs.cart.episode import SETTLED
from surefoot.envs.cart.settings import CartScenario
from surefoot.envs.core.jit import Array
from surefoot.envs.core.settings import Scenario
from surefoot.training.coach import Coach, closeness

AIM = SETTLED + 0.0008  # m
NEAR, FAR = 0.004, 0.04  # m from there, over which the two parts of the reward fall off
ROOM = 0.0015  # m short of the limit, from which a position is free


class CartCoach(Coach):
    """Pays for a position that counts as settled. The task's own reward would draw the cart right up to the limit."""

    options = {  # noqa: RUF012
        "history": 8,
        "averages": (4, 10, 25, 100),
        "width": 96,
        "envs": 256,
        "rollout": 64,
        "discount": 0.98,
        "warm_up": 1e5,
        "ramp": 5e5,
        "first_noise": 0.15,
        "last_noise": 0.02,
        "price": 10,
        "quick_share": 0,
    }
    info_keys = ("position", "constraint_values", "reward_effort")

    def truth(self, scenario: Scenario, time: float) -> tuple[list[float], float]:
        assert isinstance(scenario, CartScenario)
        masses = [scenario.load / 1.5 - 1, scenario.second_load / 1.5 - 1]
        return [
            *masses,
            scenario.spring / 300 - 1,
            2 * scenario.shake - 1,
            scenario.push - 1,
            100 * scenario.action_delay - 1,
        ], math.inf

    def reward(self, info: Mapping[str, Array]) -> Array:
        miss = abs(info["position"] - AIM)
        return 0.04 * np.exp(-miss / NEAR) + 0.02 * (1 - miss / FAR) + info["reward_effort"]

    def nearness(self, info: Mapping[str, Array], truths: Array) -> Array:
        return 0.02 * closeness(info["constraint_values"][..., 0], ROOM)
