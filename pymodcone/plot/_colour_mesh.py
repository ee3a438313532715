"""Values on cells as colours: which cells are shown, and on what scale."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps, colors
from matplotlib.axes import Axes

from pymodcone._gaussian.solution import ACCURACY
from pymodcone._results.cells import region_sites
from pymodcone._results.labels import geometry_of, settings_of
from pymodcone._support import inputs
from pymodcone._support.types import Floats
from pymodcone.plot._captions import write

#: Red is positive, blue negative, and grey has no value.
COLOURS = colormaps["RdBu_r"].with_extremes(bad="0.8")
# The logarithmic colour scale spans this many decades below the largest value.
_DECADES = 4


def paint(
    ax: Axes, x: Floats, y: Floats, values: Floats, label: str, scale: str, style: dict[str, Any]
) -> None:
    """Colour the cells between the edges x and y, with zero in the middle of a colour bar."""
    style = dict(style)
    top = float(np.abs(values[np.isfinite(values)]).max(initial=0)) or 1.0
    high = style.pop("vmax", top)
    low = style.pop("vmin", -abs(high))
    norm, ticks = colors.Normalize(low, high), None
    if scale == "symlog" and "norm" not in style:
        decades = decades_below(max(-low, high))
        norm = colors.SymLogNorm(decades[0], vmin=low, vmax=high)
        ticks = np.concatenate([-decades[::-1], [0], decades])
    own: dict[str, Any] = {"norm": norm, "cmap": COLOURS, "rasterized": True}
    mesh = ax.pcolormesh(x, y, values.T, **own | style)
    bar = ax.figure.colorbar(mesh, ax=ax, ticks=ticks, extend=beyond(values, mesh.norm))
    write(bar.ax.yaxis.label, label)


def decades_below(top: float) -> Floats:
    return np.asarray(10.0 ** (np.ceil(np.log10(top or 1)) - np.arange(_DECADES, 0, -1)))


def beyond(values: Floats, norm: Any) -> Any:
    """The ends of a colour bar that get an arrow, since values lie beyond them."""
    low, high = bool((values < norm.vmin).any()), bool((values > norm.vmax).any())
    return ("neither", "min", "max", "both")[low + 2 * high]


def read_scale(scale: Any) -> str:
    return inputs.choice("scale", scale, ("symlog", "linear"))


def windowed(data: xr.DataArray, dims: str, window: Any) -> xr.DataArray:
    """The cells with centres in the window: by default those of the region that have values."""
    low, high = _region(data) if window is None else _read_window(window)
    shown = data.isel({d: (low <= data[d].values) & (data[d].values <= high) for d in dims})
    if shown.size == 0 and window is not None:
        raise ValueError(f"No cell lies in the window ({low:g}, {high:g}). Choose a wider one.")
    if window is None:
        shown = _with_values(shown if _has_values(shown) else data, dims)
    if not _has_values(shown):
        raise ValueError(
            "There is nothing to draw: these cells are NaN, as on the larger of two unequal "
            "sides. Choose the other side."
        )
    return shown


def for_colours(data: xr.DataArray) -> tuple[xr.DataArray, str]:
    """Real values, and a template for their label. Of complex ones, that is the modulus."""
    if data.dtype.kind != "c":
        return data, "{}"
    values = data.values
    if not (np.abs(values.imag) > ACCURACY * np.nanmax(np.abs(values), initial=0)).any():
        return data.copy(data=values.real), "{}"
    return data.copy(data=np.abs(values)), "modulus of {}"


def with_gaps(data: xr.DataArray, dims: str) -> xr.DataArray:
    """With one cell of NaN in each gap between the sites or the parts of a region."""
    if "x_left" not in data.coords:  # Points of the continuum reach midway to their neighbours.
        geometry, x = geometry_of(data), data["x"].values
        ends = np.ravel(geometry.region)[1:-1] if geometry else np.array([])
        return data.reindex(x=np.union1d(x, ends[(x[0] < ends) & (ends < x[-1])]))
    for dim in dims if region_sites(data) else "":
        points = np.union1d(data[f"{dim}_left"], data[f"{dim}_right"])
        data = data.assign_coords({dim: data[f"{dim}_left"].values + 0.5})
        data = data.reindex({dim: (points[1:] + points[:-1]) / 2})
        data = data.assign_coords(
            {f"{dim}_left": (dim, points[:-1]), f"{dim}_right": (dim, points[1:])}
        )
    return data


def edges(data: xr.DataArray, dim: str) -> Floats:
    if f"{dim}_left" not in data.coords:
        return edges_around(data[dim].values)
    return np.append(data[f"{dim}_left"], data[f"{dim}_right"][-1])


def edges_around(centres: Floats) -> Floats:
    """Midway between ascending points, and as far again at the ends."""
    if len(centres) == 1:
        return np.array([centres[0] - 0.5, centres[0] + 0.5])
    middle = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middle[0]], middle, [2 * centres[-1] - middle[-1]]])


def dimension_of(data: xr.DataArray) -> int:
    return int(settings_of(data).get("dimension", 2))


def _read_window(window: Any) -> tuple[float, ...]:
    try:
        low, high = map(float, window)
    except (TypeError, ValueError):
        raise ValueError(f"window must be a pair such as (-2, 2), not {window!r}.") from None
    return low, high


def _region(data: xr.DataArray) -> tuple[float, ...]:
    try:
        geometry = geometry_of(data)
    except ValueError:  # A difference for two walls, say, still has its cells.
        inside = data["x"].values[data["x_inside"].values]
        return (inside.min(), inside.max()) if inside.size else (-np.inf, np.inf)
    if geometry is None or not np.isfinite(geometry.region).all():
        return -np.inf, np.inf
    return geometry.region[0][0], geometry.region[-1][1]


def _has_values(data: xr.DataArray) -> bool:
    return bool(data.notnull().any())


def _with_values(data: xr.DataArray, dims: str) -> xr.DataArray:
    """Without the outermost cells of a side that has no values.

    Between the sides M is 0, and a correlator has no value.
    """
    there = data.notnull()
    for dim in dims:
        counts = there.sum([other for other in data.dims if other != dim]).values
        fullest = np.flatnonzero(counts == counts.max(initial=0))
        if len(fullest):
            data = data.isel({dim: slice(fullest[0], fullest[-1] + 1)})
    return data
