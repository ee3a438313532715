"""Concatenated results, taken one part at a time."""

import inspect
from collections.abc import Callable
from typing import TypeVar

import numpy as np
import xarray as xr

from pymodcone._fields.geometries.catalogue import OPERATOR
from pymodcone._fields.physics import AXES
from pymodcone._results.labels import (
    LABELS,
    SETTINGS,
    SIZES,
    Data,
    part_dims,
    settings_of,
    stated_keys,
)
from pymodcone._support.report import warn

Mapped = TypeVar("Mapped", xr.DataArray, xr.Dataset)

#: The dims that a single result can have.
OWN_DIMS = (*AXES, *SETTINGS, "x", "y", "mode", "s", "mu", "nu", "sigma", "renyi")
# Engines agree on the lowest energy of one problem to far better than this.
SAME_ENERGY = 1e-6
KEEP_ALL = "Concatenate with xr.concat(..., coords='all'), which keeps those of each."


def map_parts(function: Callable[[Data], Mapped], data: Data) -> Mapped:
    """Apply a function to each part that has one set of settings, and join what it returns."""
    check_concatenation(data)
    return vouched(_map(function, data))


def vouched(data: Mapped) -> Mapped:
    """The data, with a note that their labels hold all along the dims that they now have."""
    data = data.copy(deep=False)
    for name in LABELS.keys() & data.coords.keys():
        data.coords[name].encoding[SIZES] = dict(data.sizes)
    return data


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


def check_concatenation(data: xr.DataArray | xr.Dataset) -> None:
    """With coords="minimal", xarray's coming default, ``concat`` keeps the first labels only."""
    scalar = [name for name in LABELS if name in data.coords and not data.coords[name].ndim]
    for key in {key for name in scalar for key in stated_keys(data, name)} & data.coords.keys():
        values = data.coords[key].values.ravel()
        if len(set(values)) > 1 and np.array_equal(values[0], settings_of(data).get(key, ())):
            raise ValueError(
                f"These data run over {key}, but have the labels of the first alone. {KEEP_ALL}"
            )
    for dim in _joined_dims(data):
        if _concat_drops_labels() or _spectra_differ(data, dim):
            warn(
                f"All results along {dim!r} are read with the labels of the first, such as its "
                f"geometry: xarray's concat may have dropped the others'. {KEEP_ALL}"
            )
            return


def _joined_dims(data: xr.DataArray | xr.Dataset) -> list[str]:
    """Those that have grown since the labels were made, and along which no label runs."""
    labels = [data.coords.variables[name] for name in LABELS if name in data.coords]
    if not labels:
        return []
    known = {dim for key in OWN_DIMS if key in data.coords for dim in data.coords[key].dims}
    if not isinstance(sizes := labels[0].encoding.get(SIZES), dict):
        sizes = {dim: data.sizes[dim] for dim in known}
    labelled = {dim for label in labels for dim in label.dims} | {"x", "y", "mode"}
    # Stacking makes a dim of others, and states that are picked point by point do too.
    gathered = {d for k in sizes if k in data.coords for d in data.coords[k].dims if d != k}
    grown = {dim for dim, size in data.sizes.items() if size > sizes.get(dim, 1)}
    return sorted(map(str, grown - labelled - gathered))


def _concat_drops_labels() -> bool:
    """From its default: the option that announces the change will go."""
    coords = inspect.signature(xr.concat).parameters.get("coords")
    return coords is not None and bool(coords.default == "minimal")


def _spectra_differ(data: xr.DataArray | xr.Dataset, dim: str) -> bool:
    """Whether parts that claim to be one problem differ in energy. An operator has no name."""
    energy = data.get("energy") if isinstance(data, xr.Dataset) else data
    if energy is None or not {dim, "mode"} <= set(energy.dims):
        return False
    if settings_of(data).get("geometry") == OPERATOR or any(
        dim in data.coords[key].dims for key in OWN_DIMS if key in data.coords
    ):
        return False
    lowest = energy.variable.min("mode")
    return bool((lowest.max(dim) > (1 + SAME_ENERGY) * lowest.min(dim)).any())
