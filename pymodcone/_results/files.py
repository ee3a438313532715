"""Read stored results."""

from pathlib import Path
from typing import Any

import xarray as xr

from pymodcone._results.layout import attributes_of
from pymodcone._support.paths import PathLike, as_path
from pymodcone._support.version import FORMAT_VERSION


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
