"""A trained agent as a policy, and its file: an `.npz` of weights and one JSON text."""

import hashlib
import io
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from surefoot.baselines.catalogue import find_terms
from surefoot.baselines.controller import Controller, model_type
from surefoot.baselines.learned.network import ACTIVATIONS, Layer, forward
from surefoot.baselines.learned.view import Residual, View
from surefoot.baselines.policy import Baseline
from surefoot.baselines.storage import check_stamp, stamp, write_whole
from surefoot.envs.errors import InputError
from surefoot.envs.jit import Array


class Agent(Baseline):
    """Acts with its network's mean. `about` is the file's JSON, of which docs/rl.md lists the keys."""

    def __init__(self, about: dict[str, Any], layers: list[Layer]):
        super().__init__(about["algo"], about["system"])
        self.about, self._layers = about, layers
        self.control_hz = about["control_hz"]
        self._view = make_view(self.system, about["residual"])
        self._inner_loops = self._view.inner_loops

    def _use_one_rate(self) -> None:
        """Run a residual agent's baseline once for each of the agent's actions, and no more often."""
        self._inner_loops = ()

    def _set_rate(self, control_hz: float) -> None:
        if self._view.residual:
            self._view.residual._set_rate(control_hz)

    def _allocate(self, size: int) -> None:
        super()._allocate(size)
        self._view.allocate(size)
        self._outputs = np.zeros((size, self._action_size), np.float32)

    def _begin(self, index: int, seed: int | None) -> None:
        self._view.begin(index)

    def _act(self, observations: Array, ids: Array) -> Array:
        return self._think(observations, ids, not self._inner_loops)

    def _decide(self, observations: Array) -> Array:
        return self._think(observations, self._ids, True)

    def _think(self, observations: Array, ids: Array, with_baseline: bool) -> Array:
        self._outputs[ids] = forward(self._layers, self._view.features(observations, ids)[ids])
        self._actions[:] = self._view.actions(observations, ids, self._outputs)
        if with_baseline and self._view.residual:
            self._actions[:] = self._view.residual.adjust(observations, self._actions, ids)
        return self._actions

    def _metrics(self, index: int) -> dict[str, float]:
        return self._view.residual.baseline._metrics(index) if self._view.residual else {}

    def _describe(self) -> dict[str, Any]:
        digest = hashlib.sha256(b"".join(array.tobytes() for layer in self._layers for array in layer[:2]))
        shown = {key: self.about[key] for key in ("env", "seed", "residual")}
        shown["weights"] = digest.hexdigest()[:16]
        return super()._describe() | {"parameters": shown, "training_steps": self.about["steps"]}


def make_view(system: str, residual: dict[str, Any] | None) -> View:
    """`residual` holds its baseline's parameters in full, so that a later preset cannot change the agent."""
    if residual is None:
        return View(system)
    name = residual["baseline"]
    terms = find_terms(name, system)
    assert terms is not None
    parameters = model_type(system, terms).parameters_type.parse(residual["parameters"])
    return View(system, Residual(Controller(name, system, terms, parameters), residual["scale"]))


def write_agent(path: Path, about: dict[str, Any], layers: list[Layer]) -> None:
    text = json.dumps(stamp("agent", about | {"activations": [layer.activation for layer in layers]}))
    arrays: dict[str, Any] = {"about": np.array(text)}
    for number, layer in enumerate(layers):
        arrays |= {f"weights{number}": layer.weights, f"biases{number}": layer.biases}
    np.savez_compressed(archive := io.BytesIO(), **arrays)
    write_whole(path, archive.getvalue())


def read_agent(path: Path) -> Agent:
    try:
        with np.load(path, allow_pickle=False) as archive:
            about = check_stamp("agent", json.loads(str(archive["about"])), path)
            arrays = {name: np.ascontiguousarray(archive[name], np.float32) for name in archive if name != "about"}
        kinds = enumerate(about["activations"])
        layers = [Layer(arrays[f"weights{number}"], arrays[f"biases{number}"], kind) for number, kind in kinds]
        agent = Agent(about, layers)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"Cannot read {path} as a Surefoot agent: {error!r}.") from error

    width = agent._view.inputs
    for number, (weights, biases, activation) in enumerate(layers):
        fits = biases.ndim == 1 and weights.shape == (width, len(biases)) and activation in ACTIVATIONS
        if not (fits and np.isfinite(weights).all() and np.isfinite(biases).all()):
            raise InputError(f"Layer {number} of {path} is misshapen or not finite.")
        width = len(biases)
    if width != agent._view.outputs:
        raise InputError(f"{path} has {width} outputs, but the {agent.system} takes {agent._view.outputs}.")
    return agent
