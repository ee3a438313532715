"""Read stored results, and say how far an unfinished sweep has got."""

from __future__ import annotations

import json
import warnings
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import xarray as xr

from pymodcone._results.labels import REGION, attributes_of, stamp
from pymodcone._results.storage import NETCDF_LOCK, Snapshot
from pymodcone._support.paths import PathLike, as_path, parts_folder
from pymodcone._support.version import FORMAT_VERSION

# A group of up to this size is read at once, and is then independent of its file.
EAGER_BYTES = 32 * 2**20
#: In the folder of a sweep's finished points, what the sweep is.
MANIFEST = "sweep.json"
GO_ON = "Run the same sweep again to finish it."


def load(path: PathLike, group: str | None = None) -> xr.Dataset:
    """Open a stored result or sweep as a Dataset, from this or any earlier version.

    Store a result with ``result.to_netcdf(path)``, and a complex one with ``auto_complex=True``.

    Args:
        path: The NetCDF file. Without ``group``, it is read into memory and closed.
        group: In a sweep, the matrices of one grid; the sweep's variable ``group`` has the names.
            A large group is read as it is used, and raises if the file has changed since.

    Raises:
        ValueError: The file is damaged, not from pymodcone, or of a newer format.

    Examples:
        >>> import tempfile
        >>> K = pymodcone.solve_fermions(pymodcone.Periodic({1: 1j}), range(4))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     K.to_netcdf(f"{folder}/K.nc", auto_complex=True)
        ...     print(pymodcone.load(f"{folder}/K.nc").identical(K))
        True
    """
    file = as_path("path", path)
    if group is not None:
        return _group(file, str(getattr(group, "values", group)))
    if run := unfinished_run(file):
        if not file.is_file():
            raise FileNotFoundError(f"There is no file {file} yet. {progress_of(run)}")
        warnings.warn(f"{file} lacks a later run's points. {progress_of(run)}", stacklevel=2)
    return read_root(file)


def read_root(file: Path) -> xr.Dataset:
    with closing(Snapshot(file)) as snapshot:
        return root_of(snapshot)


@NETCDF_LOCK
def root_of(snapshot: Snapshot) -> xr.Dataset:
    _checked_attributes(snapshot)
    try:
        root = snapshot.dataset().load()
    except RuntimeError:
        raise ValueError(f"{snapshot.file} is damaged: its values cannot be read.") from None
    root.attrs = dict(attributes_of(root))
    root.set_close(None)
    for variable in root.variables.values():
        # What is said of the storage would not suit a slice that is saved in turn.
        variable.encoding.pop("contiguous", None)
        if variable.encoding.pop("char_dim_name", None) and variable.dtype == object:
            with suppress(ValueError):  # An index cannot be assigned to.
                variable.values = variable.values.astype(str)
    return _migrated(root)


def stored_attributes(file: Path) -> dict[Any, Any]:
    """The attributes of one of our files; raise if it is something else, or from the future."""
    with closing(Snapshot(file)) as snapshot:
        return _checked_attributes(snapshot)


def unfinished_run(file: Path) -> Path | None:
    """The folder of the latest sweep towards ``file``, if that has not written it yet."""
    written = file.stat().st_mtime if file.is_file() else 0
    runs = {}
    for run in parts_folder(file).glob("*/"):
        with suppress(FileNotFoundError):
            runs[run] = (run / MANIFEST if (run / MANIFEST).exists() else run).stat().st_mtime
    return max((run for run in runs if runs[run] >= written), key=runs.__getitem__, default=None)


def progress_of(run: Path) -> str:
    count = len(list(run.glob("*.npz")))
    try:
        manifest = json.loads((run / MANIFEST).read_text())
        return _unfinished(f"{count + manifest['reused']} of {manifest['points']}")
    except (OSError, ValueError, KeyError):
        return _unfinished(f"{count} of its")


def warn_if_unfinished(data: xr.DataArray | xr.Dataset) -> None:
    if isinstance(data, xr.Dataset) and "done" in data and "configuration" in data.attrs:
        done = data["done"].fillna(False).astype(bool)
        if not done.all():
            warnings.warn(_unfinished(f"{int(done.sum())} of {done.size}"), stacklevel=3)


def _unfinished(share: str) -> str:
    return f"The sweep is unfinished: {share} points are done. {GO_ON}"


@NETCDF_LOCK
def _group(file: Path, name: str) -> xr.Dataset:
    snapshot = Snapshot(file)
    try:
        _checked_attributes(snapshot)
        if name not in (names := snapshot.groups):
            remedy = f"Choose from {', '.join(names)}." if names else "Sweep with matrices=True."
            raise ValueError(f"{file} has no group {name!r}. {remedy}")
        group = _migrated(snapshot.dataset(name))
    except BaseException:
        snapshot.close()
        raise
    group.set_close(snapshot.close)
    if group.nbytes <= EAGER_BYTES:
        group.load().close()
    return group


def _migrated(data: xr.Dataset) -> xr.Dataset:
    """Data of format 2 without labels lost them in arithmetic, and must not get them back."""
    is_old = data.attrs.get("format_version") == 1
    return stamp(data) if is_old or REGION in data.coords else data


def _checked_attributes(snapshot: Snapshot) -> dict[Any, Any]:
    file = snapshot.file
    if not file.is_file():
        raise FileNotFoundError(f"There is no file {file}. Check the name and the folder.")
    attributes = dict(attributes_of(snapshot.dataset()))
    if not {"format_version", "pymodcone_version"} <= attributes.keys():
        raise ValueError(f"{file} was not written by pymodcone. Open it with xarray.")
    if int(attributes["format_version"]) > FORMAT_VERSION:
        raise ValueError(
            f"{file} has format version {attributes['format_version']}, and this pymodcone reads "
            f"up to {FORMAT_VERSION}. Upgrade to pymodcone {attributes['pymodcone_version']}."
        )
    return attributes
