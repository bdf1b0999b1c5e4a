"""Raise a task's difficulty whenever the learner masters it. Needs the rl extra."""

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback

import surefoot

torch.set_num_threads(1)  # quicker, for a network this small


class Curriculum(BaseCallback):
    """Counts only the episodes that were drawn at the present difficulty, since a change waits for the next reset."""

    def __init__(self):
        super().__init__()
        self.difficulty, self.wins, self.played = 0.0, [], set()

    def _on_training_start(self):
        self.running = self.training_env.get_attr("scenario")

    def _on_step(self):
        for index in np.flatnonzero(self.locals["dones"]).tolist():
            self.played.add(self.running[index].difficulty)
            if self.running[index].difficulty == self.difficulty:
                self.wins.append(self.locals["infos"][index]["is_success"])
            (self.running[index],) = self.training_env.get_attr("scenario", index)
        if self.difficulty < 1.5 and sum(self.wins[-100:]) >= 30:
            self.difficulty, self.wins = self.difficulty + 0.25, []
            self.training_env.env_method("set_keywords", difficulty=self.difficulty)
            print(f"Step {self.num_timesteps:,}: the difficulty is now {self.difficulty}")
        return True


TASK, SHORT = "BipedShove-v0", {"steps": 3, "contact": "rigid"}  # a short walk on the quicker plant
env = surefoot.make_vec_env(TASK, 64, seed=1_000_000, learning_wrapper=True, difficulty=0, **SHORT)
options = {"n_steps": 64, "batch_size": 1024, "n_epochs": 5, "learning_rate": 1e-3}
model = PPO("MlpPolicy", env, seed=0, policy_kwargs={"log_std_init": -1.7}, **options)
model.learn(360_000, curriculum := Curriculum())

agent = surefoot.wrapped(model, surefoot.LearningWrapper)
results = surefoot.evaluate(TASK, agent, episodes=20, difficulty=0.5, **SHORT)
print(results)
assert {0, 0.25, 0.5} <= curriculum.played
assert results.summary["policies"]["PPO"]["successes"] >= 6
