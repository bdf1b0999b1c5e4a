"""The running record of an episode: the fields and rules that all systems share."""

import math

import numpy as np

from surefoot.envs.core.jit import Array, Record, kernel

SHARED_OUTCOMES = ("running", "success", "diverged")
"""A system's own outcomes follow these."""
RUNNING, SUCCESS, DIVERGED = range(len(SHARED_OUTCOMES))

CRASH_COST = 1.0
"""Cost of an early end, so that crashing is no cheap way out of a breach, which costs 1 a second."""
FIRST_BREACH_COST, FIRST_BREACH_PENALTY = 1.0, 5.0
"""Under strict rules, so that a near miss does not out-earn a success."""
JUMP = 2 / 3
"""A motor's command jumps if it changes by more than this share of its limit at once: 100 N m on the biped."""
STATE_LIMIT = 1e6
"""A position or velocity beyond this counts as divergence. It also bounds the observations."""

SHARED_FIELDS = {
    "timestep": float,
    "physics_steps": int,
    "step_limit": int,
    "time": float,
    "outcome": int,
    "terminated": bool,
    "truncated": bool,
    "crashed": bool,
    "strict": bool,
    "is_penalised": bool,  # whether the reward charges for breaches and crashes, as the cost does
    "breached": bool,
    "load": float,
    "reward": float,
    "cost": float,
    "constraint_violation": int,
    "total_reward": float,
    "total_cost": float,
    "effort": float,
    "peak_input": float,
    "command_travel": float,  # the sum of the sizes of all changes in the motors' commands
    "command_jumps": int,
    "min_margin": float,
    "delay_steps": int,
    "position_noise": float,
    "velocity_noise": float,
    "noise_state": np.uint64,
}
"""A system adds `state`, `reward_terms`, `constraint_values`, and `actuator_limits` with an entry for each motor."""


@kernel
def is_over(episode: Record) -> bool:
    """Whether the episode has ended, for any cause."""
    return episode.terminated or episode.truncated


@kernel
def conclude(episode: Record, outcome: int) -> None:
    """Set the outcome, unless an earlier failure has."""
    if episode.outcome == RUNNING:
        episode.outcome = outcome


@kernel
def crash(episode: Record, cause: int) -> None:
    """End the episode early."""
    conclude(episode, cause)
    episode.terminated = episode.crashed = True
    episode.cost += CRASH_COST


@kernel
def breach(episode: Record, cause: int) -> float:
    """Cost one physics step outside the constraints. The episode goes on. Returns the penalty, if it is the first."""
    conclude(episode, cause)
    is_first = episode.strict and not episode.breached
    if is_first:
        episode.cost += FIRST_BREACH_COST
    episode.breached = True
    episode.constraint_violation = 1
    episode.cost += episode.timestep
    return FIRST_BREACH_PENALTY if is_first and episode.is_penalised else 0.0


@kernel
def accept_state(episode: Record, state: Array) -> bool:
    """Move on by one physics step, unless the simulation diverged: then the last sound state stays."""
    for value in state:
        if not abs(value) < STATE_LIMIT:
            return False
    for i in range(len(state)):
        episode.state[i] = state[i]
    episode.physics_steps += 1
    episode.time = episode.physics_steps * episode.timestep
    return True


@kernel
def begin_control_step(episode: Record) -> None:
    """Clear the reward, the cost and the constraints, which are reported for each control step."""
    episode.cost = 0.0
    episode.constraint_violation = 0
    for i in range(len(episode.reward_terms)):
        episode.reward_terms[i] = 0.0
    for i in range(len(episode.constraint_values)):
        episode.constraint_values[i] = -math.inf


@kernel
def note_constraint(episode: Record, index: int, value: float) -> None:
    """Keep a constraint's worst value in this control step. Positive means breached."""
    episode.constraint_values[index] = max(episode.constraint_values[index], value)


@kernel
def note_input(episode: Record, squared_norm: float) -> None:
    """Add one physics step of ‖u‖² to the effort."""
    episode.effort += squared_norm * episode.timestep
    episode.peak_input = max(episode.peak_input, math.sqrt(squared_norm))


@kernel
def end_control_step(episode: Record) -> None:
    """Add up the control step. A constraint that did not apply during it reads zero."""
    episode.reward = 0.0
    for term in episode.reward_terms:
        episode.reward += term
    episode.total_reward += episode.reward
    episode.total_cost += episode.cost
    for i in range(len(episode.constraint_values)):
        if episode.constraint_values[i] == -math.inf:
            episode.constraint_values[i] = 0.0


@kernel
def delay_action(episode: Record, line: Array, action: Array, control: Array) -> None:
    """Clip an action, and pass it through a delay line into `control`, one row a physics step."""
    if episode.physics_steps:
        _note_change(episode, line[(episode.physics_steps - 1) % len(line)], action)
    for substep in range(len(control)):
        now = episode.physics_steps + substep
        newest, due = now % len(line), (now - episode.delay_steps) % len(line)
        for i in range(len(action)):
            line[newest, i] = min(max(action[i], -1.0), 1.0)
            control[substep, i] = line[due, i]


@kernel
def _note_change(episode: Record, last: Array, action: Array) -> None:
    largest = 0.0
    for i in range(len(action)):
        change = abs(min(max(action[i], -1.0), 1.0) - last[i])
        episode.command_travel += change
        largest = max(largest, change)
    episode.command_jumps += largest > JUMP


@kernel
def measure(episode: Record, value: float, deviation: float) -> float:
    """Add Gaussian sensor noise from the episode's own stream."""
    if deviation > 0.0:
        radius = math.sqrt(-2.0 * math.log(1.0 - _uniform(episode)))
        value += deviation * radius * math.cos(2.0 * math.pi * _uniform(episode))
    return min(max(value, -STATE_LIMIT), STATE_LIMIT)


@kernel
def _uniform(episode: Record) -> float:
    """SplitMix64. Its state is one integer, which a record can hold and NumPy's generators cannot."""
    episode.noise_state += np.uint64(0x9E3779B97F4A7C15)
    bits = episode.noise_state
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53
