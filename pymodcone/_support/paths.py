"""Read and check the names of files."""

import os
import tempfile
from pathlib import Path
from typing import Any, TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]


def as_path(name: str, path: Any) -> Path:
    if not isinstance(path, str | bytes | os.PathLike):
        raise TypeError(f"{name} must be the name of a file, not {type(path).__name__}.")
    return Path(os.fsdecode(path)).expanduser()


def is_table(path: PathLike) -> bool:
    return as_path("path", path).suffix.lower() in (".csv", ".tex")


def writable(path: PathLike) -> Path:
    """Check before any work that a file can be written there; follow links to it."""
    file = Path(os.path.realpath(as_path("output", path)))
    if file.exists() and not file.is_file():
        raise ValueError(f"{path} is a folder or a device. Give the name of a file.")
    try:
        tempfile.TemporaryFile(dir=file.parent).close()
    except OSError as error:
        raise ValueError(
            f"Cannot write {path}: {error.strerror}. Choose a folder that exists and is writable."
        ) from None
    return file


def parts_folder(file: Path) -> Path:
    """Where the finished points of a sweep wait until ``file`` is written."""
    file = Path(os.path.realpath(file))
    return file.with_name(f"{file.name}.parts")
