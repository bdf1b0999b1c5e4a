"""No result comes from code that has since been edited."""

import importlib
import sys

import pytest
from helpers import evaluate

import surefoot
from surefoot.evaluation.config.policy_spec import parse_policies
from surefoot.evaluation.parallel.pool import Pool
from surefoot.evaluation.plan import Plan, resolver_for
from surefoot.evaluation.rollout.sources import TaskSource
from surefoot.evaluation.studies import cells


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    yield lambda name, source: (tmp_path / f"{name}.py").write_text(source)
    for name in ("edited_policy", "edited_gain"):
        sys.modules.pop(name, None)


def peak(policy, workers):
    """The force, in tenths of the motor's."""
    forces = [
        evaluate("SpringCart-v0", p, 2, workers=workers, max_episode_steps=2).episodes
        for p in (policy, lambda _: [0.1])
    ]
    return round(forces[0][0]["peak_input"] / forces[1][0]["peak_input"])


def test_a_named_policy_and_its_helpers_run_as_they_stand(write):
    write("edited_policy", "from edited_gain import GAIN\ndef named(seen): return [GAIN]\n")
    for tenths, workers in ((1, 2), (2, 2), (3, 1)):
        write("edited_gain", f"GAIN = 0.{tenths}\n")
        assert peak("edited_policy:named", workers) == tenths


def test_workers_follow_a_reload_and_an_edit_without_one_earns_a_warning(write):
    write("edited_policy", "def act(seen): return [0.1]\n")
    module = importlib.import_module("edited_policy")
    assert peak(module.act, 2) == 1
    write("edited_policy", "def act(seen): return [0.2]\n")
    with pytest.warns(UserWarning, match=r"edited_policy\.py changed after it was imported"):
        assert peak(module.act, 2) == 2
    assert peak(importlib.reload(module).act, 2) == peak(module.act, 1) == 2


def test_a_cell_is_measured_again_when_surefoot_s_source_changes(tmp_path, monkeypatch):
    source = TaskSource("SpringCart-v0", {})
    plans = [Plan(source, resolver_for(source).labelled(parse_policies("zero")), range(1))]
    for digest in "aab":
        monkeypatch.setattr("surefoot.evaluation.plan.source_digest", digest.__str__)
        cells.measure_cells(plans, tmp_path, Pool())
    assert len(list((tmp_path / "cells").iterdir())) == 2


def test_a_run_is_extended_after_a_change_of_surefoot_s_source_only_if_it_still_gives_the_same(tmp_path, monkeypatch):
    evaluate("SpringCartRandom-v0", "zero", 1, out=tmp_path)
    monkeypatch.setattr("surefoot.evaluation.plan.source_digest", lambda: "harmless")
    assert len(evaluate("SpringCartRandom-v0", "zero", 2, out=tmp_path).episodes) == 2
    monkeypatch.setattr("surefoot.evaluation.plan.source_digest", lambda: "other")
    monkeypatch.setattr("surefoot.baselines.trivial.ZeroPolicy.act", lambda self, *_: self.actions + 0.1)
    with pytest.raises(surefoot.InputError, match="now gives another result"):
        evaluate("SpringCartRandom-v0", "zero", 3, out=tmp_path)
