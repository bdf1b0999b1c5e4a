"""Calls between the harness and an entry's process, over a pair of pipes. Either side may call the other."""

import pickle
import struct
from collections.abc import Mapping
from typing import IO, Any

from surefoot.envs.core.jit import Array

_LENGTH = struct.Struct("<Q")
_ANSWER = ""
"""In the place of a function's name."""


class Channel:
    """One side's end. If the other side has gone, a call raises `EOFError` or `OSError`."""

    def __init__(self, reader: IO[bytes], writer: IO[bytes]):
        self._reader = reader
        self._writer = writer

    def call(self, name: str, *arguments: object, serving: Mapping[str, Any]) -> Any:
        """Call a function of the other side. Until it answers, it may call those in `serving`."""
        self._send(name, arguments)
        return self.serve(serving)

    def serve(self, functions: Mapping[str, Any]) -> Any:
        """Answer the other side's calls, until it sends an answer of its own."""
        while True:
            name, content = self._receive()
            if name == _ANSWER:
                return content
            self._send(_ANSWER, functions[name](*content))

    def _send(self, name: str, content: object) -> None:
        message = pickle.dumps((name, content), pickle.HIGHEST_PROTOCOL)
        self._writer.write(_LENGTH.pack(len(message)) + message)
        self._writer.flush()

    def _receive(self) -> Any:
        (length,) = _LENGTH.unpack(self._read(_LENGTH.size))
        return pickle.loads(self._read(length))

    def _read(self, count: int) -> bytes:
        if len(content := self._reader.read(count)) < count:
            raise EOFError
        return content


def packed(rows: Array) -> bytes:
    """Pickling an array takes longer than a small policy's call, so arrays travel as the bytes of their float64s."""
    return rows.astype(float, copy=False).tobytes()
