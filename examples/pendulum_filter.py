"""A safety filter that keeps the cart of Gymnasium's InvertedPendulum-v5 within 0.3 m of the centre.

The nominal model is the environment's own MuJoCo model. Gymnasium's MuJoCo tasks need: pip install imageio
"""

import gymnasium as gym
import numpy as np

import surefoot

LIMIT = 0.3


def make():
    """Episodes go on when the pole falls, so that the policy has time to reach the limit."""
    return gym.make("InvertedPendulum-v5", frame_skip=1).unwrapped


env = make()
system = surefoot.System.from_mujoco(
    env.model,
    dt=env.dt,
    barriers=[
        surefoot.Barrier(lambda x: LIMIT - x[0], relative_degree=2),
        surefoot.Barrier(lambda x: LIMIT + x[0], relative_degree=2),
    ],
)
safe = surefoot.SafetyFilter(make(), system, barrier_gain=5, barrier_rate=15, barrier_bounds=(3, 0.1))


def farthest(env, seed):
    """Under a policy that shoves the cart one way and then another."""
    env.reset(seed=seed)
    shoves = np.random.default_rng(seed).uniform(-3, 3, (6, 1))
    return max(abs(env.step(shove)[0][0]) for shove in shoves for _ in range(40))


without, filtered = ([farthest(each, seed) for seed in range(5)] for each in (env, safe))
print(f"Farthest from the centre: {max(without):.3f} m without the filter, and {max(filtered):.3f} m with it.")
assert min(without) > LIMIT and 0.7 * LIMIT < max(filtered) <= LIMIT
