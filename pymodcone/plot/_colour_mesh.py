"""Values on cells as colours: which cells are shown, and on what scale."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps, colors
from matplotlib.axes import Axes

from pymodcone._gaussian.solution import ACCURACY
from pymodcone._results.labels import known_geometry, settings_of
from pymodcone._support import inputs
from pymodcone._support.types import Floats, Indices
from pymodcone.plot._captions import axis_label, set_title, write
from pymodcone.plot._common import axes_for, suits_a_logarithm

#: Red is positive, blue negative, and grey has no value.
COLOURS = colormaps["RdBu_r"].with_extremes(bad="0.8")
# The logarithmic colour scale spans this many decades below the largest value.
_DECADES = 4


def paint(
    ax: Axes | None, data: xr.DataArray, label: str, scale: str, style: dict[str, Any]
) -> Axes:
    """Draw a heat map over two sorted dims, with zero in the middle of its colour bar."""
    x, y, values, label = on_cells(data, label)
    top = float(np.abs(values[np.isfinite(values)]).max(initial=0)) or 1.0
    high = style.pop("vmax", top)
    low = style.pop("vmin", -abs(high))
    norm = colors.Normalize(low, high)
    if is_symlog(scale):
        norm = colors.SymLogNorm(linear_range(max(-low, high)), vmin=low, vmax=high)
    own: dict[str, Any] = {"norm": norm, "cmap": COLOURS, "rasterized": True}
    ax = axes_for(ax)
    mesh = ax.pcolormesh(x, y, values.T, **own | style)
    bar = ax.figure.colorbar(mesh, ax=ax, extend=beyond(values, mesh.norm))
    write(bar.ax.yaxis.label, label)
    for axis, dim in zip((ax.xaxis, ax.yaxis), data.dims, strict=True):
        write(axis.label, axis_label(str(dim)))
    if _is_logarithmic(data, data.dims[1]):
        ax.set_yscale("log")
    set_title(ax, data)
    return ax


def on_cells(data: xr.DataArray, label: str) -> tuple[Floats, Floats, Floats, str]:
    """The edges along both dims, the real values between them, and the label of those values.

    Complex values give their modulus. A gap between the sites of a region is one cell of NaN.
    """
    numbers = data.values
    if (np.abs(numbers.imag) > ACCURACY * np.nanmax(np.abs(numbers), initial=0)).any():
        numbers, label = np.abs(numbers), f"modulus of {label}"
    (x, rows), (y, columns) = (_edges(data, dim) for dim in data.dims)
    values = np.full((len(x) - 1, len(y) - 1), np.nan)
    values[np.ix_(rows, columns)] = numbers.real
    return x, y, values, label


def is_symlog(scale: Any) -> bool:
    return inputs.choice("scale", scale, ("symlog", "linear")) == "symlog"


def linear_range(top: float) -> float:
    """Where a symlog scale for values up to ``top`` turns linear."""
    return float(10 ** (np.ceil(np.log10(top or 1)) - _DECADES))


def beyond(values: Floats, norm: Any) -> Any:
    """The ends of a colour bar that get an arrow, since values lie beyond them."""
    low, high = bool((values < norm.vmin).any()), bool((values > norm.vmax).any())
    return ("neither", "min", "max", "both")[low + 2 * high]


def windowed(data: xr.DataArray, dims: str, window: Any) -> xr.DataArray:
    """The cells with centres in the window: by default those of the region that have values."""
    try:
        low, high = map(float, _region(data) if window is None else window)
    except (TypeError, ValueError):
        raise ValueError(f"window must be a pair such as (-2, 2), not {window!r}.") from None
    shown = data.isel({d: (low <= data[d].values) & (data[d].values <= high) for d in dims})
    if window is None:
        shown = _with_values(shown if shown.count() else data, dims)
    if not shown.count():
        raise ValueError(
            "There is nothing to draw: the window holds no cells, or only NaN, as on the larger "
            "of two unequal sides. Choose another window, or the other side."
        )
    return shown


def dimension_of(data: xr.DataArray) -> int:
    return int(settings_of(data).get("dimension", 2))


def _edges(data: xr.DataArray, dim: Any) -> tuple[Floats, Indices]:
    """The edges along a dim, and the cell of each value. Points reach midway to the next."""
    if f"{dim}_left" in data.coords:
        edges = np.union1d(data[f"{dim}_left"], data[f"{dim}_right"])
        return edges, edges.searchsorted(data[f"{dim}_left"].values)
    points, is_logarithmic = data[dim].values.astype(float), _is_logarithmic(data, dim)
    centres = np.log(points) if is_logarithmic else points
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    padded = padded if len(points) > 1 else padded + np.array([-1, 0, 1])
    edges = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if is_logarithmic else edges, np.arange(len(points))


def _is_logarithmic(data: xr.DataArray, dim: Any) -> bool:
    return dim == "mass" and suits_a_logarithm(data[dim].values)


def _region(data: xr.DataArray) -> tuple[float, float]:
    geometry = known_geometry(data)
    if geometry is None or not np.isfinite(geometry.region).all():
        return -np.inf, np.inf
    return geometry.region[0][0], geometry.region[-1][1]


def _with_values(data: xr.DataArray, dims: str) -> xr.DataArray:
    """Without the outermost cells of a side that has no values.

    Between the sides M is 0, and a correlator has no value.
    """
    for dim, counts in [(d, data.count(set(data.dims) - {d}).values) for d in dims]:
        fullest = np.flatnonzero(counts == counts.max())
        data = data.isel({dim: slice(fullest[0], fullest[-1] + 1)})
    return data
