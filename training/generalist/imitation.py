"""Learning from a teacher, by DAgger (Ross, Gordon and Bagnell, 2011).

The teacher says what it would do in each state, and the learner's own actions gradually take the place of that advice.
So the learner is also shown how to mend its own mistakes.
"""

import numpy as np

from surefoot.envs.core.jit import Array
from surefoot.training.advice import Advice
from surefoot.training.coach import Teacher
from surefoot.training.generalist.arena import Arena
from surefoot.training.generalist.ppo import Learner
from surefoot.training.generalist.recipe import Lesson

KEPT = 3_000_000
"""The latest pieces of advice, from which batches are drawn: 2 GB on the humanoid. A resumed run begins with none."""
BATCH_SIZE = 2048
PASSES = 6
"""How often a piece of advice is drawn, on average. It costs far more to get than to learn from."""


class Imitation:
    """The teacher of an arena's slots, and its advice so far."""

    def __init__(self, arena: Arena, teacher: Teacher):
        self._arena = arena
        self._teacher = teacher
        inputs, _, outputs = arena.sizes
        self._advice = Advice(KEPT, inputs, outputs)

    def update(self, learner: Learner, steps: int, lesson: Lesson) -> None:
        """Go on for some steps in every slot, and learn from all the advice that is kept."""
        before = self._advice.count
        self._arena.run(lambda inputs: self._act(learner, inputs, lesson), steps)
        for _ in range(max(PASSES * (self._advice.count - before) // BATCH_SIZE, 1)):
            learner.imitate(*self._advice.sample(BATCH_SIZE), lesson)

    def _act(self, learner: Learner, inputs: Array, lesson: Lesson) -> Array:
        observations, ended = self._arena.observations(), self._arena.ended()
        for index in np.flatnonzero(ended).tolist():
            self._teacher.begin(index)
        live = np.flatnonzero(~ended)
        advice = self._teacher.advise(observations, live).astype(np.float32)
        self._advice.add(inputs[live], advice[live])

        outputs = learner.act_with(inputs, advice, lesson.help)
        self._teacher.witness(observations, live, outputs)
        return outputs
