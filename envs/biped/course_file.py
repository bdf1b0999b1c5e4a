"""Reading a course of stones from CSV."""

import csv
import math
import re
from pathlib import Path

from surefoot.envs.core.errors import InputError, unknown
from surefoot.envs.core.text_files import read_text

COLUMNS = ("centre", "height", "width")
_OTHER_NAMES = {"center": "centre", "x": "centre", "z": "height"}
_UNITS = {"": 1.0, "m": 1.0, "cm": 100.0, "mm": 1000.0}
"""In a metre."""
_HEADING = re.compile(r"([a-z]+)(?:[\s_/]*[(\[]?\s*([a-z]*)\s*[)\]]?)")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_TITLE_LINES = 50


def read_course(path: Path) -> tuple[list[list[float]], list[int]]:
    """Rows of (centre, height, width) in metres, and the line on which each stands."""
    lines = read_text("course", path, errors="replace").split("\n")
    try:
        start, delimiter, header = _find_header(path, lines)
        reader = csv.reader(lines[start + 1 :], delimiter=delimiter, skipinitialspace=True)
        records = [(start + 1 + reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path} is not a CSV file: {error}.") from error
    places = [_place_of(name, header, path) for name in COLUMNS]
    records = [(line, cells) for line, cells in records if any(cells)]

    rows = []
    marks: dict[str, str] = {}
    for line, cells in records:
        if any(cells[len(header) :]) or len(cells) <= max(index for index, _ in places):
            split_numbers = delimiter == "," and len(cells) > len(header)
            advice = " With decimal commas, part the columns by semicolons." if split_numbers else ""
            raise InputError(f"Line {line} of {path} has {len(cells)} cells, but the header has {len(header)}.{advice}")
        texts = [cells[index].replace("−", "-") for index, _ in places]
        for name, text in zip(COLUMNS, texts, strict=True):
            if not _NUMBER.fullmatch(text) or not math.isfinite(float(text.replace(",", "."))):
                raise InputError(f"The {name} on line {line} of {path} must be a finite number, not {text!r}.")
            marks |= {mark: f"{text} on line {line}" for mark in ".," if mark in text and mark not in marks}
        rows.append([float(text.replace(",", ".")) / unit for text, (_, unit) in zip(texts, places, strict=True)])
    if len(marks) > 1:
        raise InputError(
            f"{path} has both {' and '.join(marks.values())}. Use one decimal mark, and none for thousands."
        )
    return rows, [line for line, _ in records]


def _find_header(path: Path, lines: list[str]) -> tuple[int, str, list[tuple[str, str]]]:
    """The line, and the delimiter, that name the most columns. Returns each column's name and unit too."""
    candidates = [
        (start, delimiter, _headings(line, delimiter))
        for start, line in enumerate(lines[:_TITLE_LINES])
        for delimiter in ",;\t|"
    ]
    best = max(candidates, key=lambda candidate: len({name for name, _ in candidate[2]} & set(COLUMNS)))
    if not any(name in COLUMNS for name, _ in best[2]):
        raise InputError(f"{path} has no header that names the columns {', '.join(COLUMNS)}.")
    return best


def _headings(line: str, delimiter: str) -> list[tuple[str, str]]:
    return [_heading(cell) for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def _heading(cell: str) -> tuple[str, str]:
    found = _HEADING.fullmatch(text := cell.strip().lstrip("#").strip().lower())
    return (_OTHER_NAMES.get(found[1], found[1]), found[2]) if found else (text, "")


def _place_of(name: str, header: list[tuple[str, str]], path: Path) -> tuple[int, float]:
    found = [(index, unit) for index, (each, unit) in enumerate(header) if each == name]
    if len(found) != 1:
        has = ", ".join(each for each, _ in header if each)
        raise InputError(f"{path} must have one column {name!r}, but its header has: {has}.")
    if found[0][1] not in _UNITS:
        raise unknown(f"unit of {name} in {path}", found[0][1], list(_UNITS)[1:])
    return found[0][0], _UNITS[found[0][1]]
