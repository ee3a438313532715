"""Read stored results, and write files so that they appear whole or not at all."""

import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import xarray as xr

from pymodcone._result import attributes_of
from pymodcone._version import FORMAT_VERSION

PathLike: TypeAlias = str | os.PathLike[str]


def load(path: PathLike, group: str | None = None) -> xr.Dataset:
    """Open a stored result or sweep, after checking that this version knows its format.

    The root is read into memory. A ``group`` of a sweep, which holds the matrices of one grid, is
    read as it is used; the sweep's variable ``group`` has their names.
    """
    file = as_path("path", path)
    stored_attributes(file)
    root = xr.load_dataset(file, engine="netcdf4")
    root.attrs = dict(attributes_of(root))
    if group is None:
        return root
    names = root["group"].values.ravel().tolist() if "group" in root else []
    name = str(getattr(group, "values", group))
    if name not in names:
        remedy = f"Choose from {', '.join(names)}." if names else "Sweep with matrices=True."
        raise ValueError(f"{file} has no group {name!r}. {remedy}")
    return xr.open_dataset(file, engine="netcdf4", group=name)


def stored_attributes(file: Path) -> dict[Any, Any]:
    """The attributes of one of our files; raise if it is something else, or from the future."""
    if not file.is_file():
        raise FileNotFoundError(f"There is no file {file}. Check the name and the folder.")
    try:
        with xr.open_dataset(file, engine="netcdf4") as stored:
            attributes = dict(attributes_of(stored))
    except PermissionError:
        raise
    except (OSError, ValueError):
        raise ValueError(f"{file} is not a NetCDF file, or it is damaged.") from None
    if not {"format_version", "pymodcone_version"} <= attributes.keys():
        raise ValueError(f"{file} was not written by pymodcone. Open it with xarray.")
    if int(attributes["format_version"]) > FORMAT_VERSION:
        raise ValueError(
            f"{file} has format version {attributes['format_version']}, and this pymodcone reads "
            f"up to {FORMAT_VERSION}. Upgrade to pymodcone {attributes['pymodcone_version']}."
        )
    return attributes


def as_path(name: str, path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be the name of a file, not {type(path).__name__}.")
    return Path(path).expanduser()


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


@contextmanager
def replacing(file: Path, scratch: Path | None = None) -> Iterator[Path]:
    """Yield a path to write to, in the folder ``scratch``; once on disk, it becomes ``file``."""
    draft = (scratch or file.parent) / f".draft-{uuid.uuid4().hex}"
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(file)
    except RuntimeError as error:  # The NetCDF library's way to report a full disk.
        raise OSError(f"Could not write {file} ({error}). Is the disk full?") from None
    finally:
        draft.unlink(missing_ok=True)
