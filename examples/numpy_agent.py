"""Load a shipped agent's network with NumPy alone, as a start for porting it or training it further."""

import json
from importlib.resources import files

import gymnasium as gym
import numpy as np

import surefoot

ACTIVATIONS = {
    "relu": lambda values: np.maximum(values, 0),
    "tanh": np.tanh,
    "clip": lambda values: np.clip(values, -1, 1),
}

path = files("surefoot.assets") / "agents" / "humanoid" / "ppo-generalist-0.npz"
with np.load(str(path)) as archive:
    arrays = dict(archive)
about = json.loads(str(arrays["about"]))


def network(values):
    """From the wrapper's observation, or a batch of them, to its action."""
    for layer, activation in enumerate(about["activations"]):
        values = ACTIVATIONS[activation](values @ arrays[f"weights{layer}"] + arrays[f"biases{layer}"])
    return values


task = gym.make("surefoot/HumanoidStonesLoad-v0", control_hz=about["control_hz"])
env = surefoot.LearningWrapper(task, **about.get("view", {}))
observation, info = env.reset(seed=0)
terminated = truncated = False
while not (terminated or truncated):
    observation, reward, terminated, truncated, info = env.step(network(observation))

print(f"{info['steps']} steps in {info['time']:.1f} s: {info['outcome']}")
assert info["outcome"] == "success"
