"""A third system and a controller that is no QP, defined outside the package: a puck that must come to rest at 1 m."""

import contextlib
import dataclasses

import gymnasium as gym
import mujoco
import numpy as np

from surefoot.baselines.core.controller import ControllerUnit
from surefoot.baselines.core.policy import BatchPolicy
from surefoot.baselines.registry import CONTROLLERS
from surefoot.envs import registry
from surefoot.envs.core import episode as rules
from surefoot.envs.core.jit import kernel, record
from surefoot.envs.core.keywords import POSITIVE, Keywords, keyword
from surefoot.envs.core.settings import Scenario, Settings
from surefoot.envs.core.simulation import Simulation

TASK, CONTROLLER, FORCE, DURATION = "Puck-v0", "puck-pd", 10.0, 3.0
MJCF = f"""
<mujoco>
  <statistic center="0.5 0 0" extent="1.2"/>
  <worldbody>
    <light pos="0 -1 3"/>
    <body name="puck"><joint name="x" type="slide" axis="1 0 0"/><geom size="0.1" mass="1" rgba="0 0.4 1 1"/></body>
  </worldbody>
  <actuator><motor joint="x" gear="{FORCE}"/></actuator>
  <sensor><jointpos joint="x"/></sensor>
</mujoco>
"""
OUTCOMES = (*rules.SHARED_OUTCOMES, "overshot", "not_there")
OVERSHOT, NOT_THERE = range(len(rules.SHARED_OUTCOMES), len(OUTCOMES))


class PuckSimulation(Simulation):
    system, settings_type, outcomes = "puck", Settings, OUTCOMES
    episode_type = record(
        **rules.SHARED_FIELDS, state=(2,), reward_terms=(1,), constraint_values=(1,), actuator_limits=(1,)
    )
    observation_size, action_size, reward_terms, info_fields = 2, 1, ("reward_near",), ()

    def nominal_model(self):
        return mujoco.MjModel.from_xml_string(MJCF)

    def reset(self, index, rng):
        scenario = Scenario(**self.settings.draw(Scenario, rng))
        self.plant.field("body_mass", index)[1] = 1 + scenario.load
        self.begin_episode(index, scenario, np.zeros(2), DURATION, rng)
        self.observations[index] = 0

    def advance(self, actions, ids, opens, closes):
        _drive(self.episodes, ids, actions, self.delay_lines, self.plant.control)
        self.plant.advance(ids)
        _judge(self.episodes, ids, self.plant.states, self.observations)


@kernel
def _drive(episodes, ids, actions, lines, control):
    for row, index in enumerate(ids):
        rules.delay_action(episodes[index], lines[index], actions[index], control[row])


@kernel
def _judge(episodes, ids, states, observations):
    for row, index in enumerate(ids):
        episode = episodes[index]
        rules.begin_control_step(episode)
        for substep in range(states.shape[1]):
            rules.accept_state(episode, states[row, substep])
            error = episode.state[0] - 1.0
            episode.reward_terms[0] += (1.0 - abs(error)) * episode.timestep
            rules.note_constraint(episode, 0, error - 0.1)
            if error > 0.1:
                episode.reward_terms[0] -= rules.breach(episode, OVERSHOT)
        if episode.physics_steps >= episode.step_limit:
            rules.conclude(episode, rules.SUCCESS if abs(error) < 0.05 else NOT_THERE)
            episode.truncated = True
        rules.end_control_step(episode)
        observations[index, 0], observations[index, 1] = episode.state[0], episode.state[1]


@dataclasses.dataclass(frozen=True)
class Gains(Keywords):
    stiffness: float = keyword(0.8, POSITIVE)
    damping: float = keyword(0.7, POSITIVE)


class PuckPD(BatchPolicy):
    control_hz = 50

    def __init__(self, name, context, gains):
        super().__init__(name, context)
        self._gains = gains

    @property
    def parameters(self):
        return self._gains.as_dict()

    def act(self, observations, ids):
        return self._gains.stiffness * (1 - observations[:, :1]) - self._gains.damping * observations[:, 1:]


@contextlib.contextmanager
def registered():
    """One line for the system, one for its task and one for the controller."""
    registry.SYSTEMS["puck"] = PuckSimulation
    registry.register_task(TASK, registry.Task("puck", "a puck with an unknown load", {"load": (0.0, 1.0)}))
    CONTROLLERS[CONTROLLER] = ControllerUnit(CONTROLLER, "a spring and a damper", {"puck"}, Gains, PuckPD)
    try:
        yield
    finally:
        del registry.SYSTEMS["puck"], registry.TASKS[TASK], gym.registry[f"surefoot/{TASK}"], CONTROLLERS[CONTROLLER]
