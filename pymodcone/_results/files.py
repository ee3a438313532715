"""Store and read results, and say how far an unfinished sweep has got."""

from __future__ import annotations

import json
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pymodcone._results.labels import attributes_of
from pymodcone._results.layout import provenance
from pymodcone._results.migration import migrate
from pymodcone._results.storage import NETCDF_LOCK, Snapshot, as_dataset, netcdf_name, to_netcdf
from pymodcone._support.paths import PathLike, as_path, is_table, parts_folder
from pymodcone._support.report import warn
from pymodcone._support.version import FORMAT_VERSION
from pymodcone._support.writing import writing

# A group of up to this size is read at once, and is then independent of its file.
EAGER_BYTES = 32 * 2**20
#: In the folder of a sweep's finished points, what the sweep is.
MANIFEST = "sweep.json"
GO_ON = "Run the same sweep again to finish it."


def save(result: xr.DataArray | xr.Dataset, path: PathLike, *, overwrite: bool = False) -> None:
    """Store any result as a NetCDF file, which ``load`` opens again.

    The file appears whole or not at all: if saving fails, an earlier file stays as it was.

    Args:
        result: A result, real or complex, a part of one, or anything computed from them. A
            DataArray becomes the one variable of a Dataset, named ``value`` if it has no name.
        path: The file. It may replace one that pymodcone wrote, if that has not changed since.
        overwrite: Also replace a sweep, or a read-only, changed or foreign file.

    Examples:
        >>> import tempfile
        >>> K = pymodcone.solve_fermions(pymodcone.Periodic({1: 1j}), range(4))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     pymodcone.save(K, f"{folder}/K.nc")
        ...     print(pymodcone.load(f"{folder}/K.nc").identical(K))
        True
    """
    data = as_dataset("result", result).drop_encoding()
    if is_table(path):
        raise ValueError(f"{path} names a table. Write that with export(), or end the name in .nc.")
    if not data.data_vars:
        raise ValueError("These data hold no values to save.")
    # NetCDF has no index of several levels, as ``stack`` makes. They become plain coordinates.
    data = data.reset_index(
        [k for k in data.dims if k in data.indexes and data.indexes[k].nlevels > 1]
    )
    # Nor has it categories, which become their values.
    categorical = [k for k, variable in data.variables.items() if variable.dtype.name == "category"]
    data = data.assign({k: (data[k].dims, np.asarray(data[k]), data[k].attrs) for k in categorical})
    if not provenance().keys() <= attributes_of(data).keys():
        # Arithmetic may drop the attributes. The labels still say what the values are.
        data = data.assign_attrs(provenance())
    with writing(path, overwrite) as draft, netcdf_name(draft) as name:
        to_netcdf(name, data)


def load(path: PathLike, group: str | None = None) -> xr.Dataset:
    """Open a stored result or sweep as a Dataset, from this or any earlier version.

    Args:
        path: The NetCDF file. Without ``group``, it is read into memory and closed.
        group: In a sweep, the matrices of one grid; the sweep's variable ``group`` has the names.
            A large group is read as it is used, and raises if the file has changed since.

    Raises:
        ValueError: The file is damaged, incomplete, not from pymodcone, or of a newer format.

    Examples:
        >>> import tempfile
        >>> K = pymodcone.solve_fermions(pymodcone.Periodic({1: -1}), range(4))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     pymodcone.save(K.energy, f"{folder}/energy.nc")
        ...     print(pymodcone.load(f"{folder}/energy.nc").energy.size)
        4
    """
    file = as_path("path", path)
    if group is not None:
        if len(names := np.unique(group)) != 1:
            raise ValueError(
                f"group names {len(names)} grids. Select one point, as in scan.group.sel(mass=1)."
            )
        return _group(file, str(names[0]))
    if run := unfinished_run(file):
        if not file.is_file():
            raise FileNotFoundError(f"There is no file {file} yet. {progress_of(run)}")
        warn(f"{file} lacks a later run's points. {progress_of(run)}", UserWarning)
    return read_root(file)


def read_root(file: Path) -> xr.Dataset:
    with closing(Snapshot(file)) as snapshot:
        return root_of(snapshot)


@NETCDF_LOCK
def root_of(snapshot: Snapshot) -> xr.Dataset:
    if _is_stub(snapshot):
        raise ValueError(
            f"{snapshot.file} lacks its variables, as after a to_netcdf() that failed. Compute the "
            "result again, and store it with pymodcone.save(result, path)."
        )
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
    return migrate(root)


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
            warn(_unfinished(f"{int(done.sum())} of {done.size}"), UserWarning)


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
        group = migrate(snapshot.dataset(name), checksum=False)
    except BaseException:
        snapshot.close()
        raise
    group.set_close(snapshot.close)
    if group.nbytes <= EAGER_BYTES:
        group.load().close()
    return group


def _is_stub(snapshot: Snapshot) -> bool:
    """Whether xarray broke off at a complex matrix. It writes the dims, then each variable.

    A coordinate that no variable has claimed yet reads as a variable.
    """
    file, data = snapshot.acquire(), snapshot.dataset()
    used = {dim for variable in file.variables.values() for dim in variable.dimensions}
    has_matrix = any({"x", "y"} <= {*variable.dims} for variable in data.values())
    unclaimed = "x_left" in data.data_vars and {"x", "y"} <= used and not has_matrix
    return not file.groups and (unclaimed or not data.data_vars or not used >= {*file.dimensions})


def _checked_attributes(snapshot: Snapshot) -> dict[Any, Any]:
    file = snapshot.file
    attributes = dict(attributes_of(snapshot.dataset()))
    if not {"format_version", "pymodcone_version"} <= attributes.keys():
        raise ValueError(f"{file} was not written by pymodcone. Open it with xarray.")
    if int(attributes["format_version"]) > FORMAT_VERSION:
        raise ValueError(
            f"{file} has format version {attributes['format_version']}, and this pymodcone reads "
            f"up to {FORMAT_VERSION}. Upgrade to pymodcone {attributes['pymodcone_version']}."
        )
    return attributes
