"""Pictures of one matrix."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pymodcone._fields.geometries.catalogue import OPERATOR
from pymodcone._results.cells import tidy, unpadded
from pymodcone._results.labels import settings_of
from pymodcone._support.threads import usual_arithmetic
from pymodcone.plot._captions import quantity, set_title, write
from pymodcone.plot._colour_mesh import COLOURS, dimension_of, on_cells, paint, windowed
from pymodcone.plot._common import axes_for, main_variable, one_over

if TYPE_CHECKING:
    from mpl_toolkits.mplot3d import Axes3D

# A surface has at most this many points a side.
_MAX_POINTS = 256


@usual_arithmetic
def kernel(
    M: xr.DataArray | xr.Dataset,
    ax: Axes | None = None,
    *,
    window: tuple[float, float] | None = None,
    scale: str = "symlog",
    **style: Any,
) -> Axes:
    """Draw the kernel Mᵢⱼ/√(wᵢwⱼ) of one matrix as a heat map on its cells, whose widths are w.

    Args:
        M: One matrix of a grid or a lattice. Of a whole result, ``M_minus`` or ``hopping``. Of a
            complex matrix the modulus is drawn; pass ``M.real`` or ``M.imag`` for those.
        ax: The axes to draw on, which are returned. By default those of a new figure.
        window: The range (low, high) of x and y, by default the region. Cells of NaN are grey.
        scale: On "symlog", which is logarithmic for both signs, the off-diagonal part can be
            seen. The other is "linear".
        **style: For matplotlib's ``pcolormesh``, such as ``cmap`` or ``vmax``.

    Examples:
        >>> K = pymodcone.solve_fermions(pymodcone.Periodic({1: -1}), range(20))
        >>> ax = pymodcone.plot.kernel(K.hopping)
    """
    M = _kernel(M, window)
    ax = paint(ax, M, _kernel_label(M), scale, style)
    ax.set_aspect("equal")
    _label_kernel(ax, M)
    return ax


@usual_arithmetic
def surface(
    M: xr.DataArray | xr.Dataset,
    ax: Axes3D | None = None,
    *,
    window: tuple[float, float] | None = None,
    **style: Any,
) -> Axes3D:
    """Draw the kernel Mᵢⱼ/√(wᵢwⱼ) of one matrix as a surface over its cells, whose widths are w.

    Args:
        M: One matrix of a grid or a lattice. Of a whole result, ``M_minus`` or ``hopping``. Of a
            complex matrix the modulus is drawn; pass ``M.real`` or ``M.imag`` for those.
        ax: The 3D axes to draw on, which are returned. By default those of a new figure.
        window: The range (low, high) of x and y, by default the region.
        **style: For matplotlib's ``plot_surface``, such as ``cmap`` or ``vmax``.

    Examples:
        >>> K = pymodcone.solve_fermions(pymodcone.Periodic({1: -1}), range(20))
        >>> ax = pymodcone.plot.surface(K.hopping)
    """
    M = _kernel(M, window)
    x, y, values, label = on_cells(M, _kernel_label(M))
    space: Any = axes_for(ax, projection="3d")
    if not hasattr(space, "plot_surface"):
        raise TypeError("surface needs 3D axes. Make them with add_subplot(projection='3d').")
    look: dict[str, Any] = {"linewidth": 0, "antialiased": False, "rasterized": True}
    look |= {"rcount": _MAX_POINTS, "ccount": _MAX_POINTS}
    if not {"color", "facecolor", "facecolors"} & style.keys():
        top = style.get("vmax", float(np.nanmax(np.abs(values))) or 1.0)
        look |= {"cmap": COLOURS} | ({} if "norm" in style else {"vmin": -abs(top), "vmax": top})
    centres = np.meshgrid(x[1:] - np.diff(x) / 2, y[1:] - np.diff(y) / 2, indexing="ij")
    space.plot_surface(*centres, values, **look | style)
    write(space.zaxis.label, label)
    space.view_init(elev=20, azim=-66)
    space.set_box_aspect(None, zoom=0.88)
    _label_kernel(space, M)
    set_title(space, M)
    return space


def _kernel(data: Any, window: Any) -> xr.DataArray:
    """The matrix in the window, divided by the roots of its cells' widths."""
    M = one_over(main_variable(data), ("x", "y"), "A kernel plot shows one matrix")
    M = windowed(tidy(unpadded(M)), "xy", window)
    widths = (M[f"{dim}_right"].values - M[f"{dim}_left"].values for dim in "xy")
    return M.copy(data=M.values / np.sqrt(np.outer(*widths)))


def _kernel_label(M: xr.DataArray) -> str:
    """In more dimensions the kernel carries the root of the measure, in each argument."""
    name, dimension = quantity(M) or "$M$", dimension_of(M)
    opened = name[:-1] if re.fullmatch(r"\$[^$]*[^\\]\$", name) else f"{name} $"
    if dimension == 2:
        return f"{opened}(x, y)$"
    areal = r"\rho(r)\,\rho(s)" if settings_of(M).get("geometry") == "cap" else r"r\,s"
    factor = areal if dimension == 4 else f"({areal})^{{{dimension / 2 - 1:g}}}"
    return f"${factor}$ {opened}(r, s)$"


def _label_kernel(ax: Any, M: xr.DataArray) -> None:
    x, y = "rs" if dimension_of(M) > 2 else "xy"
    write(ax.xaxis.label, f"${x}$")
    write(ax.yaxis.label, f"${y}$")
    ax.locator_params(nbins=5, integer=settings_of(M).get("geometry") == OPERATOR)
