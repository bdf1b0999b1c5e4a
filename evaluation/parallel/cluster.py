"""Running on a Dask cluster."""

import contextlib
import importlib.metadata
import itertools
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from surefoot.envs.core.errors import InputError, RunError, import_extra
from surefoot.evaluation.parallel.pool import Item, Pool, Result

CONNECT_TIMEOUT = 10  # s
QUEUED = 256
"""Items that wait at the scheduler beyond one for each thread, so that an adaptive cluster sees the demand."""


class ClusterPool(Pool):
    """Dask itself reruns the items of a worker that dies."""

    in_process = False

    def __init__(self, client: Any):
        self._client = client
        self.size = max(sum(client.nthreads().values()), 1)
        if not client.nthreads():
            print("The cluster has no workers yet. The work will wait for them.", file=sys.stderr)

    def unordered(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[tuple[int, Result]]:
        distributed = import_extra("distributed", "cluster")
        own = _own_modules()
        call = _checked_call([module.__file__ for module in own])
        waiting = enumerate(items)
        finished = distributed.as_completed(loop=self._client.loop)
        running: dict[Any, int] = {}
        try:
            while True:
                for index, item in itertools.islice(waiting, self.size + QUEUED - len(running)):
                    future = self._client.submit(call, _pickled((function, item), own), pure=False)
                    running[future] = index
                    finished.add(future)
                if not running:
                    return
                complaint, result = (future := next(finished)).result()
                if complaint:
                    raise InputError(complaint)
                yield running.pop(future), result
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise RunError(f"The cluster gave up on some work: {error}") from error
        finally:
            for future in running:
                future.release()


def _own_modules() -> list[ModuleType]:
    """The user's modules in the current folder, which the workers may not have."""
    here, own = Path.cwd(), []
    for name, module in list(sys.modules.items()):
        file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
        if isinstance(file, str) and Path(file).parent in (here, here / name) and name != "surefoot":
            own.append(module)
    return own


def _pickled(work: object, by_value: list[ModuleType]) -> bytes:
    added = {module for module in by_value if module.__name__ not in cloudpickle.list_registry_pickle_by_value()}
    try:
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        return bytes(cloudpickle.dumps(work))
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _checked_call(by_value: list[str | None]) -> Callable[[bytes], tuple[str, Any]]:
    """A closure travels by value, so it can report on a worker that has another Surefoot, or none."""
    expected = {name: importlib.metadata.version(name) for name in ("surefoot", "mujoco")}

    def call(payload: bytes) -> tuple[str, Any]:
        from importlib.metadata import distributions

        import distributed

        for name, version in expected.items():
            found = next((each.version for each in distributions(name=name)), "not installed")
            if found != version:
                where = f"On the worker {distributed.get_worker().address}"
                return f"{where}, {name} is {found}, but here it is {version}. Results could differ.", None
        from surefoot.evaluation.config.freshness import edited_files, loaded_stamps

        if edited := [file for file in edited_files(loaded_stamps()) if file not in by_value]:
            where = f"The worker {distributed.get_worker().address}"
            return f"{where} holds the old code of {', '.join(edited)}. Restart it, as with client.restart().", None
        function, item = cloudpickle.loads(payload)
        result = function(item)
        loaded_stamps()
        return "", result

    return call


@contextlib.contextmanager
def connect(cluster: object) -> Iterator[ClusterPool]:
    """To a scheduler's address or a cluster object. A client that is given stays open."""
    distributed = import_extra("distributed", "cluster")
    if isinstance(cluster, distributed.Client):
        yield ClusterPool(cluster)
        return
    try:
        client = distributed.Client(cluster, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {cluster}: {error}") from error
    with client:
        yield ClusterPool(client)
