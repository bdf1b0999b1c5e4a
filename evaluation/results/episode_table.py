"""The content of `episodes.csv`, held on disk if it is large."""

import codecs
import csv
import shutil
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Self

from surefoot.evaluation.records import Row

IN_MEMORY = 2**20  # bytes
_TEXT_COLUMNS = ("env", "policy", "outcome", "error", "uses")
_ESCAPED = ("=", "+", "-", "@", "\t", "\r", "'")
"""A spreadsheet runs a cell that starts with one of these, or drops the apostrophe that prevents it."""


class EpisodeTable:
    """It has a copy of its own, so what later happens to a run's folder cannot change it."""

    def __init__(self, content: bytes = b""):
        self._file = tempfile.SpooledTemporaryFile(IN_MEMORY)  # noqa: SIM115
        self._file.write(content)
        weakref.finalize(self, self._file.close)

    @classmethod
    def of(cls, columns: Iterable[str], rows: Iterable[Row]) -> Self:
        """From rows, each of which may lack some of the columns."""
        table = cls()
        writer = csv.DictWriter(codecs.getwriter("utf-8")(table._file, "backslashreplace"), list(columns))
        writer.writeheader()
        writer.writerows(row | {"policy": _escaped(row["policy"])} for row in rows)
        return table

    @classmethod
    def read(cls, path: Path) -> Self:
        """From a file."""
        table = cls()
        with path.open("rb") as file:
            shutil.copyfileobj(file, table._file)
        return table

    def write(self, file: IO[bytes]) -> None:
        self._file.seek(0)
        shutil.copyfileobj(self._file, file)

    def rows(self) -> Iterator[Row]:
        """Read the rows one by one, with numbers as numbers and None for an empty cell."""
        self._file.seek(0)
        for row in csv.DictReader(codecs.iterdecode(iter(self._file.readline, b""), "utf-8-sig")):
            yield {column: _cell(column, text) for column, text in row.items()}

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        self._file.seek(0)
        return EpisodeTable, (self._file.read(),)


def _escaped(text: str) -> str:
    return f"'{text}" if text.startswith(_ESCAPED) else text


def _cell(column: str, text: str) -> str | float | None:
    if not text and column != "policy":
        return None
    if column in _TEXT_COLUMNS:
        return text.removeprefix("'")
    return int(text) if text.removeprefix("-").isdigit() else float(text)
