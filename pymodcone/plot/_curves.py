"""Curves of smeared values, entropies, errors and energies."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes

from pymodcone._support import inputs
from pymodcone.plot._common import axes_for, errors_beside, main_variable
from pymodcone.plot._lines import Curve, abscissae, draw, finish, split
from pymodcone.plot._references import add_references

# A logarithmic axis that spans no more than this factor has ticks at 1, 2 and 5.
_FEW_DECADES = 300


def diagonal(
    smeared: xr.DataArray | xr.Dataset,
    ax: Axes | None = None,
    *,
    references: bool = True,
    **style: Any,
) -> Axes:
    """Draw smeared values against μ, one curve for each value of their other dims.

    Args:
        smeared: A result of ``smear``, ``continuum`` or ``sweep``. Errors are drawn as bars.
        ax: The axes to draw on. They may hold the curves of earlier calls.
        references: Whether to add the exact result, or the limits of small and large mass, as far
            as they hold for the region and the state.
        **style: Properties of the lines, such as ``color`` or ``label``, and of the bars.
    """
    curves, ax = _curves(smeared, "mu"), axes_for(ax)
    lines = draw(ax, curves, "mu", style)
    if references:
        add_references(ax, curves, lines)
    return finish(ax, "mu")


def dependence(
    values: xr.DataArray | xr.Dataset, ax: Axes | None = None, *, against: str, **style: Any
) -> Axes:
    """Draw any values against one parameter, such as "temperature", "radius" or "sigma".

    The axis is logarithmic if positive values span more than a decade. All else is as in
    ``diagonal``.
    """
    curves, ax = _curves(values, against), axes_for(ax)
    draw(ax, curves, against, style)
    x = abscissae(ax)  # A logarithmic axis must not hide the points of an earlier call.
    if (
        x.dtype.kind in "fiu"
        and x[0] > 0
        and x[-1] > 10 * x[0]
        and against not in ("mu", "nu", "x")
    ):
        ax.set_xscale("log")
        if x[-1] <= _FEW_DECADES * x[0]:
            ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
            ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    elif x.dtype.kind in "fiu" and x[0] <= 0 and ax.get_xscale() == "log":
        ax.set_xscale("linear")
    elif x.dtype.kind in "iu":
        ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    return finish(ax, against)


def mass_dependence(
    smeared: xr.DataArray | xr.Dataset, ax: Axes | None = None, **style: Any
) -> Axes:
    """Draw smeared values or entropies against the mass, as ``dependence`` does."""
    return dependence(smeared, ax, against="mass", **style)


def convergence(
    error: xr.DataArray, ax: Axes | None = None, *, against: str = "n", **style: Any
) -> Axes:
    """Draw the size of an error on a logarithmic scale against "n", "cutoff" or "mu"."""
    against = inputs.choice("against", against, ("n", "cutoff", "mu"))
    if not isinstance(error, xr.DataArray):
        raise TypeError("convergence takes a DataArray, such as that of relative_error().")
    curves, ax = _curves(error.copy(data=np.abs(error.values)), against), axes_for(ax)
    draw(ax, curves, against, style)
    if zeros := int((error == 0).sum()):
        warnings.warn(f"The logarithmic axis leaves out {zeros} errors that are 0.", stacklevel=2)
    ax.set_yscale("log", nonpositive="mask")
    if against != "mu":
        ticks = np.unique(np.concatenate([line.get_xdata() for line in ax.lines]))
        ax.set_xscale("log")
        ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        ax.xaxis.set_minor_locator(ticker.NullLocator())
    return finish(ax, against)


def spectrum(result: xr.DataArray | xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw the finite modular energies of a ``solve`` result against the number of their mode."""
    energy = main_variable(result, ("energy",))
    if "mode" not in energy.dims:
        raise ValueError("spectrum needs the modular energies. Pass the result of solve().")
    curves, ax = split(energy, None, "mode"), axes_for(ax)
    draw(ax, curves, "mode", style)
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    return finish(ax, "mode")


def _curves(data: Any, along: str) -> list[Curve]:
    values = main_variable(data)
    return split(values, errors_beside(data, values), along)
