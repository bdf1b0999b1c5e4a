"""A digest tells policies apart wherever their difference is kept, and a run resumes only under its own."""

import collections
import dataclasses
import functools
import threading
import types

import numpy as np
import pytest
import torch
from helpers import evaluate

import surefoot

CART, QUICK = "SpringCart-v0", {"max_episode_steps": 3}


def from_source(source):
    def define(gain):
        scope = {"__name__": "mine"}
        exec(source.replace("GAIN", repr(gain)), scope)
        return scope["policy"]

    return define


def holding(keep, read):
    return lambda gain: functools.partial(lambda kept, seen: [float(read(kept))], keep(gain))


@dataclasses.dataclass(slots=True)
class Slotted:
    gain: float


def layer(gain):
    linear = torch.nn.Linear(2, 1)
    torch.nn.init.zeros_(linear.weight)
    torch.nn.init.constant_(linear.bias, gain)
    return linear


def cycle(gain):
    nodes = {"gain": gain}
    nodes["self"] = nodes
    return nodes


MAKERS = {
    "constant": from_source("def policy(seen): return [GAIN]"),
    "global": from_source("K = GAIN\ndef policy(seen): return [K]"),
    "helper": from_source("def helper(): return GAIN\ndef policy(seen): return [helper()]"),
    "default": from_source("def policy(seen, *, gain=GAIN): return [gain]"),
    "class attribute": from_source("class Config: gain = GAIN\ndef policy(seen): return [Config.gain]"),
    "base class": from_source("class A:\n def __call__(self, seen): return [GAIN]\nclass B(A): pass\npolicy = B()"),
    "namespace": holding(lambda gain: types.SimpleNamespace(gain=gain), lambda kept: kept.gain),
    "slots": holding(Slotted, lambda kept: kept.gain),
    "deque": holding(lambda gain: collections.deque([gain]), lambda kept: kept[0]),
    "large array": holding(lambda gain: np.insert(np.zeros(10**4), 5000, gain), np.sum),
    "cycle": holding(cycle, lambda kept: kept["self"]["gain"]),
    "beside a lock": holding(lambda gain: (threading.Lock(), gain), lambda kept: kept[1]),
    "generator": holding(lambda gain: np.random.default_rng(int(10 * gain)), lambda kept: kept.random()),
    "weights": layer,
    "half precision": lambda gain: layer(gain).to(torch.bfloat16),
}


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_the_digest_is_the_same_for_the_same_policy_and_another_for_another(make):
    runs = (evaluate(CART, {"mine": make(gain)}, 1, **QUICK) for gain in (0.1, 0.1, 0.2))
    first, same, other = (run.summary["policies"]["mine"]["digest"] for run in runs)
    assert first == same != other


def test_a_folder_is_refused_to_a_policy_whose_numbers_have_changed(tmp_path):
    evaluate(CART, {"mine": MAKERS["global"](0.1)}, 1, out=tmp_path, **QUICK)
    with pytest.raises(surefoot.InputError, match="under another digest"):
        evaluate(CART, {"mine": MAKERS["global"](0.2)}, 2, out=tmp_path, **QUICK)
    assert len(evaluate(CART, {"mine": MAKERS["global"](0.1)}, 2, out=tmp_path, **QUICK).episodes) == 2
