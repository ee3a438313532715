"""Values at points of the plane, as a map over their region."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colors, ticker
from matplotlib.axes import Axes
from matplotlib.patches import Polygon
from matplotlib.tri import Triangulation

from pymodcone._fields.geometries.flat import Ball
from pymodcone._fields.geometries.star import Ellipse, Planar
from pymodcone._results.compare import point_coordinates
from pymodcone._results.labels import known_geometry
from pymodcone._support.threads import usual_arithmetic
from pymodcone._support.types import Floats
from pymodcone.plot._captions import quantity, set_title, write
from pymodcone.plot._colour_mesh import COLOURS, beyond
from pymodcone.plot._common import axes_for, main_variable

# Fewer points than this are drawn as dots: contours between them would be mostly guesswork.
_FEW = 30
_LEVELS = 16
# Points count as a line if they spread less than this across it, relative to their length.
_FLAT = 1e-6
# A map has both signs if the rarer one reaches this part of the other.
_SIGNED = 0.2
# Points up to this ρ count as lying in the region.
_WITHIN = 1 + 1e-6


@usual_arithmetic
def region_map(data: xr.DataArray | xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw smeared values over the points μ of a plane, with the region's outline.

    Args:
        data: A result of ``continuum`` at one mass, for an ``Ellipse``, a ``Star``, or a ball with
            ``ell="all"`` and points along two axes. For a single μ and many ν, the map is over ν.
        ax: The axes to draw on, which are returned. By default those of a new figure.
        **style: For matplotlib's ``tricontourf``, or ``scatter`` if the points are few or in line.

    Examples:
        >>> oval, points = pymodcone.Ellipse(1.1, 1), [(0, 0), (0.2, 0), (0, 0.2)]
        >>> values = pymodcone.continuum(oval, 1, mu=points, sigma=0.2, tolerance=0.01)
        >>> ax = pymodcone.plot.region_map(values)
    """
    values, dim = _over_points(main_variable(data))
    across, up, height = _plane(values, dim)
    outlines, holds = _region(values, height)
    x, y, z = (np.ravel(array) for array in (values[across], values[up], values))
    points, first = np.unique(np.column_stack([x, y])[np.isfinite(z)], axis=0, return_index=True)
    z = z[np.isfinite(z)][first]
    if not len(z):
        raise ValueError("These data have no finite value to draw.")

    ax = axes_for(ax)
    patches = [Polygon(xy, fill=False, ec="black", linewidth=1.2, zorder=3) for xy in outlines]
    for patch in patches:
        ax.add_patch(patch)
    style = {**_colours(z, style), **style}
    spread = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if len(z) < _FEW or spread[1] < _FLAT * spread[0]:
        style.pop("levels", None)
        style = {"c": z, "edgecolors": "grey", "zorder": 4, **style}
        drawn: Any = ax.scatter(points[:, 0], points[:, 1], **style)
    else:
        limits = style.get("vmin", z.min()), style.get("vmax", z.max())
        style.setdefault("levels", ticker.MaxNLocator(_LEVELS).tick_values(*limits))
        if np.ndim(style["levels"]):  # Values beyond the levels would be left blank.
            ends = colors.Normalize(min(style["levels"]), max(style["levels"]))
            style.setdefault("extend", beyond(z, ends))
        drawn = ax.tricontourf(Triangulation(*points.T), z, **style)
        if holds and holds.rho(points).max() <= _WITHIN:
            drawn.set_clip_path(patches[0])
    ax.use_sticky_edges = False
    ax.autoscale_view()
    ax.set(aspect="equal", xlabel=_axis_name(across), ylabel=_axis_name(up))
    bar = ax.figure.colorbar(drawn, cax=ax.inset_axes((1.04, 0, 0.04, 1)))
    write(bar.ax.yaxis.label, quantity(values))
    set_title(ax, values)
    return ax


def _plane(values: xr.DataArray, dim: str) -> tuple[str, str, float]:
    """The two coordinates that span the points' plane, and its distance from the origin."""
    names = point_coordinates(values, dim)
    spreads = {name: np.ptp(values[name].values) for name in names}
    varying = [name for name in names if spreads[name] > _FLAT * max(spreads.values())]
    if len(varying) > 2:
        raise ValueError(
            f"A map shows a plane along two axes, but these points differ in {', '.join(varying)}. "
            f"Select those with one value of {varying[-1]}."
        )
    shown = [*dict.fromkeys([*varying, *names])][:2]
    across, up = sorted(shown, key=names.index)
    return across, up, math.hypot(*(values[k].values.flat[0] for k in names if k not in shown))


def _axis_name(coordinate: str) -> str:
    axis = coordinate.partition("_")[2]
    return f"$x_{{{axis}}}$" if axis.isdigit() else f"${axis}$"


def _region(values: xr.DataArray, height: float) -> tuple[list[Floats], Planar | None]:
    """The region's outlines in a plane at that height, and the figure that the first encloses.

    A difference between two regions has none.
    """
    geometry = known_geometry(values)
    figures = [geometry] if isinstance(geometry, Planar) else []
    if isinstance(geometry, Ball):
        radii = (math.sqrt(r**2 - height**2) for r in geometry.region[0][::-1] if r > height)
        figures = [Ellipse(radius, radius) for radius in radii]
    return [figure.outline() for figure in figures], figures[0] if figures else None


def _over_points(values: xr.DataArray) -> tuple[xr.DataArray, str]:
    """The values without dims of length one, and which of mu and nu they run over."""
    if not {"mu_x", "mu_y"} <= set(values.coords):
        raise ValueError(
            "A map needs values at points of the plane. Pass a result of continuum() for an "
            "Ellipse, a Star or ell='all'; of two results, both must have the same points."
        )
    values = values.squeeze()
    for dim in ("mu", "nu"):
        if all(
            k in values.coords and values[k].dims == values.dims for k in (f"{dim}_x", f"{dim}_y")
        ):
            return values, dim
    raise ValueError(
        f"A map shows values over the points of mu or of nu, but the dims are {values.dims}. "
        "Select one of the others, as in .sel(mass=1) or .isel(nu=0)."
    )


def _colours(z: Floats, style: dict[str, Any]) -> dict[str, Any]:
    """Values of both signs get colours that diverge from zero."""
    if "colors" in style or min(z.max(), -z.min()) <= _SIGNED * np.abs(z).max():
        return {}
    scaled = bool(style.keys() & {"vmin", "vmax"})
    return {"cmap": COLOURS} | ({} if scaled else {"norm": colors.CenteredNorm(0, np.abs(z).max())})
