"""Random systems under the safety filter and hostile commands, judged by a simulation that shares no code with it.

A system has d positions q, and its state is q and its derivatives up to the order before the one that the action sets.
Functions here take a state, or an array with a state in each column.
"""

import collections
import functools
import itertools
import warnings

import numpy as np
from scipy.integrate import solve_ivp

import surefoot

TOLERANCE = 1e-6  # as the manual states it
LOOPS, STEPS = 20, 40  # of each system
FAR, HUGE = 100, 1e4  # a loop ends once its state is that large, or an action that is not "solved" is
ABSURD = 1e8  # a "solved" action that large cannot be simulated. It ends its loop too, and is counted
FORMS = ("traced", "frozen", "changing", "traced", "frozen", "changing", "traced", "untraced")


class Plant:
    def __init__(self, rng):
        self.size, self.order = int(rng.integers(1, 4)), int(rng.integers(1, 4))
        self.states, self.inputs = self.size * self.order, self.size + int(rng.random() < 0.2)
        self.dt = float(10 ** rng.uniform(-3, -0.3))
        self.linear = rng.normal(size=(self.size, self.states)) * rng.choice([0, 0.5, 2])
        self.wave, self.drag, self.forcing, self.varying = rng.uniform(0, [5, 1, 3, 0.5]) * (rng.random(4) < 0.4)
        self.mixing = np.eye(self.size, self.inputs) + rng.uniform(-0.3, 0.3, (self.size, self.inputs))

    def drift(self, x, t):
        last = x[-self.size :]
        highest = self.linear @ x + self.wave * np.sin(x[: self.size]) - self.drag * abs(last) * last
        return np.concatenate([x[self.size :], highest + self.forcing * np.cos(2 * t)])

    def strength(self, x):
        return 1 + self.varying * np.cos(x[0])

    def input_gain(self, x):
        return np.vstack([np.zeros((self.states - self.size, self.inputs)), self.mixing]) * self.strength(x)

    def step(self, x, t, actions):
        def rate(time, flat):
            states = flat.reshape(x.shape)
            rates = self.drift(states, time)
            rates[-self.size :] += self.mixing @ actions * self.strength(states)
            return rates.ravel()

        solution = solve_ivp(
            rate, (t, t + self.dt), x.ravel(), "DOP853", rtol=1e-11, atol=1e-11, first_step=self.dt / 2
        )
        assert solution.success
        return solution.y[:, -1].reshape(x.shape)

    def along_path(self, x, s):
        """The state s seconds on, as far as its own entries tell."""
        moved, term = x, x
        for power in range(1, self.order):
            term = np.concatenate([term[self.size :], 0 * x[: self.size]]) * s / power
            moved = moved + term
        return moved


class Piece:
    """A smooth function of the time and of one derivative of q. It is positive at zero."""

    def __init__(self, plant, rng, level, shape):
        self.plant, self.shape, self.degree = plant, shape, plant.order - level
        self.part = slice(level * plant.size, (level + 1) * plant.size)
        self.normal = rng.normal(size=plant.size)
        self.normal /= np.linalg.norm(self.normal)
        self.reach = rng.uniform(0.2, 2)
        self.sway = self.reach * rng.uniform(0, 0.5) * (rng.random() < 0.2)

    def __call__(self, x, t):
        p = x[self.part]
        along, squared = self.normal @ p, (p * p).sum(axis=0)
        reach = self.reach + self.sway * np.sin(3 * t)
        if self.shape == "ball":
            return 1 - squared / reach**2
        if self.shape == "obstacle":  # a ball of radius 1/2, that far away
            return np.sqrt(squared - 2 * (reach + 0.5) * along + (reach + 0.5) ** 2 + 0.01) - 0.5
        return reach - along + (0.15 * np.sin(3 * p[-1]) if self.shape == "wavy" else 0)

    def conditions(self, x, t, gain):
        """h and its inner conditions, by differences in extended precision."""
        x = x.astype(np.longdouble)
        s = 5e-4 / (1 + abs(x).max(axis=0))
        path = np.array([self(self.plant.along_path(x, way * s), t + way * s) for way in range(-2, 3)])
        here = path[2]
        rate = [1, -8, 0, 8, -1] @ path / (12 * s) / gain
        bend = [-1, 16, -30, 16, -1] @ path / (12 * s**2) / gain**2
        return np.array([here, here + rate, here + 2 * rate + bend][: self.degree], float)


class Barrier:
    """The least of its pieces or, if it is a union, the greatest."""

    KINDS = ("plane", "wavy", "ball", "obstacle", "abs", "np.minimum", "min", "mixed degrees", "max")

    def __init__(self, plant, rng):
        self.kind, level = rng.choice(self.KINDS), int(rng.integers(plant.order))
        if self.kind in self.KINDS[:4]:
            self.pieces = [Piece(plant, rng, level, self.kind)]
            return
        other_level = int(rng.integers(plant.order)) if self.kind == "mixed degrees" else level
        self.pieces = first, second = Piece(plant, rng, level, "plane"), Piece(plant, rng, other_level, "plane")
        if self.kind == "abs":
            second.normal, second.reach, first.sway, second.sway = -first.normal, first.reach, 0, 0

    def move(self, factor):
        for piece in self.pieces:
            piece.reach *= factor

    def as_written(self, x, t):
        first = self.pieces[0]
        if self.kind == "abs":
            return first.reach - abs(first.normal @ x[first.part])
        combine = {"min": min, "max": max}.get(self.kind, functools.partial(functools.reduce, np.minimum))
        return combine([piece(x, t) for piece in self.pieces])

    def __call__(self, x, t):
        return (np.max if self.kind == "max" else np.min)([piece(x, t) for piece in self.pieces], axis=0)

    def least_conditions(self, x, t, gain, is_split):
        """Of the active piece, and of all the pieces that must hold.

        A barrier that is not split has one relative degree, so only the conditions that its pieces share are sure.
        """
        each = [piece.conditions(x, t, gain) for piece in self.pieces]
        shared = None if is_split else min(piece.degree for piece in self.pieces)
        values, least = np.array([c[0] for c in each]), np.array([c.min(axis=0) for c in each])
        is_active = abs(values - self(x, t)) < 1e-3  # at a kink, either piece may count
        active = np.where(is_active, [c[:shared].min(axis=0) for c in each], -np.inf).max(axis=0)
        return active, least.min(axis=0) if self.kind != "max" else np.where(is_active, least, np.inf).min(axis=0)


class Trial:
    """One system, with its filter and the loops that run on it."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.plant = plant = Plant(rng)
        self.form = FORMS[seed % len(FORMS)]
        self.barriers = [Barrier(plant, rng) for _ in range(rng.integers(1, 4))]
        self.limit = 10 ** rng.uniform(0.3, 2.3)
        self.is_bounded = rng.random() < 0.75
        self.gain = min(5, 0.5 / plant.dt)
        self.parameters = {"frozen": self.form == "frozen"}
        if rng.random() < 0.5:
            self.gain, rate = 10 ** rng.uniform(-0.3, np.log10(min(2 / plant.dt, 50)), 2)
            self.parameters |= {"barrier_gain": self.gain, "barrier_rate": rate}
        for name, value in (("barrier_margin", 0.05), ("barrier_bounds", (0.1, 0.1)), ("barrier", "reciprocal")):
            if rng.random() < 0.08:
                self.parameters[name] = value

    def make_filter(self):
        def written(function):
            return (lambda x, t: function(np.array(x, float), float(t))) if self.form == "untraced" else function

        plant = self.plant
        system = surefoot.System(
            written(plant.drift),
            written(lambda x, t: plant.input_gain(x)),
            dt=plant.dt,
            example_state=np.zeros(plant.states),
            barriers=[surefoot.Barrier(written(barrier.as_written)) for barrier in self.barriers],
        )
        return system.filter(action_bounds=(-self.limit, self.limit) if self.is_bounded else None, **self.parameters)

    def least_barrier(self, x, t):
        return np.min([barrier(x, t) for barrier in self.barriers], axis=0)

    def starts(self):
        """On rays from the origin, up to where they meet a barrier. Many are very near one, or fast."""
        rng, size = self.rng, self.plant.size
        rays = rng.normal(size=(self.plant.states, LOOPS))
        rays[size:] *= rng.choice([0, 0.3, 1, 3], LOOPS)
        inside, outside = np.zeros(LOOPS), np.full(LOOPS, 1.5)
        for _ in range(30):
            middle = (inside + outside) / 2
            safe = self.least_barrier(middle * rays, 0.0) >= 0
            inside, outside = np.where(safe, middle, inside), np.where(safe, outside, middle)
        return rays * inside * rng.choice([0, 0.3, 0.6, 0.9, 0.99, 1], LOOPS)

    def commands(self):
        """Each loop holds one, or jumps between large ones, or pushes at a barrier."""
        rng, plant = self.rng, self.plant
        sizes, styles = self.limit * rng.choice([0.3, 1, 5], LOOPS), rng.integers(3, size=LOOPS)
        held = rng.uniform(-1, 1, (plant.inputs, LOOPS))
        targets = [rng.choice(rng.choice(self.barriers).pieces).normal for _ in range(LOOPS)]
        pushing = np.sign(plant.mixing.T @ np.transpose(targets))
        while True:
            jumping = rng.choice([-1.0, 1.0], held.shape)
            yield sizes * np.choose(styles, [held, jumping, pushing])

    def can_keep_barriers(self, x, t, given):
        """Whether the action that was given does for a step, or one of a grid."""
        axis = self.limit * np.linspace(-1, 1, {1: 41, 2: 11}.get(self.plant.inputs, 5))
        actions = np.array([given, *itertools.product(axis, repeat=self.plant.inputs)]).T
        after = self.plant.step(np.repeat(x[:, None], actions.shape[1], axis=1), t, actions)
        return (self.least_barrier(after, t + self.plant.dt) >= 0).any()


def run_trial(seed):
    """Counts of loops and steps, of each status, of false ones "solved", and of needless others."""
    with warnings.catch_warnings(action="ignore"):
        trial = Trial(seed)
        if trial.form != "untraced":
            warnings.filterwarnings("error", ".*cannot be traced")
        plant, guard, x = trial.plant, trial.make_filter(), trial.starts()
        counts = collections.Counter(loops=LOOPS)
        live = np.arange(LOOPS)
        for step, commands in zip(range(STEPS), trial.commands(), strict=False):
            if trial.form == "changing" and step % 10 == 9:
                trial.rng.choice(trial.barriers).move(trial.rng.uniform(0.8, 1.2))
            t = step * plant.dt
            actions = guard(x.T, commands.T[live], t).T
            statuses = guard.status
            counts.update(statuses.tolist(), steps=len(live))
            is_wild = abs(actions).max(axis=0) > np.where(statuses == "solved", ABSURD, HUGE)
            statuses = np.where(is_wild & (statuses == "solved"), "absurd", statuses)
            counts["absurd"] += int((statuses == "absurd").sum())
            actions = np.where(is_wild, 0, actions)
            after = plant.step(x, t, actions)
            _judge(trial, x, t, actions, statuses, after, counts)

            near = (abs(after).max(axis=0) < FAR) & ~is_wild
            x, live = after[:, near], live[near]
            if not len(live):
                break
        return counts


def _judge(trial, x, t, actions, statuses, after, counts):
    is_split = trial.form != "untraced"
    active, every = np.min([barrier.least_conditions(x, t, trial.gain, is_split) for barrier in trial.barriers], axis=0)
    next_barrier = trial.least_barrier(after, t + trial.plant.dt)
    own_error = 1e-8 * (1 + abs(x).max(axis=0) / trial.gain) ** 2  # of the differences
    broken = (active < -TOLERANCE - own_error) | (np.minimum(trial.least_barrier(x, t), next_barrier) < -TOLERANCE)
    broken |= trial.is_bounded & (abs(actions) > trial.limit).any(axis=0)
    solved = statuses == "solved"
    counts["false"] += int((solved & broken).sum())
    for loop in np.flatnonzero(~solved & (every >= 0)):
        if next_barrier[loop] >= 0 or trial.can_keep_barriers(x[:, loop], t, actions[:, loop]):
            counts[f"needless {statuses[loop]}"] += 1
