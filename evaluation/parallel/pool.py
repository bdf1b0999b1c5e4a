"""Running work in this process, or in local ones."""

import concurrent.futures as futures
import itertools
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import cloudpickle
import loky

from surefoot.envs.core.errors import InputError, RunError
from surefoot.evaluation.config.freshness import Stamps, edited_files, loaded_stamps

Item = TypeVar("Item")
Result = TypeVar("Result")

MOST_DEATHS = 3
"""Workers may die this often in a row, with nothing finished in between, before the work is given up."""
_ROOM_FOR_TRACES = {"LOKY_MAX_MEMORY_LEAK_SIZE": "2e9"}
"""Tracing long episodes takes some hundreds of MB, which loky would report as a leak."""
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Pool:
    """Runs everything in this process. Its subclasses have workers, which get all they need with each item."""

    size = 1
    in_process = True

    def unordered(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[tuple[int, Result]]:
        """Yield each item's index and result, as it is finished."""
        return enumerate(map(function, items))

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """The results, in the order of the items."""
        return [result for _, result in sorted(self.unordered(function, items), key=lambda pair: pair[0])]


class LocalPool(Pool):
    """Worker processes on this machine, which are kept between calls unless the code that they hold has changed."""

    in_process = False
    _held: ClassVar[Stamps] = {}
    _generation: ClassVar[int] = 0

    def __init__(self, size: int):
        self.size = size
        if edited := edited_files(loaded_stamps()):
            warnings.warn(
                f"{', '.join(edited)} changed after it was imported. Workers run the file as it is now, and this "
                "process the old code. Use importlib.reload, or start Python again.",
                stacklevel=4,
            )
        if edited_files(self._held):
            self._held.clear()
            LocalPool._generation += 1

    def unordered(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[tuple[int, Result]]:
        """Items are drawn a few at a time, so memory stays flat. Those of a worker that dies are run again.

        A worker's warnings are given here, once each.
        """
        waiting, deaths = enumerate(items), 0
        unfinished: dict[int, Item] = {}
        told: set[str] = set()
        while True:
            same = str(Path.cwd()), list(sys.path), self._generation
            place = {"initializer": _prepare, "initargs": same, "env": ONE_THREAD | _ROOM_FOR_TRACES}
            executor = loky.get_reusable_executor(self.size, timeout=20, **place)
            try:
                running = {executor.submit(_run, _pickled(function, item)): index for index, item in unfinished.items()}
                while True:
                    for index, item in itertools.islice(waiting, 2 * self.size - len(running)):
                        unfinished[index] = item
                        running[executor.submit(_run, _pickled(function, item))] = index
                    if not running:
                        return
                    done = next(futures.as_completed(running))
                    result, stamps, said = done.result()
                    index, deaths = running.pop(done), 0
                    for message, category in said:
                        if message not in told:
                            told.add(message)
                            warnings.warn(message, category, stacklevel=2)
                    self._held.update(stamps | self._held)
                    del unfinished[index]
                    yield index, result
            except loky.process_executor.TerminatedWorkerError as error:
                if (deaths := deaths + 1) == MOST_DEATHS:
                    raise RunError(f"A worker died {deaths} times in a row: {error}") from error
            finally:
                if unfinished:
                    executor.shutdown(kill_workers=True)


def _pickled(function: Callable[[Item], Result], item: Item) -> bytes:
    try:
        return bytes(cloudpickle.dumps((function, item)))
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"The work cannot go to workers ({error}). Give --workers 1.") from error


def _run(work: bytes) -> tuple[Any, Stamps, list[tuple[str, type[Warning]]]]:
    with warnings.catch_warnings(record=True) as said:
        function, item = cloudpickle.loads(work)
        loaded_stamps()  # those that unpickling has just loaded, before a long job lets an edit slip by
        result = function(item)
    return result, loaded_stamps(), [(str(each.message), each.category) for each in said]


def _prepare(folder: str, search_path: list[str], generation: int) -> None:
    """Workers are kept for as long as these stay the same. Ctrl-C is left to the parent, which stops them."""
    os.chdir(folder)
    sys.path[:] = search_path
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def all_cores() -> int:
    """How many cores this process may use."""
    return int(loky.cpu_count())
