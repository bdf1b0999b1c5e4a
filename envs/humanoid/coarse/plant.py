"""A batch on the coarse plant. It takes its robots from a `Plant`, and fills the same buffers as `Plant.advance`.

A step is a semi-implicit Euler step, as MuJoCo's is. Lengths in it are from the base, which keeps them small.
"""

import math

import numpy as np

from surefoot.envs.core.jit import Array, Record, kernel, record
from surefoot.envs.core.plant import Plant
from surefoot.envs.core.spatial import (
    ZERO,
    Vector,
    cross,
    inner,
    length,
    matrix_of,
    plus,
    put_at,
    quaternion_product,
    rotate_back,
    times,
    vector_at,
)
from surefoot.envs.core.vectors import copy_into
from surefoot.envs.humanoid.coarse.collisions import capsules_of, count_collisions
from surefoot.envs.humanoid.coarse.impulses import GROUND, LAST_IMPULSES, SOLVER, fill_ground, find_impulses
from surefoot.envs.humanoid.coarse.mass import RESPONSE, add_change, factor
from surefoot.envs.humanoid.coarse.sensors import fill_sensors
from surefoot.envs.humanoid.coarse.touching import OUTLINE, TOUCHES, touch_stone
from surefoot.envs.humanoid.convention import JOINTS
from surefoot.envs.humanoid.course import START_BLOCKS, STONES_AHEAD
from surefoot.envs.humanoid.dynamics import BASE_FREEDOMS, DYNAMICS, find_dynamics
from surefoot.envs.humanoid.skeleton import QPOS, QVEL, SKELETON, Bodies

_STICTION_SPEED = 0.05  # rad/s, under which a joint's friction is viscous
_STOP_STIFFNESS, _STOP_DAMPING = 2500.0, 100.0
"""1/s² and 1/s, times the inertia that a joint at its stop carries."""
_STOP_ARM_SQUARED = 0.01  # m², at which that inertia counts the base's mass, since a stance leg carries it
_STONES_BEHIND = 1

_SLOT = record(
    skeleton=SKELETON,  # the true one, with its load
    push_point=(3,),  # in the base's frame
    joint_frictions=(JOINTS,),
    friction=float,
    last=LAST_IMPULSES,
)
_WORK = record(
    ground=GROUND,
    state=(QPOS + QVEL,),
    activations=(JOINTS,),
    dynamics=DYNAMICS,
    free_impulse=(QVEL,),
    response=RESPONSE,
    outline=OUTLINE,
    touches=np.dtype((TOUCHES, 2)),
    solver=SOLVER,
)


class CoarsePlant:
    """The episode records hold the states."""

    def __init__(self, plant: Plant, skeleton: Array, size: int):
        self._plant = plant
        self._bodies = Bodies(plant.nominal)
        self._capsules = capsules_of(plant.nominal)
        self._slots = np.zeros(size, _SLOT)
        self._slots["skeleton"] = skeleton
        self._slots["push_point"] = self._bodies.centres[1]
        self._works = np.zeros(1, _WORK)
        fill_ground(plant.nominal, self._works[0]["ground"])

    def begin(self, index: int) -> None:
        """Start an episode in a slot, with the frictions that the plant has for it."""
        slot = self._slots[index]
        slot["joint_frictions"] = self._plant.field("dof_frictionloss", index)[BASE_FREEDOMS:]
        slot["friction"] = self._plant.field("geom_friction", index)[0, 0]
        slot["last"]["counts"] = 0

    def weigh(self, index: int, load: int, offset: Array) -> None:
        """Take a slot's masses from the plant. The body `load` lies that far from its nominal place."""
        centres = self._bodies.centres.copy()
        centres[load] += offset
        masses, inertias = self._plant.field("body_mass", index), self._plant.field("body_inertia", index)
        self._bodies.merge(masses, centres, inertias, self._slots[index]["skeleton"])

    def advance(self, episodes: Array, ids: Array, courses: Array, push_column: int) -> None:
        """Run one tick."""
        plant = self._plant
        buffers = plant.control, push_column, plant.states, plant.sensors
        _advance(episodes, ids, self._slots, courses, self._capsules, *buffers, self._works)


@kernel
def _advance(
    episodes: Array,
    ids: Array,
    slots: Array,
    courses: Array,
    capsules: Array,
    control: Array,
    push_column: int,
    states: Array,
    sensors: Array,
    works: Array,
) -> None:
    work = works[0]
    for row, index in enumerate(ids):
        episode, slot = episodes[index], slots[index]
        first = max(episode.steps - _STONES_BEHIND, 0)
        last = min(episode.steps + STONES_AHEAD, episode.goal_steps) + START_BLOCKS
        stones = courses[index, first:last] if episode.on_stones else courses[index, :1]
        copy_into(work.state, episode.state)
        copy_into(work.activations, episode.activations)
        for substep in range(states.shape[1]):
            base = vector_at(work.state, 0)
            put_at(work.state, 0, ZERO)
            find_dynamics(slot.skeleton, work.state, work.dynamics)
            _find_free_impulse(episode, slot, control[row, substep], push_column, work)
            _meet_the_ground(slot, stones, base, episode.timestep, work)
            collisions = count_collisions(capsules, work.dynamics.pose, stones, base)
            fill_sensors(work, base, episode.timestep, collisions, sensors[row, substep])
            _move(work.state, base, episode.timestep)
            copy_into(states[row, substep], work.state)


@kernel
def _find_free_impulse(episode: Record, slot: Record, control: Array, push_column: int, work: Record) -> None:
    """Friction, damping and the stops are implicit, so they also add to the mass matrix."""
    dynamics, impulse, timestep = work.dynamics, work.free_impulse, episode.timestep
    push = control[push_column], control[push_column + 1], 0.0
    put_at(impulse, 0, push)
    put_at(impulse, 3, cross(vector_at(slot.push_point, 0), rotate_back(matrix_of(dynamics.pose.rotations[0]), push)))
    for joint in range(JOINTS):
        freedom = BASE_FREEDOMS + joint
        angle, rate = work.state[7 + joint], work.state[QPOS + freedom]
        work.activations[joint] += episode.lag_share * (control[joint] - work.activations[joint])
        torque = work.activations[joint] * episode.actuator_limits[joint]
        damping = slot.joint_frictions[joint] / max(abs(rate), _STICTION_SPEED)

        beyond = angle - min(max(angle, slot.skeleton.ranges[joint, 0]), slot.skeleton.ranges[joint, 1])
        if beyond:
            inertia = dynamics.mass_matrix[freedom, freedom] + slot.skeleton.masses[0] * _STOP_ARM_SQUARED
            torque -= inertia * _STOP_STIFFNESS * beyond
            damping += inertia * (_STOP_STIFFNESS * timestep + _STOP_DAMPING)
        impulse[freedom] = torque - damping * rate
        dynamics.mass_matrix[freedom, freedom] += timestep * (damping + slot.skeleton.dampings[joint])
    for freedom in range(QVEL):
        impulse[freedom] = timestep * (impulse[freedom] - dynamics.bias[freedom])


@kernel
def _meet_the_ground(slot: Record, stones: Array, base: Vector, timestep: float, work: Record) -> None:
    """Find the contacts and their impulses, and give the state its new rates."""
    for leg in range(2):
        half_size = slot.skeleton.sole_half_sizes[leg, 0], slot.skeleton.sole_half_sizes[leg, 1]
        work.touches[leg].count = 0
        for stone in stones:
            touch_stone(work.dynamics.pose, leg, half_size, stone, base, work.outline, work.touches[leg])
    factor(work.dynamics, work.free_impulse, work.response)
    find_impulses(work, slot.friction, timestep, slot.last)
    add_change(work.dynamics, work.response, work.solver.impulses, work.state[QPOS:])


@kernel
def _move(state: Array, base: Vector, timestep: float) -> None:
    """At the new rates."""
    put_at(state, 0, plus(base, times(timestep, vector_at(state, QPOS))))
    for joint in range(JOINTS):
        state[7 + joint] += timestep * state[QPOS + BASE_FREEDOMS + joint]

    spin = vector_at(state, QPOS + 3)
    speed = max(length(spin), 1e-12)
    turn_w, turn = math.cos(timestep * speed / 2), times(math.sin(timestep * speed / 2) / speed, spin)
    w, axis = state[3], vector_at(state, 4)
    scale = 1.0 / math.sqrt(w * w + inner(axis, axis))
    w, axis = quaternion_product(w, axis, turn_w, turn)
    state[3] = scale * w
    put_at(state, 4, times(scale, axis))
