"""stable-baselines3's models: making one from a recipe, steering it between rounds, and taking its network out."""

import math
from pathlib import Path
from typing import Any

import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import ConstantSchedule
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from surefoot.baselines.learned.adapter import FEATURE_LIMIT
from surefoot.baselines.learned.network import Layer
from surefoot.envs.core.errors import InputError
from surefoot.training.rl.cpo import CPO
from surefoot.training.rl.recipes import CpoRecipe, PpoRecipe, Recipe, SacRecipe

LAST_LEARNING_RATE = 0.1
"""As a share of the first."""


def make_model(recipe: Recipe, env: VecEnv, seed: int) -> PPO | SAC:
    """An untrained model with two hidden layers."""
    network: dict[str, Any] = {"net_arch": [recipe.width] * 2}
    shared: dict[str, Any] = {"gamma": recipe.discount, "batch_size": recipe.batch_size, "seed": seed, "device": "cpu"}
    if isinstance(recipe, SacRecipe):
        shared |= {"gradient_steps": recipe.updates, "buffer_size": recipe.buffer_size, "ent_coef": "auto_0.02"}
        shared["target_entropy"] = recipe.target_entropy * math.prod(env.action_space.shape or ())
        return SAC("MlpPolicy", env, learning_starts=recipe.batch_size, policy_kwargs=network, **shared)
    assert isinstance(recipe, PpoRecipe)
    network["log_std_init"] = math.log(recipe.first_noise)
    shared |= {"n_steps": recipe.rollout, "n_epochs": recipe.epochs, "gae_lambda": recipe.gae_lambda}
    if isinstance(recipe, CpoRecipe):
        model = CPO("MlpPolicy", env, policy_kwargs=network, target_kl=recipe.target_kl, **shared)
        model.cost_limit = recipe.cost_limit
        return model
    return PPO("MlpPolicy", env, policy_kwargs=network, max_grad_norm=1.0, **shared)


def standardised(env: VecEnv, recipe: Recipe, model: PPO | SAC | None) -> VecNormalize:
    """The environment under running statistics, which go on from those that the model was last saved with."""
    wrapped = VecNormalize(
        env, norm_reward=isinstance(recipe, PpoRecipe), clip_obs=FEATURE_LIMIT, gamma=recipe.discount
    )
    if model:
        wrapped.obs_rms, wrapped.ret_rms = vars(model)["surefoot_statistics"]
    return wrapped


def load_model(recipe: Recipe, path: Path) -> PPO | SAC:
    """From a checkpoint, without an environment."""
    kind = SAC if isinstance(recipe, SacRecipe) else CPO if isinstance(recipe, CpoRecipe) else PPO
    return kind.load(path, device="cpu")


def steps_per_update(recipe: Recipe) -> int:
    """The fewest steps by which training can go on."""
    return recipe.envs * (recipe.rollout if isinstance(recipe, PpoRecipe) else 1)


def learn(model: PPO | SAC, recipe: Recipe, steps: int, progress: float, callback: BaseCallback | None = None) -> None:
    """Train on. With `progress` from 0 to 1, the learning rate falls, and so does a ceiling on PPO's noise."""
    model.set_logger(Logger(None, []))
    model.lr_schedule = ConstantSchedule(recipe.learning_rate * (1 - (1 - LAST_LEARNING_RATE) * progress))
    if isinstance(recipe, PpoRecipe):
        ceiling = recipe.first_noise * (recipe.last_noise / recipe.first_noise) ** progress
        model.policy.get_parameter("log_std").data.clamp_(max=math.log(ceiling))
    try:
        model.learn(steps, callback, reset_num_timesteps=False)
        diverged = not all(weights.isfinite().all() for weights in model.policy.parameters())
    except ValueError as error:
        if not (diverged := "invalid values" in str(error)):  # torch's words for a distribution whose mean is NaN
            raise
    if diverged:
        raise InputError(f"Training diverged by step {model.num_timesteps:,}. Lower learning_rate or reward_scale.")


def extract_layers(model: PPO | SAC) -> list[Layer]:
    """The network that gives `predict(deterministic=True)`."""
    if isinstance(model, SAC):
        hidden, last, kinds = model.actor.latent_pi, model.actor.mu, ("relu", "tanh")
    else:
        hidden, last, kinds = model.policy.mlp_extractor.policy_net, model.policy.action_net, ("tanh", "clip")
    linear = [module for module in (*hidden, last) if isinstance(module, torch.nn.Linear)]
    return [
        Layer(module.weight.detach().numpy().T.copy(), module.bias.detach().numpy().copy(), kinds[module is last])
        for module in linear
    ]
