"""The biped ducks under a low ceiling, by one added barrier.

The observation has no world x, so the barrier counts the steps taken. The ceiling is the barrier's alone: it is
not a body in the simulation.
"""

import gymnasium as gym
import numpy as np

import surefoot

STEP, TORSO, LOWEST = 0.4, 0.63, 1.36  # m. Walking freely, the head reaches 1.40.
# With an upright torso and bent knees, the least change that lowers the head is to crouch. A bow would trip it.
UPRIGHT = {"pitch": 0, "pitch_hold": 0, "pitch_per_length": 0, "stance_knee": 0.5, "landing_knee": 0.5}
UPRIGHT |= {"clearance": (0.09, 0.09), "barrier_gain": 10, "barrier_rate": 30, "barrier_bounds": (0, 0)}


def ceiling(x):
    """It comes down to its lowest 2 m from the start."""
    return 1.5 - (1.5 - LOWEST) * np.exp(-(((x - 2) / 0.9) ** 2))


def headroom(observation):
    hip_x, hip_z, pitch = observation[:3]
    stance_x = STEP * (10 - observation[24])
    return ceiling(stance_x + hip_x + TORSO * np.sin(pitch)) - (hip_z + TORSO * np.cos(pitch)) - 0.02


def walk(**extra):
    """The outcome, and the least true distance from the head up to the ceiling."""
    env = gym.make("surefoot/BipedLoad-v0", control_hz=1000)
    policy = surefoot.make_baseline("adaptive-cbf-clf-qp", env, flat_step=STEP, **UPRIGHT, **extra)
    (observation, info), least, over = env.reset(seed=0), np.inf, False
    while not over:
        observation, _, terminated, truncated, info = env.step(policy.predict(observation)[0])
        x, z, pitch = env.unwrapped.data.qpos[:3]
        least = min(least, ceiling(x + TORSO * np.sin(pitch)) - z - TORSO * np.cos(pitch))
        over = terminated or truncated
    return info["outcome"], least


_, upright = walk()
outcome, ducking = walk(extra_barrier=surefoot.Barrier(headroom, relative_degree=2))
print(f"Least headroom: {100 * upright:.1f} cm without the barrier, and {100 * ducking:.1f} cm with it ({outcome}).")
assert upright < -0.04 and ducking > 0 and outcome == "success"
