"""An entry's files. It runs from a copy of exactly those that its digest covers."""

import hashlib
import os
from pathlib import Path
from typing import TypeAlias

from surefoot.envs.core.errors import InputError

Files: TypeAlias = dict[str, bytes]
"""By the path within the folder, with forward slashes."""

MAX_BYTES = 500_000_000
_NOT_THE_ENTRY_S = ("challenge.json", "pyvenv.cfg")
"""A subfolder that holds one of these is a result, or a virtual environment."""
_LITTER = ("__pycache__", "thumbs.db", "desktop.ini")


def read_files(folder: Path, result: Path | None = None) -> Files:
    """All but hidden files, caches and results. `result` is a folder that is to become one."""
    paths = []
    for parent, subfolders, names in os.walk(folder, onerror=_refuse_unreadable):
        subfolders[:] = [name for name in subfolders if _is_part(Path(parent, name), result)]
        paths += [Path(parent, name) for name in names if not _is_litter(name)]
    try:
        if (size := sum(path.stat().st_size for path in paths)) > MAX_BYTES:
            raise InputError(
                f"{folder} holds {size / 1e6:,.0f} MB, and an entry may have {MAX_BYTES // 10**6}. "
                "Give the entry a folder of its own, with only the files that its policy needs."
            )
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths if path.is_file()}
    except OSError as error:
        raise InputError(f"Cannot read {error.filename}, which is a part of the entry: {error.strerror}.") from error


def _refuse_unreadable(error: OSError) -> None:
    raise InputError(f"Cannot read the folder {error.filename}: {error.strerror}.") from error


def _is_litter(name: str) -> bool:
    return name.startswith(".") or name.endswith("~") or name.lower() in _LITTER


def _is_part(subfolder: Path, result: Path | None) -> bool:
    if _is_litter(subfolder.name) or any((subfolder / name).exists() for name in _NOT_THE_ENTRY_S):
        return False
    if result and subfolder.resolve() == result.resolve():
        return False
    if subfolder.is_symlink():
        raise InputError(f"{subfolder} is a link to a folder. Copy what the entry needs from there into the entry.")
    return True


def digest_of_files(files: Files) -> str:
    """Git may change a text file's line ends at a checkout, so those do not count."""
    digest = hashlib.sha256()
    for name, content in sorted(files.items()):
        if _is_text(content):
            content = content.replace(b"\r\n", b"\n")
        digest.update(f"{name}\0{len(content)}\0".encode(errors="surrogateescape") + content)
    return digest.hexdigest()


def _is_text(content: bytes) -> bool:
    return b"\0" not in content


def write_files(files: Files, folder: Path) -> None:
    """Make the copy."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
