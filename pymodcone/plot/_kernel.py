"""Pictures of one matrix."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from matplotlib import colors
from matplotlib.axes import Axes

from pymodcone._model.catalogue import from_attributes
from pymodcone._support import inputs
from pymodcone._support.types import Floats
from pymodcone.plot._common import main_variable, new_axes, plain, title_of

if TYPE_CHECKING:
    from mpl_toolkits.mplot3d import Axes3D

_COLOURS = "RdBu_r"
# The logarithmic colour scale spans this many decades below the largest value.
_DECADES = 4
_MAX_FACETS = 256


def kernel(
    M: xr.DataArray | xr.Dataset,
    ax: Axes | None = None,
    *,
    window: tuple[float, float] | None = None,
    scale: str = "symlog",
) -> Axes:
    """Draw the kernel Mᵢⱼ/√(wᵢwⱼ) of one matrix as a heat map on the true cells.

    ``window`` is the range of x and y, by default the region. On the default ``scale``, which is
    logarithmic for both signs, the off-diagonal part can be seen; the other is "linear".
    """
    M = _matrix(M)
    x, y, values = _kernel_values(M, window)
    top = float(np.abs(values).max()) or 1.0
    norm, ticks = colors.Normalize(-top, top), None
    if inputs.choice("scale", scale, ("symlog", "linear")) == "symlog":
        decades = 10.0 ** (np.ceil(np.log10(top)) - np.arange(_DECADES, 0, -1))
        norm = colors.SymLogNorm(decades[0], vmin=-top, vmax=top)
        ticks = np.concatenate([-decades[::-1], [0], decades])
    ax = ax or new_axes()
    mesh = ax.pcolormesh(x, y, values.T, norm=norm, cmap=_COLOURS, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, ticks=ticks, label=_kernel_label(M))
    ax.set_aspect("equal")
    _label_kernel(ax, M)
    return ax


def surface(
    M: xr.DataArray | xr.Dataset,
    ax: "Axes3D | None" = None,
    *,
    window: tuple[float, float] | None = None,
) -> "Axes3D":
    """Draw the kernel as a surface over the cell centres. A given ``ax`` must be 3D."""
    M = _matrix(M)
    x, y, values = _kernel_values(M, window)
    ax = ax or new_axes(projection="3d")
    if not hasattr(ax, "plot_surface"):
        raise TypeError("surface needs 3D axes. Make them with add_subplot(projection='3d').")
    centres = np.meshgrid((x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2, indexing="ij")
    # A facet's colour is the mean of its corners, half of which lie off the ridge.
    norm = colors.CenteredNorm(halfrange=float(np.abs(values).max()) / 2 or 1.0)
    facets = {"rcount": _MAX_FACETS, "ccount": _MAX_FACETS, "linewidth": 0, "antialiased": False}
    ax.plot_surface(*centres, values, norm=norm, cmap=_COLOURS, rasterized=True, **facets)
    ax.set_zlabel(_kernel_label(M))
    ax.view_init(elev=16, azim=-62)
    ax.set_box_aspect(None, zoom=0.88)
    _label_kernel(ax, M)
    return ax


def _matrix(data: Any) -> xr.DataArray:
    M = main_variable(data)
    M = M.squeeze([dim for dim in M.dims if dim not in ("x", "y") and M.sizes[dim] == 1])
    if set(M.dims) != {"x", "y"}:
        raise ValueError(
            f"A kernel plot shows one matrix over (x, y), but the dims are {M.dims}. "
            "Select one, as in M.sel(mass=1)."
        )
    return M.transpose("x", "y")


def _kernel_values(M: xr.DataArray, window: Any) -> tuple[Floats, Floats, Floats]:
    """The cell edges in x and in y, and the kernel between them."""
    if window is None:
        geometry = from_attributes(M.attrs)
        bounded = geometry is not None and np.isfinite(geometry.region).all()
        window = np.ravel(geometry.region)[[0, -1]] if geometry and bounded else (-np.inf, np.inf)
    low, high = window
    M = M.isel({dim: (low <= M[dim].values) & (M[dim].values <= high) for dim in "xy"})
    if M.size == 0:
        raise ValueError(f"No cell lies in the window ({low:g}, {high:g}). Choose a wider one.")
    x, y = (np.append(M[f"{dim}_left"], M[f"{dim}_right"][-1]) for dim in "xy")
    widths = (M[f"{dim}_right"].values - M[f"{dim}_left"].values for dim in "xy")
    return x, y, M.values / np.sqrt(np.outer(*widths))


def _kernel_label(M: xr.DataArray) -> str:
    name, dimension = M.attrs.get("long_name", "M"), int(M.attrs.get("dimension", 2))
    if dimension == 2:
        return plain(f"{name}(x, y)")
    return plain(f"{'r s' if dimension == 4 else f'(r s)^{dimension / 2 - 1:g}'} {name}(r, s)")


def _label_kernel(ax: Any, M: xr.DataArray) -> None:
    x, y = "rs" if "dimension" in M.attrs else "xy"
    ax.set(xlabel=x, ylabel=y)
    ax.locator_params(nbins=5)
    ax.set_title(title_of(M), fontsize="medium")
