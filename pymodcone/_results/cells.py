"""The cells of a result that xarray may have sorted, sliced, padded or interpolated."""

import functools
from typing import Any

import numpy as np
import xarray as xr

from pymodcone._fields.box_basis import Basis, box_basis
from pymodcone._fields.boxes import Boxes
from pymodcone._results.labels import REGION_SIZE, SITES, Data, geometry_of, settings_of
from pymodcone._results.layout import cell_coordinates
from pymodcone._support.types import Floats

# Edges this close, in cell widths, are the same. Float32 storage moves them by less.
SAME_EDGE = 1e-3

NOT_A_GRID = (
    "These data are not a matrix of a grid: cells are missing, repeated or of several grids, as "
    "after striding, coarsening or interpolation. Analyse each result first, as it was computed."
)


def tidy(data: Data, *, sites: bool = False) -> Data:
    """The data with x and y ascending and last; raise unless these run over cells of one grid.

    A slice of neighbouring cells is accepted, and so is any choice among a region's sites; with
    ``sites``, among those of a whole lattice too.
    """
    for dim in ("x", "y"):
        data = _sorted(data, dim, sites)
    return data.transpose(..., "x", "y")


def unpadded(part: Data) -> Data:
    """One part of a concatenation, without the cells that only the others have."""
    edges = {dim: part.coords.variables.get(f"{dim}_left") for dim in "xy"}
    gone = {d: np.isnan(e.values) for d, e in edges.items() if e is not None and e.dims == (d,)}
    return part.isel({d: ~m for d, m in gone.items()}) if any(map(np.any, gone.values())) else part


def _sorted(data: Data, dim: str, sites: bool) -> Data:
    names, coordinates = [f"{dim}_{k}" for k in ("left", "right", "inside")], data.coords.variables
    found = [coordinates[k] for k in names if k in coordinates and dim in coordinates[k].dims]
    if len(found) < len(names) or not all(c.size for c in found):
        raise ValueError(
            f"These data have no dim {dim!r} with cell edges. Pass the matrices from compute() or "
            "solve(), with their coordinates."
        )
    # Concatenating and unstacking repeat the cells along other dims.
    rows = [c.transpose(..., dim).values.astype(float).reshape(-1, c.sizes[dim]) for c in found]
    if not all((row == row[0]).all() for row in rows):
        raise ValueError(NOT_A_GRID)
    left, right, inside = (row[0] for row in rows)
    if max(c.ndim for c in found) > 1 or found[-1].dtype != bool:
        plain = zip(names, (left, right, inside > 0), strict=True)
        data = data.assign_coords({name: (dim, values) for name, values in plain})
    if dim not in coordinates:
        data = data.assign_coords({dim: (left + right) / 2})
    order = np.argsort(left)
    if not (sites or region_sites(data)):
        _check_cells(left[order], right[order], _basis_of(data))
    elif (left % 1 != 0.5).any() or (right - left != 1).any() or not np.diff(left[order]).all():
        raise ValueError(NOT_A_GRID)
    return data if (np.diff(order) > 0).all() else data.isel({dim: order})


def _check_cells(left: Floats, right: Floats, basis: Basis | None) -> None:
    """Cells must touch, and lie on the grid: interpolation can shift equal cells as a whole."""
    expected = np.append(left[0], right[:-1])
    if basis is not None:
        expected = basis.points[:-1][np.abs(basis.points - left[0]).argmin() :][: len(left)]
    if len(expected) < len(left) or (abs(expected - left) > SAME_EDGE * (right - left)).any():
        raise ValueError(NOT_A_GRID)


def region_sites(data: xr.DataArray | xr.Dataset) -> int:
    """How many sites the region has, if x and y ran over those alone; otherwise 0."""
    return int(settings_of(data).get(SITES, 0))


def _basis_of(data: xr.DataArray | xr.Dataset) -> Basis | None:
    """The whole grid on which a field's data were computed, if their label tells."""
    settings = settings_of(data)
    try:
        return _basis(geometry_of(data), settings["n"], settings["cutoff"], settings["grid"])
    except (KeyError, ValueError):
        return None


_basis = functools.lru_cache(maxsize=16)(box_basis)


def on_whole_grid(part: Data) -> Data:
    """One part, tidy, with NaN in the cells that were sliced away. A lattice needs its region."""
    part, basis = tidy(part), _basis_of(part)
    if basis is None:
        if all(holds_the_region(part, dim) for dim in "xy"):
            return part
        raise ValueError("Some of the region was sliced away. Analyse the result before slicing.")
    if part.sizes["x"] == part.sizes["y"] == basis.size:
        return part
    first = {dim: np.abs(basis.points - part[f"{dim}_left"].values[0]).argmin() for dim in "xy"}
    cells = cell_coordinates(basis.points, basis.inside)
    numbered = part.drop_vars(cells).assign_coords(
        {dim: first[dim] + np.arange(part.sizes[dim]) for dim in "xy"}
    )
    return numbered.reindex(dict.fromkeys("xy", np.arange(basis.size))).assign_coords(cells)


def boxes_of(data: xr.DataArray | xr.Dataset, dim: str) -> Boxes:
    """The cells along x or y of one tidy result."""
    left, right = (data.coords.variables[f"{dim}_{side}"].values for side in ("left", "right"))
    return Boxes.of(left, right, geometry_of(data))


def holds_the_region(data: xr.DataArray | xr.Dataset, dim: str) -> bool:
    """Whether no cell of the region was sliced away. Most have one mode for each cell."""
    settings, n = settings_of(data), data.sizes.get(dim)
    inside = data.coords.variables[f"{dim}_inside"].values
    counts = (settings[key] for key in (SITES, REGION_SIZE, "modes") if key in settings)
    size = next(counts, settings.get("n", 0) // 2)
    return n == settings.get("n") or 0 < size <= (inside == 1).sum()


def without_cells(values: xr.Variable, data: xr.DataArray | xr.Dataset, name: Any) -> xr.DataArray:
    """Label values that were summed over cells or modes with the other coordinates of the data."""
    kept = set(values.dims) - {"x", "y", "mode"}
    coordinates = data.coords.to_dataset()
    others = [k for k, c in coordinates.variables.items() if not set(c.dims) <= kept]
    order = [dim for dim in data.dims if dim in kept]
    ordered = values.transpose(*order, ...)
    labels = coordinates.drop_vars(others).coords
    return xr.DataArray(ordered.data, labels, ordered.dims, name, dict(ordered.attrs))
