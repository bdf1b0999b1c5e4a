"""Surefoot's own policies and its filter, from a name, a preset file or a trained agent's folder."""

from pathlib import Path
from typing import Any

from surefoot.baselines.filter import Filter
from surefoot.baselines.learned.agent import read_agent
from surefoot.baselines.learned.shipped import ALGORITHMS, load_shipped
from surefoot.baselines.own.controllers import OwnController, OwnFilter
from surefoot.baselines.policy import Baseline
from surefoot.baselines.presets import build_baseline
from surefoot.envs.errors import unknown
from surefoot.envs.keywords import POSITIVE
from surefoot.evaluation.policies.context import Context
from surefoot.evaluation.policies.naming import baseline_of, is_preset, is_shipped


def load_builtin(head: str | Path, overrides: dict[str, Any], context: Context) -> Baseline | None:
    """None if it is none of these."""
    policy: Baseline
    if head in ALGORITHMS:
        policy = load_shipped(str(head), context.task, overrides)
    elif is_shipped(head) or is_preset(head):
        policy = _make_baseline(*baseline_of(head, overrides), context)
    elif weights := _weights_at(Path(head)):
        policy = _load_trained(weights, overrides)
    else:
        return None
    policy._refuse_other(context.system, context.spaces)
    return policy


def make_filter(parameters: dict[str, Any], context: Context) -> Filter:
    if context.settings is None:
        return OwnFilter(context.model_for("The safety filter"), context.spaces, parameters)
    return Filter(context.system, context.settings, parameters)


def _make_baseline(name: str, overrides: dict[str, Any], context: Context) -> Baseline:
    if context.settings is None:
        return OwnController(name, context.model_for(name), context.spaces, overrides)
    return build_baseline(name, context.system, context.settings, overrides)


def _weights_at(path: Path) -> Path | None:
    if path.suffix == ".npz":
        return path
    folder = path.parent if path.name == "model.zip" and path.with_name("training.json").exists() else path
    return folder / "agent.npz" if any((folder / name).exists() for name in ("agent.npz", "training.json")) else None


def _load_trained(path: Path, overrides: dict[str, Any]) -> Baseline:
    for key in overrides.keys() - {"control_hz"}:
        raise unknown("parameter of a trained agent", key, ["control_hz"])
    agent = read_agent(path)
    agent.control_hz = POSITIVE("control_hz", overrides["control_hz"]) if overrides else agent.control_hz
    agent._origin = {"path": str(path.resolve()), **overrides}
    return agent
