"""A trained agent as a policy, and its file: an `.npz` of weights and one JSON text."""

import filecmp
import hashlib
import io
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from surefoot.assets import AGENTS
from surefoot.baselines.core.context import EXTERNAL, EnvContext
from surefoot.baselines.core.policy import BatchPolicy, Stream
from surefoot.baselines.core.storage import JsonObject, check_stamp, stamp, write_whole
from surefoot.baselines.core.uses import CALLED
from surefoot.baselines.learned.adapter import FEATURE_LIMIT, NetworkAdapter
from surefoot.baselines.learned.memory import Memory, View
from surefoot.baselines.learned.network import ACTIVATIONS, Layer, forward
from surefoot.envs.core.chain import Chain
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array


class AgentPolicy(BatchPolicy):
    """Acts with its network's mean. `about` is the file's JSON, of which docs/files.md lists the keys."""

    is_shipped = False

    def __init__(self, about: JsonObject, layers: list[Layer], context: EnvContext):
        super().__init__(about["algo"], context)
        self.about, self.layers = about, layers
        self.control_hz = about["control_hz"] or self.control_hz
        view = View.parse(about.get("view", {}))  # version 1 has none
        self.adapter = NetworkAdapter(context, about["residual"], view.extended)
        self.memory = Memory(view, self.adapter.inputs, self.adapter.outputs, self.adapter.features.recall)
        self.inner_loops = [self.adapter.residual] if self.adapter.residual else []
        self._at_own_rate = Chain()
        self._moments = np.array(about["standardisation"], float) if "standardisation" in about else None

    @property
    def parameters(self) -> JsonObject:
        digest = hashlib.sha256(b"".join(array.tobytes() for layer in self.layers for array in layer[:2]))
        return {key: self.about[key] for key in ("env", "seed", "residual")} | {"weights": digest.hexdigest()[:16]}

    def use_one_rate(self) -> None:
        """The baseline then acts once in each call, as a part of the policy."""
        self._at_own_rate.replace([*self._at_own_rate, *self.inner_loops])
        self.inner_loops = ()

    def set_rate(self, control_hz: float) -> None:
        if self.adapter.residual:
            self.adapter.residual.set_rate(control_hz)

    def allocate(self, size: int) -> None:
        super().allocate(size)
        self.adapter.allocate(size)
        self.memory.allocate(size)
        self._outputs = np.zeros((size, self.adapter.outputs), np.float32)

    def begin(self, index: int, stream: Stream) -> None:
        self.adapter.begin(index)
        self.memory.begin(index)

    def act(self, observations: Array, ids: Array) -> Array:
        if self.is_shipped:
            CALLED.add(self.part)
        sides = self.adapter.features.sides(observations)
        inputs = self.memory.advance(self.adapter.observe(observations, ids), self._outputs, sides, ids)[ids]
        if self._moments is not None:
            mean, deviation = self._moments
            inputs = ((inputs - mean) / deviation).clip(-FEATURE_LIMIT, FEATURE_LIMIT).astype(np.float32)
        self._outputs[ids] = forward(self.layers, inputs)
        self.actions[:] = self.adapter.actions(observations, ids, self._outputs)
        self.actions[:] = self._at_own_rate.adjust(observations, self.actions, ids)
        return self.actions

    def metrics(self, index: int) -> dict[str, float]:
        return self.adapter.residual.baseline.metrics(index) if self.adapter.residual else {}

    def users_parts(self) -> list[object]:
        return [] if self._moments is None else [self._moments]

    def describe(self) -> JsonObject:
        return super().describe() | {"training_steps": self.about["steps"]}


def spaces_of(context: EnvContext) -> JsonObject:
    """What an agent for an external environment stores of its spaces, and needs to find there again."""
    features = NetworkAdapter(context, None).features
    return {"observations": features.size, "low": features.low.tolist(), "high": features.high.tolist()}


def write_agent(path: Path, about: JsonObject, layers: list[Layer]) -> None:
    """Write an agent's file, whole or not at all."""
    text = json.dumps(stamp("agent", about | {"activations": [layer.activation for layer in layers]}))
    arrays: dict[str, Any] = {"about": np.array(text)}
    for number, layer in enumerate(layers):
        arrays |= {f"weights{number}": layer.weights, f"biases{number}": layer.biases}
    np.savez_compressed(archive := io.BytesIO(), **arrays)
    write_whole(path, archive.getvalue())


def read_agent(path: Path, context: EnvContext, seen: EnvContext | None = None) -> AgentPolicy:
    """Read an agent, to act in `context`. A broken file, or one for another system, raises `InputError`.

    An agent of an external environment acts in `seen`, if that is given: what a task's wrappers make of it.
    """
    try:
        with np.load(path, allow_pickle=False) as archive:
            about = check_stamp("agent", json.loads(str(archive["about"])), path)
            arrays = {name: np.ascontiguousarray(archive[name], np.float32) for name in archive if name != "about"}
        kinds = enumerate(about["activations"])
        layers = [Layer(arrays[f"weights{number}"], arrays[f"biases{number}"], kind) for number, kind in kinds]
        context = (seen or context) if about["system"] == EXTERNAL else context
        if about["system"] != EXTERNAL:
            agent = AgentPolicy(about, layers, EnvContext.of_system(about["system"]))
        elif context.system == EXTERNAL and about["spaces"] == spaces_of(context):
            agent = AgentPolicy(about, layers, context)
        else:
            raise InputError(f"{path} was trained on {about['env']}, with other spaces than these: {about['spaces']}.")
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AssertionError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"Cannot read {path} as a Surefoot agent: {error!r}.") from error

    width = agent.memory.width
    for number, (weights, biases, activation) in enumerate(layers):
        fits = biases.ndim == 1 and weights.shape == (width, len(biases)) and activation in ACTIVATIONS
        if not (fits and np.isfinite(weights).all() and np.isfinite(biases).all()):
            raise InputError(f"Layer {number} of {path} is misshapen or not finite.")
        width = len(biases)
    if width != agent.adapter.outputs:
        raise InputError(f"{path} has {width} outputs, but the {agent.context.system} takes {agent.adapter.outputs}.")
    agent.refuse_other(context)
    agent.is_shipped = any(filecmp.cmp(path, shipped, shallow=False) for shipped in AGENTS.glob("*/*.npz"))
    return agent
