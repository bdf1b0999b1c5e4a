"""Starting, watching and stopping the process in which an entry runs."""

import atexit
import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from surefoot.evaluation.entries.channel import Channel
from surefoot.evaluation.entries.entry import CALL_LIMIT, Entry
from surefoot.evaluation.entries.files import write_files
from surefoot.evaluation.parallel.pool import ONE_THREAD
from surefoot.evaluation.policies.faults import BatchLost

LOADING_TIME, FIRST_CALL_TIME = 300.0, 50.0
"""Seconds beyond the entry's limit: for loading it or compiling with Numba, and for a rollout's first action."""
_WATCH_PERIOD = 0.1  # s
_HOST = "surefoot.evaluation.entries.host"


class EntryProcess:
    """It works in a copy of the entry's files, and has one thread for arithmetic wherever it runs.

    Attributes:
        loaded: The policies that it has been asked to load.
    """

    def __init__(self, entry: Entry):
        self.digest = entry.digest
        self.loaded: set[object] = set()
        self._limit = entry.about.get("call_limit", CALL_LIMIT)
        self._copy = tempfile.TemporaryDirectory(prefix="surefoot-entry-", ignore_cleanup_errors=True)
        write_files(entry.files, Path(self._copy.name))
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", _HOST, str(os.getpid()), self._copy.name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD | {"PYTHONHASHSEED": "0", "PYTHONPATH": _search_path()},
            start_new_session=True,  # so that Ctrl-C is left to the harness, and its own children can be stopped
        )
        assert self._process.stdin and self._process.stdout
        self._channel = Channel(self._process.stdout, self._process.stdin)
        self._deadline: float | None = None
        self._has_hung = False
        threading.Thread(target=self._watch, daemon=True).start()

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def call(self, name: str, *arguments: object, serving: Mapping[str, Any], grace: float = 0.0) -> Any:
        """Call a method of the `Host`. If the process dies or hangs, it raises `BatchLost`."""
        outer, allowed = self._deadline, self._limit + grace
        self._deadline = time.monotonic() + allowed
        try:
            return self._channel.call(name, *arguments, serving={"compiling": self._allow_compiling, **serving})
        except (EOFError, OSError, ValueError):  # the last is from a pipe that has been closed
            raise BatchLost("policy_error", self._cause_of_loss(allowed)) from None
        except BaseException:  # such as Ctrl-C, which leaves an answer in the pipe
            self.close()
            raise
        finally:
            self._deadline = outer and max(outer, time.monotonic() + allowed)

    def _allow_compiling(self) -> None:
        self._deadline = time.monotonic() + self._limit + LOADING_TIME

    def _cause_of_loss(self, allowed: float) -> str:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        self.close()
        if self._has_hung:
            return f"The entry gave no answer within {allowed:g} s, so it was stopped. Its call_limit sets that time."
        if (code := self._process.returncode) >= 0:
            return f"The entry's process exited with status {code}."
        return f"The entry's process crashed: {signal.strsignal(-code)} (signal {-code})."

    def _watch(self) -> None:
        """Killing it closes its end of the pipe, which wakes the call that waits there."""
        while self.is_alive and not self._has_hung:
            time.sleep(_WATCH_PERIOD)
            deadline = self._deadline
            self._has_hung = deadline is not None and time.monotonic() > deadline
        self._kill()

    def _kill(self) -> None:
        if hasattr(os, "killpg"):
            with contextlib.suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()

    def close(self) -> None:
        """Stop it, and remove the copy."""
        if self.is_alive:
            self._kill()
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            with contextlib.suppress(OSError):
                assert pipe
                pipe.close()
        self._copy.cleanup()


def _search_path() -> str:
    """The user's own `PYTHONPATH`, which must not come to mean other folders in the copy."""
    folders = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    return os.pathsep.join(str(Path(folder).absolute()) for folder in folders)


_kept: dict[int, EntryProcess] = {}
"""The last one that each thread used. Starting another for every job would take longer than many jobs do."""


def process_for(entry: Entry) -> EntryProcess:
    """This thread's process for an entry, which is started if there is none that is alive."""
    kept = _kept.get(threading.get_ident())
    if kept is None or kept.digest != entry.digest or not kept.is_alive:
        stop_process()
        kept = _kept[threading.get_ident()] = EntryProcess(entry)
    return kept


def stop_process() -> None:
    """Stop this thread's, if it has one."""
    if kept := _kept.pop(threading.get_ident(), None):
        kept.close()


@atexit.register
def _stop_all() -> None:
    while _kept:
        _kept.popitem()[1].close()
