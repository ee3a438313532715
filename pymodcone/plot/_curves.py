"""Curves of smeared values and of errors."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes

from pymodcone._analysis.exact import exact, reference_curves
from pymodcone._model.catalogue import from_attributes
from pymodcone._support import inputs
from pymodcone.plot._common import SYMBOLS, describe, main_variable, new_axes, plain, title_of

_MAX_CURVES = 40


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
    against = inputs.choice("against", against, ("n", "cutoff", "mu"))
    if not isinstance(error, xr.DataArray):
        raise TypeError("convergence takes a DataArray, such as that of relative_error().")
    ax, values = _curves(error.copy(data=np.abs(error.values)), against, ax)
    ax.set_yscale("log", nonpositive="mask")
    if against != "mu":
        ax.set_xscale("log")
        ax.set_xticks(values[against].values, [f"{tick:g}" for tick in values[against].values])
        ax.xaxis.set_minor_locator(ticker.NullLocator())
    return _finish(ax, values, against)


def _curves(data: Any, along: str, ax: Axes | None) -> tuple[Axes, xr.DataArray]:
    """Draw one curve for each value of the other dims, with the error bars of ``continuum``."""
    values = main_variable(data)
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

    ax = ax or new_axes()
    indices = list(np.ndindex(*shape))
    shades = colormaps["viridis"](np.linspace(0, 0.88, len(indices)))
    for index, shade in zip(indices, shades, strict=True):
        curve = values.isel(dict(zip(others, index, strict=True)))
        style: dict[str, Any] = {"marker": "o", "markersize": 3, "linewidth": 1}
        style["label"] = describe(curve, others) or None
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
    ax.set_xlabel("mass m" if along == "mass" else SYMBOLS[along])
    ax.set_ylabel(plain(values.attrs.get("long_name", values.name or "")))
    ax.set_title(title_of(values), fontsize="medium")
    ax.grid(alpha=0.25)
    entries = len(ax.get_legend_handles_labels()[1])
    if entries > 6:
        columns = 1 + entries // 22
        ax.legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5), ncols=columns)
    elif entries:
        ax.legend(fontsize="small")
    return ax
