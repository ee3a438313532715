"""Concatenated results, taken one part at a time."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
import xarray as xr

from pymodcone._results.labels import LABELS, SETTINGS, Data, part_dims, settings_of, stated_keys
from pymodcone._support.report import warn

Mapped = TypeVar("Mapped", xr.DataArray, xr.Dataset)

#: The coordinates that a single result can have along its dims.
OWN_COORDINATES = ("mass", "ell", "temperature", "x", "y", "mode", "s")
KEEP_ALL = "Concatenate with xr.concat(..., coords='all'), which keeps those of each."


def map_parts(function: Callable[[Data], Mapped], data: Data) -> Mapped:
    """Apply a function to each part that has one set of settings, and join what it returns."""
    _check_concatenation(data)
    return _map(function, data)


def _map(function: Callable[[Data], Mapped], data: Data) -> Mapped:
    dims = part_dims(data)
    if not dims:
        return function(data)
    dim = dims[0]
    if not data.sizes[dim]:
        raise ValueError(f"These data are empty along {dim!r}. Select at least one result.")
    parts = [_map(function, data.isel({dim: k})) for k in range(data.sizes[dim])]
    along = [k for k, v in data.coords.items() if v.dims == (dim,) and k not in LABELS]
    joined: Mapped = xr.concat(
        [part.drop_vars(along, errors="ignore") for part in parts],
        dim,
        coords="different",
        compat="equals",
        join="outer",
        combine_attrs="drop_conflicts",
    )
    others = data.coords.keys() - set(along)
    joined = joined.assign_coords(data.coords.to_dataset().drop_vars(others).coords)
    return joined.transpose(
        *(d for d in data.dims if d in joined.dims and d not in ("x", "y")), ...
    )


def _check_concatenation(data: xr.DataArray | xr.Dataset) -> None:
    """With coords="minimal", xarray's coming default, ``concat`` keeps the first labels only."""
    scalar = [name for name in LABELS if name in data.coords and not data.coords[name].ndim]
    for key in {key for name in scalar for key in stated_keys(data, name)} & data.coords.keys():
        values = data.coords[key].values.ravel()
        if len(set(values)) > 1 and np.array_equal(values[0], settings_of(data).get(key, ())):
            raise ValueError(
                f"These data run over {key}, but have the labels of the first alone. {KEEP_ALL}"
            )
    known = (*OWN_COORDINATES, *LABELS, *SETTINGS)
    explained = {dim for key in known if key in data.coords for dim in data.coords[key].dims}
    joined = sorted(map(str, set(data.dims) - explained))
    options = xr.get_options()  # type: ignore[no-untyped-call, unused-ignore]
    if scalar and joined and options.get("use_new_combine_kwarg_defaults"):
        warn(
            f"All results along {joined[0]!r} are read with the geometry and mass of the first: "
            f"xarray's concat may have dropped the others'. {KEEP_ALL}"
        )
