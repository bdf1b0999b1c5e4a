"""Reading text files as people save them."""

import codecs
from pathlib import Path

from surefoot.envs.core.errors import InputError

MAX_BYTES = 20_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(kind: str, path: Path, errors: str = "strict", limit: int | None = MAX_BYTES) -> str:
    """UTF-8, -16 or -32, with any line ends. `errors="replace"` suits a format in which only ASCII counts."""
    try:
        with path.open("rb") as file:
            content = file.read(limit and limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read the {kind} file {path}: {getattr(error, 'strerror', error)}.") from error
    if limit and len(content) > limit:
        raise InputError(f"{path} is larger than {limit // 10**6} MB, which is the most for a {kind} file.")
    unmarked = "utf-16-be" if content[:1] == b"\0" else "utf-16-le" if content[1:2] == b"\0" else "utf-8"
    try:
        text = content.decode(next((name for mark, name in _MARKS if content.startswith(mark)), unmarked), errors)
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not Unicode text (see byte {error.start}). Save it as UTF-8.") from error
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
