"""Training a single-task agent with stable-baselines3."""

import io
from pathlib import Path

from stable_baselines3 import PPO, SAC
from stable_baselines3.common.save_util import save_to_pkl

from surefoot.baselines.core.storage import JsonObject, write_whole
from surefoot.baselines.learned.network import Layer
from surefoot.envs.core.errors import InputError
from surefoot.evaluation.records import Row
from surefoot.training.learner_env import LearnerEnv
from surefoot.training.rl import models
from surefoot.training.rl.corrections import CorrectionLearner
from surefoot.training.rl.plan import TrainingPlan
from surefoot.training.rl.recipes import CpoRecipe, LagrangianRecipe
from surefoot.training.rl.sb3_env import PricedVecEnv
from surefoot.training.rounds import Round, Trainer, episode_seed

_REPLAY_BUFFER = "replay_buffer.pkl"


class SpecialistTrainer(Trainer):
    """Each stage of the curriculum has environments of its own."""

    checkpoint = "model.zip"
    longest_round = 200_000
    _model: PPO | SAC

    def __init__(self, plan: TrainingPlan):
        self.about = plan.about
        self.steps_per_update = models.steps_per_update(plan.recipe)
        self._plan = plan
        self._stage = 0
        self._env: PricedVecEnv | None = None
        self._corrections: CorrectionLearner | None = None

    def learn(self, round_: Round) -> list[LearnerEnv]:
        progress = round_.done / round_.goal
        stage = max(self._plan.stage_at(progress), round_.last.get("stage", 0))
        if self._env is None or stage != self._stage:
            self._env = self._open(stage, round_)
            self._stage = stage
        recipe = self._plan.recipe
        first_multiplier = recipe.first_multiplier if isinstance(recipe, LagrangianRecipe) else 0.0
        self._env.multiplier = round_.last.get("multiplier", first_multiplier)
        self._env.env.begin_round()
        self._round_steps = round_.updates * self.steps_per_update
        models.learn(self._model, recipe, self._round_steps, progress, self._corrections)
        return [self._env.env]

    def _open(self, stage: int, round_: Round) -> PricedVecEnv:
        self.close()
        plan = self._plan
        seed = episode_seed(plan.seed, round_.done)
        is_first = not round_.last
        env = plan.make_env(stage)
        seen = models.standardised(env, plan.recipe, None if is_first else self._model) if plan.standardises else env
        if is_first:
            self._model = models.make_model(plan.recipe, seen, seed)
        self._model.set_env(seen)
        self._model.set_random_seed(seed)
        if plan.shielding and plan.shielding.correction_passes:
            self._corrections = self._corrections or self._correction_learner(plan.shielding.correction_passes)
            self._corrections.env = env.env
        return env

    def _correction_learner(self, passes: float) -> CorrectionLearner:
        learner = CorrectionLearner(self._model, passes)
        if stored := vars(self._model).get("surefoot_corrections"):
            learner.advice.add(*stored)
        return learner

    def columns(self, measured: Row) -> Row:
        """The multiplier is that for the next round."""
        assert self._env
        recipe = self._plan.recipe
        multiplier = self._env.multiplier
        is_constrained = isinstance(recipe, LagrangianRecipe | CpoRecipe)
        if is_constrained and measured["episodes"] and measured["cost"] is None:
            raise InputError(f'{self.about["algo"]} needs a cost, and this environment gives no info["cost"]. Use ppo.')
        if isinstance(recipe, LagrangianRecipe) and measured["episodes"]:
            multiplier = recipe.next_multiplier(multiplier, measured["cost"])
        row: Row = {"stage": self._stage, "multiplier": multiplier}
        if self._plan.shielding:
            row["unchanged"] = 1 - self._env.env.interventions / self._round_steps
        return row

    def save(self, path: Path, curve: list[Row]) -> None:
        """Any statistics of the observations go inside it too, and so do the shield's corrections."""
        model = self._model
        vars(model)["surefoot_curve"] = curve
        if normalised := model.get_vec_normalize_env():
            vars(model)["surefoot_statistics"] = normalised.obs_rms, normalised.ret_rms
        if self._corrections:
            vars(model)["surefoot_corrections"] = self._corrections.advice.kept()
        if isinstance(model, SAC):
            buffer = io.BytesIO()
            save_to_pkl(buffer, model.replay_buffer)
            write_whole(path.with_name(_REPLAY_BUFFER), buffer.getvalue())
        archive = io.BytesIO()
        model.save(archive)
        write_whole(path, archive.getvalue())

    def load(self, path: Path) -> list[Row]:
        self._model = models.load_model(self._plan.recipe, path)
        if isinstance(self._model, SAC) and path.with_name(_REPLAY_BUFFER).exists():
            self._model.load_replay_buffer(path.with_name(_REPLAY_BUFFER))
        return list(vars(self._model)["surefoot_curve"])

    def agent(self) -> tuple[JsonObject, list[Layer]]:
        further = {}
        if self._plan.standardises:
            inputs, _ = vars(self._model)["surefoot_statistics"]
            deviation = (inputs.var + 1e-8) ** 0.5  # as VecNormalize has it
            further["standardisation"] = [inputs.mean.tolist(), deviation.tolist()]
        return further, models.extract_layers(self._model)

    def close(self) -> None:
        if self._env:
            self._env.close()
            self._env = None
