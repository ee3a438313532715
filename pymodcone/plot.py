"""Plots. Each takes an ``ax``, makes one if there is none, and returns it."""

from collections.abc import Iterator
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from matplotlib import colormaps, colors, ticker
from matplotlib.axes import Axes

from pymodcone import _inputs
from pymodcone._analysis.exact import exact, reference_curves
from pymodcone._geometry import from_attributes
from pymodcone._result import attributes_of
from pymodcone._types import Floats

if TYPE_CHECKING:
    from mpl_toolkits.mplot3d import Axes3D

__all__ = ["convergence", "diagonal", "kernel", "mass_dependence", "surface"]

_SYMBOLS = {"mass": "m", "ell": "ℓ", "mu": "μ", "nu": "ν", "sigma": "σ", "cutoff": "b", "n": "n"}
_COLOURS = "RdBu_r"
# The logarithmic colour scale spans this many decades below the largest value.
_DECADES = 4
_MAX_CURVES = 40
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
    if _inputs.choice("scale", scale, ("symlog", "linear")) == "symlog":
        decades = 10.0 ** (np.ceil(np.log10(top)) - np.arange(_DECADES, 0, -1))
        norm = colors.SymLogNorm(decades[0], vmin=-top, vmax=top)
        ticks = np.concatenate([-decades[::-1], [0], decades])
    ax = ax or _new_axes()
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
    ax = ax or _new_axes(projection="3d")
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


def diagonal(
    smeared: xr.DataArray | xr.Dataset, ax: Axes | None = None, *, references: bool = True
) -> Axes:
    """Draw smeared values against μ, one curve for each value of their other dims.

    With ``references``, add the exact result or the two reference curves of the geometry.
    """
    ax, values = _curves(smeared, "mu", ax)
    if references:
        styles = cycle(["-", "--", ":"])
        for label, curve in _references(values):
            ax.plot(curve["mu"], curve, next(styles), color="black", linewidth=1, label=label)
    return _finish(ax, values, "mu")


def mass_dependence(smeared: xr.DataArray | xr.Dataset, ax: Axes | None = None) -> Axes:
    """Draw smeared values against the mass, one curve for each value of their other dims."""
    ax, values = _curves(smeared, "mass", ax)
    masses = values["mass"].values
    if masses.min() > 0 and masses.max() > 10 * masses.min():
        ax.set_xscale("log")
    return _finish(ax, values, "mass")


def convergence(error: xr.DataArray, ax: Axes | None = None, *, against: str = "n") -> Axes:
    """Draw an error on a logarithmic scale against the dim "n", "cutoff" or "mu"."""
    against = _inputs.choice("against", against, ("n", "cutoff", "mu"))
    if not isinstance(error, xr.DataArray):
        raise TypeError("convergence takes a DataArray, such as that of relative_error().")
    ax, values = _curves(error.copy(data=np.abs(error.values)), against, ax)
    ax.set_yscale("log", nonpositive="mask")
    if against != "mu":
        ax.set_xscale("log")
        ax.set_xticks(values[against].values, [f"{tick:g}" for tick in values[against].values])
        ax.xaxis.set_minor_locator(ticker.NullLocator())
    return _finish(ax, values, against)


def _new_axes(**options: str) -> Any:
    from matplotlib import pyplot  # Importing it picks a backend, so only when it is needed.

    return pyplot.figure(layout="constrained").add_subplot(**options)


def _variable(data: Any) -> xr.DataArray:
    """The array itself, or the main variable of a Dataset with that Dataset's attributes."""
    if isinstance(data, xr.DataArray):
        return data
    for name in ("value", "M_minus", "M_plus") if isinstance(data, xr.Dataset) else ():
        if name in data:
            variable: xr.DataArray = data[name]
            return variable.assign_attrs({**attributes_of(data), **variable.attrs})
    raise TypeError("This is not something to plot. Pass a labelled result of pymodcone.")


def _matrix(data: Any) -> xr.DataArray:
    M = _variable(data)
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
        return _plain(f"{name}(x, y)")
    return _plain(f"{'r s' if dimension == 4 else f'(r s)^{dimension / 2 - 1:g}'} {name}(r, s)")


def _label_kernel(ax: Any, M: xr.DataArray) -> None:
    x, y = "rs" if "dimension" in M.attrs else "xy"
    ax.set(xlabel=x, ylabel=y)
    ax.locator_params(nbins=5)
    ax.set_title(_title(M), fontsize="medium")


def _curves(data: Any, along: str, ax: Axes | None) -> tuple[Axes, xr.DataArray]:
    """Draw one curve for each value of the other dims, with the error bars of ``continuum``."""
    values = _variable(data)
    if along not in values.coords or {"x", "y"} & set(values.dims):
        raise ValueError(f"This plot needs smeared values over {along}. Pass a result of smear().")
    errors = data.get("error") if isinstance(data, xr.Dataset) else None
    if along not in values.dims:
        values = values.expand_dims(along)
    values = values.squeeze([d for d in values.dims if d != along and values.sizes[d] == 1])
    values = values.sortby(along)
    others = [dim for dim in values.dims if dim != along]
    shape = [values.sizes[dim] for dim in others]
    if np.prod(shape) > _MAX_CURVES:
        raise ValueError(f"That would be {np.prod(shape)} curves. Select fewer with .sel().")

    ax = ax or _new_axes()
    indices = list(np.ndindex(*shape))
    shades = colormaps["viridis"](np.linspace(0, 0.88, len(indices)))
    for index, shade in zip(indices, shades, strict=True):
        curve = values.isel(dict(zip(others, index, strict=True)))
        style: dict[str, Any] = {"marker": "o", "markersize": 3, "linewidth": 1}
        style["label"] = _parameters(curve, others) or None
        if len(indices) > 1:
            style["color"] = shade
        if errors is None:
            ax.plot(curve[along], curve, **style)
        else:
            bars = errors.sel({dim: curve[dim] for dim in errors.dims})
            ax.errorbar(curve[along], curve, bars.values, capsize=2, **style)
    return ax, values


def _references(values: xr.DataArray) -> Iterator[tuple[str, xr.DataArray]]:
    """Those that one curve can show, for the built-in test functions."""
    geometry = from_attributes(values.attrs)
    simple = "nu" not in values.coords and "sigma" not in values.dims
    if geometry is None or not simple or values.attrs.get("test_function") == "custom":
        return
    mu = np.linspace(values["mu"].values.min(), values["mu"].values.max(), 81)
    sigma, component = float(values["sigma"]), values.attrs.get("component", "minus")
    if component == "minus" and np.isfinite(geometry.region).all():
        curves = reference_curves(geometry, mu=mu, sigma=sigma)
        yield "parabola", curves["parabola"]
        yield "piecewise linear", curves["piecewise_linear"]
    elif component == "minus":
        yield "exact", exact(geometry, mu=mu, sigma=sigma)
    elif not {"mass", "ell"} & set(values.dims) and geometry.exact_form(float(values["mass"])):
        mass, ell = values["mass"].item(), values["ell"].item()
        yield "exact", exact(geometry, mass, mu=mu, sigma=sigma, ell=ell, component="plus")


def _finish(ax: Axes, values: xr.DataArray, along: str) -> Axes:
    ax.set_xlabel("mass m" if along == "mass" else _SYMBOLS[along])
    ax.set_ylabel(_plain(values.attrs.get("long_name", values.name or "")))
    ax.set_title(_title(values), fontsize="medium")
    ax.grid(alpha=0.25)
    entries = len(ax.get_legend_handles_labels()[1])
    if entries > 6:
        columns = 1 + entries // 22
        ax.legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5), ncols=columns)
    elif entries:
        ax.legend(fontsize="small")
    return ax


def _title(data: xr.DataArray) -> str:
    known = {**data.attrs, **data.coords}
    fixed = [key for key in _SYMBOLS if key in known and key not in data.dims]
    if "dimension" not in data.attrs and "ell" in fixed:
        fixed.remove("ell")
    return _plain(f"{data.attrs.get('geometry', '')}: {_parameters(data, fixed)}".strip(": "))


def _parameters(data: xr.DataArray, keys: list[Any]) -> str:
    def text(key: str) -> str:
        value = (data[key] if key in data.coords else np.array(data.attrs[key])).item()
        return f"{_SYMBOLS.get(key, key)} = {f'{value:.4g}' if isinstance(value, float) else value}"

    return _plain(", ".join(map(text, keys)))


def _plain(text: Any) -> str:
    """Keep matplotlib from reading a user's text as a formula."""
    return str(text).replace("$", r"\$")
