"""A field and a momentum at time zero, from functions, arrays or labelled arrays."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pymodcone._fields.boxes import Boxes
from pymodcone._fields.classical_waves import COMPONENT, turn_warnings
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.smearing import UNRESOLVED
from pymodcone._grid.grid_error import SPOILT
from pymodcone._grid.grid_warnings import FARTHER_OUT
from pymodcone._results.cells import (
    boxes_of,
    tidy,
)
from pymodcone._results.labels import geometry_of, is_fermionic, valid_along_all_dims
from pymodcone._results.reader import read
from pymodcone._support.types import Floats, Mask
from pymodcone._support.user_functions import evaluate, real_values

CauchyData: TypeAlias = Callable[[Any], Any] | ArrayLike

# A label names a cell if it is this close to the centre, in cell widths. Printed digits will do.
SAME_CELL = 1e-2
# Data are looked for at these multiples of the cut-off, in steps of under a percent.
BEYOND = np.geomspace(1, 16, 512)


def given(caller: str, result: Any, field: Any, momentum: Any) -> dict[str, CauchyData]:
    """Check that there are both matrices and some data; return the data by name."""
    if isinstance(result, xr.DataArray | xr.Dataset) and is_fermionic(result):
        raise TypeError(
            "field= and momentum= give a coherent state of bosons, and this result is of fermions. "
            + ("Give wave_function=." if caller == "flow" else "Use relative_entropy() of two.")
        )
    if not isinstance(result, xr.Dataset) or not {"M_minus", "M_plus"} <= set(result):
        raise TypeError(
            f"{caller} needs both matrices. Pass the result of solve(), or that of "
            "solve_operator() with matrices=True."
        )
    data = {k: v for k, v in (("field", field), ("momentum", momentum)) if v is not None}
    if not data:
        raise TypeError(f"{caller} needs Cauchy data. Give field, momentum or both.")
    return data


def attach(result: xr.Dataset, data: Mapping[str, CauchyData]) -> xr.Dataset:
    """The tidy result, with data that are no functions as variables: NaN where not given.

    They then follow the result through sorting, and through the parts of a concatenation.
    """
    result = read(result)
    cells = tidy(result.coords.to_dataset().assign_attrs(result.attrs))
    if "x" not in result.coords:
        result = result.assign_coords(x=(result["x_left"] + result["x_right"]).variable / 2)
    width = float((cells["x_right"] - cells["x_left"]).min())
    means = {k: _means(k, v, result, width) for k, v in data.items() if not callable(v)}
    return valid_along_all_dims(tidy(result.assign(means)))


def overlaps(
    name: str, data: CauchyData, part: xr.Dataset, cells: Mask, warnings: dict[str, str]
) -> xr.Variable:
    """Those of one datum with the chosen boxes of an ``attach``-ed result."""
    boxes = boxes_of(part, "x").select(cells)
    if callable(data):
        warnings |= turn_warnings(name, data, geometry_of(part))
        values, square = boxes.project(partial(evaluate, data))
        if values @ values < (1 - UNRESOLVED) * square:
            warnings["resolution"] = (
                f"The {name} is under-resolved: it varies too much within a cell. Use a larger n."
            )
        if _beyond(data, boxes, geometry_of(part)) > SPOILT * square:
            warnings[f"{name} beyond"] = (
                f"The cut-off spoils the {name}, which goes on beyond x={boxes.right[-1]:g}. "
                f"{FARTHER_OUT}."
            )
        return xr.Variable("x", values)
    means = part[name].variable.isel(x=cells).transpose(..., "x")
    if not np.isfinite(means.values).all():
        raise ValueError(
            f"{name} has no finite value at some of the cells. Label it with the result's x, as "
            f"in {name}.interp(x=result.x); or pass {name}.values to have it read by position."
        )
    return means.copy(data=means.values * boxes.norms)


def _beyond(data: Callable[[Any], Any], boxes: Boxes, geometry: Geometry | None) -> float:
    """‖f‖² in the wedge past its grid. A function that is not defined there is taken to vanish."""
    if geometry is None or geometry.region[-1][1] < np.inf:
        return 0.0
    x = boxes.right[-1] * BEYOND
    try:
        with np.errstate(all="ignore"):
            return float(evaluate(data, (x[1:] + x[:-1]) / 2) ** 2 @ np.diff(x))
    except (ValueError, ArithmeticError, LookupError):
        return 0.0


def _means(name: str, data: Any, result: xr.Dataset, width: float) -> xr.DataArray:
    """Over the result's x in the order that it has."""
    size = result.sizes["x"]
    if hasattr(data, "to_xarray") and np.ndim(data) == 1:
        data = xr.DataArray(data.to_numpy(), {"x": np.asarray(data.index)}, "x")
    if name not in COMPONENT and np.iscomplexobj(data):
        real, imaginary = (_means(name, half(data), result, width) for half in (np.real, np.imag))
        return real + 1j * imaginary
    if not isinstance(data, xr.DataArray) or not data.ndim:
        return xr.DataArray(real_values(name, data, (size,)), dims="x")
    dim = "x" if "x" in data.dims else data.dims[0]
    if dim != "x" and data.ndim > 1:
        raise ValueError(f"{name} has the dims {data.dims}. Name that of the position 'x'.")
    if data.dtype.kind not in "biufO":
        raise ValueError(f"{name} must give real numbers, but gives {data.dtype}.")
    labels = data[dim].values
    data = data.drop_vars([k for k, c in data.coords.items() if dim in c.dims or not c.ndim])
    data = _beside(name, data.rename({dim: "x"} if dim != "x" else {}).astype(float), result)
    places = _places(name, labels, result, width)
    means: xr.DataArray = data.isel(x=places).where(xr.Variable("x", places >= 0))
    return means


def _places(name: str, labels: Any, result: xr.Dataset, width: float) -> Any:
    """For each cell the place of its label, or −1. Whole numbers 0, 1, … count the cells."""
    x, counted = result["x"].values, np.arange(result.sizes["x"])
    if labels.dtype.kind not in "iuf" or len(np.unique(labels)) < max(len(labels), 1):
        raise ValueError(
            f"The labels of {name} are not distinct positions. Label it with the result's x, or "
            f"pass {name}.values to have it read by position."
        )
    order = np.argsort(labels)
    counting = labels.dtype.kind in "iu" and np.array_equal(labels[order], np.arange(len(labels)))
    if counting and not (x == np.round(x)).all():
        real_values(name, labels, counted.shape)
        return order
    between: Floats = (labels[order][1:] + labels[order][:-1]) / 2
    nearest = order[np.searchsorted(between, x)]
    return np.where(np.abs(labels[nearest] - x) <= SAME_CELL * width, nearest, -1)


def _beside(name: str, data: xr.DataArray, result: xr.Dataset) -> xr.DataArray:
    """Match the data's further dims, such as ``mass``, with those of the result."""
    for dim in set(data.dims) - {"x"}:
        if dim in ("y", "mode"):
            raise ValueError(
                f"{name} must not have the dim {dim!r}. Select along it, or rename it."
            )
        if (
            dim in result.coords
            and dim in data.coords
            and not np.array_equal(data[dim], result[dim])
        ):
            if not np.isin(result[dim], data[dim]).all():
                raise ValueError(f"{name} lacks some values of {dim} that the result has.")
            data = data.sel({dim: result[dim].values})
    return data.drop_vars([k for k in data.coords if k in result.coords and k not in data.xindexes])
