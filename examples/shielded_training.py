"""PPO learns the cart behind the shield, and never crosses the limit while it does. Needs the rl extra."""

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback

import surefoot

torch.set_num_threads(1)  # quicker, for a network this small


class Outcomes(BaseCallback):
    def __init__(self):
        super().__init__()
        self.seen, self.highest = [], 0.0

    def _on_step(self):
        infos = self.locals["infos"]
        self.highest = max(self.highest, *(info["position"] for info in infos))
        self.seen += [info["outcome"] for info, done in zip(infos, self.locals["dones"], strict=True) if done]
        return True


TASK = "SpringCartRandom-v0"
LIMIT_ONLY = {"settle": False}  # or else the shield would settle the cart for the agent
env = surefoot.make_vec_env(TASK, 8, seed=1_000_000, shielded=LIMIT_ONLY, learning_wrapper=True)
model = PPO("MlpPolicy", env, n_steps=128, batch_size=256, n_epochs=5, learning_rate=1e-3, gamma=0.95, seed=0)
model.learn(20_000, outcomes := Outcomes())
print(f"{len(outcomes.seen)} episodes of training, in which the cart went no further than {outcomes.highest:.4f} m")

agent = surefoot.shielded(surefoot.wrapped(model, surefoot.LearningWrapper), **LIMIT_ONLY)
results = surefoot.evaluate(TASK, agent, episodes=5)
print(results)
assert "crossed_limit" not in outcomes.seen and outcomes.highest < 0.01
assert [row["outcome"] for row in results.episodes] == ["success"] * 5
