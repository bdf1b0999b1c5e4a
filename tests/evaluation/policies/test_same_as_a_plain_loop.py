"""Forms of policy, wrappers, workers, batch sizes and interruptions, against a plain loop with fresh policies."""

import contextlib
import functools
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from helpers import evaluate, make, play
from torch import nn

import surefoot
from surefoot.evaluation.results.journal import Journal

CART, QUICK, EPISODES = "SpringCartRandom-v0", {"max_episode_steps": 25}, 5
GAINS = np.array([[-20.0, -2.0]])


def tensor(observations):
    return torch.as_tensor(observations, dtype=torch.float32)


class Integrator:
    """It has a memory, and no `reset`."""

    def __init__(self):
        self.total = np.zeros(1)

    def __call__(self, seen):
        self.total += 0.008 - seen[0]
        return GAINS @ seen + self.total


def closure_with_memory():
    calls = []
    return lambda seen: calls.append(1) or GAINS @ seen + 0.002 * len(calls)


class Predictor:
    def predict(self, seen, state=None):
        state = 0.002 if state is None else state + 0.002
        return GAINS @ seen + state, state


class Recurrent(nn.Module):
    def __init__(self):
        super().__init__()
        self.cell = nn.GRUCell(2, 1)

    def forward(self, seen, state: torch.Tensor | None = None):
        state = self.cell(seen, state)
        return 0.2 * state, state


class Smoothing(nn.Module):
    """It keeps its memory in a buffer."""

    def __init__(self):
        super().__init__()
        self.layer = nn.Linear(2, 1)
        self.register_buffer("mean", torch.zeros(1))

    def forward(self, seen):
        self.mean = 0.9 * self.mean + 0.1 * self.layer(seen)
        return self.mean


def network():
    return nn.Sequential(nn.Linear(2, 8), nn.BatchNorm1d(8), nn.Dropout(), nn.Tanh(), nn.Linear(8, 1))


class Holder:
    """It holds a network that is in training mode."""

    def __init__(self):
        self.parts = {"actor": network()}

    def predict(self, seen):
        return self.parts["actor"](tensor(seen[None]))[0].detach().numpy(), None


def centred(observations):
    """Its rows affect each other."""
    return (observations - observations.mean(axis=0)) @ GAINS.T + 0.1 + observations[:, :1]


def carrying(step):
    state = [None]

    def act(seen):
        action, state[0] = step(seen, state[0])
        return action

    return act


def call_module(module):
    module.eval()
    return lambda seen: module(tensor(seen[None]))[0].detach().numpy()


def call_recurrent(module):
    act = carrying(module)
    return lambda seen: act(tensor(seen[None]))[0].detach().numpy()


def call_holder(holder):
    holder.parts["actor"].eval()
    return holder


def call_on_one_row(function):
    return lambda seen: function(seen[None])[0]


FORMS = {  # how to make each, and how its owner would call it
    "function": (lambda: functools.partial(np.matmul, GAINS), lambda policy: policy),
    "object with a memory": (Integrator, lambda policy: policy),
    "bound method": (lambda: Integrator().__call__, lambda policy: policy),
    "closure with a memory": (closure_with_memory, lambda policy: policy),
    "predict with a state": (Predictor, lambda policy: carrying(policy.predict)),
    "network": (network, call_module),
    "network in an object": (Holder, call_holder),
    "buffer": (Smoothing, call_module),
    "recurrent": (Recurrent, call_recurrent),
    "scripted recurrent": (lambda: torch.jit.script(Recurrent()), call_recurrent),
    "batched": (lambda: surefoot.batched(lambda rows: rows @ GAINS.T), call_on_one_row),
    "batched with coupled rows": (lambda: surefoot.batched(centred), call_on_one_row),
}
WRAPPERS = [
    None,
    functools.partial(gym.wrappers.DelayObservation, delay=2),
    functools.partial(gym.wrappers.TransformAction, func=lambda action: action / 2, action_space=None),
]


def fresh(form):
    torch.manual_seed(0)
    with warnings.catch_warnings(action="ignore"):  # torch deprecates scripting
        return FORMS[form][0]()


@contextlib.contextmanager
def interrupted_after(episodes, monkeypatch):
    add, left = Journal.add, iter(range(episodes))

    def add_or_stop(*arguments):
        if next(left, None) is None:
            raise KeyboardInterrupt
        add(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Journal, "add", add_or_stop)
        yield


@pytest.mark.parametrize("draw", range(3))
@pytest.mark.parametrize("form", FORMS)
def test_every_episode_is_that_of_a_fresh_policy_in_a_plain_loop(form, draw, tmp_path, monkeypatch):
    monkeypatch.setattr("surefoot.evaluation.results.results.write_run_report", lambda *_: None)
    rng = np.random.default_rng([list(FORMS).index(form), draw])
    wrapper, first = WRAPPERS[rng.integers(len(WRAPPERS))], int(rng.integers(1000))

    def by_hand(seed):
        env = make(CART, **QUICK)
        return sum(step[1] for step in play(wrapper(env) if wrapper else env, FORMS[form][1](fresh(form)), seed))

    def run():
        policy = surefoot.wrapped(fresh(form), wrapper) if wrapper else fresh(form)
        workers = 1 if form.startswith("scripted") else int(rng.integers(1, 3))  # it cannot be pickled
        choices = {"workers": workers, "batch_size": int(rng.choice([1, 3, 64]))}
        return evaluate(CART, {"mine": policy}, EPISODES, first, out=tmp_path, **choices, **QUICK)

    if draw:
        with interrupted_after(rng.integers(1, EPISODES), monkeypatch):
            run()
    expected = [by_hand(seed) for seed in range(first, first + EPISODES)]
    assert [row["return"] for row in run().episodes] == pytest.approx(expected, rel=1e-4)
