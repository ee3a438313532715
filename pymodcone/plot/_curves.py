"""Curves of smeared values, entropies, errors and energies."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import cbook, ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pymodcone._results.compare import point_coordinates
from pymodcone._results.labels import settings_of
from pymodcone._support import inputs
from pymodcone._support.report import warn
from pymodcone._support.threads import usual_arithmetic
from pymodcone.plot._common import MAIN_VARIABLES, main_variable, suits_a_logarithm, with_bars
from pymodcone.plot._lines import Curve, abscissae, draw, split
from pymodcone.plot._references import add_references

# Up to this span, a logarithmic axis has ticks at 1, 2 and 5. Matplotlib's labels would overlap.
_FEW_DECADES = 300
DISTANCE = "distance from the centre"


@usual_arithmetic
def diagonal(
    smeared: xr.DataArray | xr.Dataset,
    ax: Axes | None = None,
    *,
    references: bool = True,
    **style: Any,
) -> Axes:
    """Draw ⟨h_μ, M h_μ⟩ against μ, one curve for each value of the other dims.

    Points of space in a ball are drawn against their distance from the centre.

    Args:
        smeared: A result of ``smear``, ``continuum`` or ``sweep``. Errors are drawn as bars.
        ax: The axes to draw on, which are returned. By default those of a new figure.
        references: Whether to add the exact result, or the limits of small and large mass, as far
            as they hold for the region and the state.
        **style: Properties of matplotlib's lines and error bars, such as ``color`` or ``capsize``.

    Examples:
        >>> M = pymodcone.compute("interval", 1, n=128)
        >>> ax = pymodcone.plot.diagonal(pymodcone.smear(M))
    """
    if is_over_points_of_a_ball(values := main_variable(smeared)):
        squares = sum(values[key] ** 2 for key in point_coordinates(values, "mu"))
        radial = smeared.assign_coords({DISTANCE: squares**0.5})
        return dependence(radial, ax, against=DISTANCE, **style)
    curves = _curves(smeared, "mu")
    ax = draw(ax, curves, "mu", style)
    if references:
        add_references(ax, curves)
    return ax


@usual_arithmetic
def dependence(
    values: xr.DataArray | xr.Dataset, ax: Axes | None = None, *, against: str, **style: Any
) -> Axes:
    """Draw any values against one parameter, one curve for each value of the other dims.

    The axis is logarithmic if the points span more than a decade and lie more evenly on such an
    axis, unless they are positions. Complex values get a curve for each of their two parts. No
    line leads past an infinite value, or across a gap in the region.

    Args:
        values: Smeared values, entropies or one entry of a matrix. Errors are drawn as bars.
        ax: The axes to draw on, which are returned. By default those of a new figure.
        against: A dim, coordinate or setting, such as "temperature", "time", "radius" or "x".
        **style: Properties of matplotlib's lines and error bars, such as ``color`` or ``capsize``.

    Examples:
        >>> K = pymodcone.solve_fermions(pymodcone.Periodic({1: -1}), range(20))
        >>> weight = pymodcone.local_weight(K, momentum=np.pi / 2)
        >>> ax = pymodcone.plot.dependence(weight, against="x")
    """
    ax = draw(ax, _curves(values, against), against, style)
    x = abscissae(ax)  # A logarithmic axis must not hide the points of an earlier call.
    if against not in ("mu", "nu", "x", "y", DISTANCE) and suits_a_logarithm(x):
        ax.set_xscale("log")
        if x[-1] <= _FEW_DECADES * x[0]:
            ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
            ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    elif x.dtype.kind in "fiu" and x[0] <= 0 and ax.get_xscale() == "log":
        ax.set_xscale("linear")
    elif x.dtype.kind in "iu":
        ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    return ax


def mass_dependence(
    smeared: xr.DataArray | xr.Dataset, ax: Axes | None = None, **style: Any
) -> Axes:
    """Draw values against the mass, one curve for each value of the other dims.

    Args:
        smeared: Smeared values or entropies over ``mass``. Errors are drawn as bars.
        ax: The axes to draw on, which are returned. By default those of a new figure.
        **style: Properties of matplotlib's lines and error bars, such as ``color`` or ``capsize``.

    Examples:
        >>> chain = pymodcone.Periodic({0: 2, 1: -1})
        >>> K = pymodcone.solve_operator(chain, range(10), mass=[0.01, 0.1, 1])
        >>> ax = pymodcone.plot.mass_dependence(pymodcone.entanglement_entropy(K))
    """
    return dependence(smeared, ax, against="mass", **style)


@usual_arithmetic
def convergence(
    error: xr.DataArray, ax: Axes | None = None, *, against: str = "n", **style: Any
) -> Axes:
    """Draw the size of an error on a logarithmic scale, one curve for each value of other dims.

    Args:
        error: A DataArray, such as that of ``relative_error``. Errors that are 0 are left out.
        ax: The axes to draw on, which are returned. By default those of a new figure.
        against: "n", the number of cells; "cutoff", where the grid ends; or "mu".
        **style: Properties of matplotlib's lines, such as ``color`` or ``label``.

    Examples:
        >>> found = pymodcone.smear(pymodcone.compute("wedge", 3, n=128), mu=[0.5, 1, 1.5])
        >>> error = pymodcone.relative_error(found, pymodcone.exact("wedge", mu=found.mu))
        >>> ax = pymodcone.plot.convergence(error, against="mu")
    """
    against = inputs.choice("against", against, ("n", "cutoff", "mu"))
    if not isinstance(error, xr.DataArray):
        raise TypeError("convergence takes a DataArray, such as that of relative_error().")
    ax = draw(ax, _curves(error.copy(data=np.abs(error.values)), against), against, style)
    if zeros := int((error == 0).sum()):
        warn(f"The logarithmic axis leaves out {zeros} errors that are 0.", UserWarning)
    ax.set_yscale("log", nonpositive="mask")
    if against != "mu":
        ticks = abscissae(ax)
        ax.set_xscale("log")
        ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        ax.xaxis.set_minor_locator(ticker.NullLocator())
    return ax


@usual_arithmetic
def spectrum(result: xr.DataArray | xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw the finite single-particle energies against the number of their mode.

    If ``wavevector`` is a dim, they are drawn against it instead, as markers: the momentum-resolved
    entanglement spectrum. A path through two wavevectors is drawn against the number of its point.

    Args:
        result: That of ``solve`` or a lattice, or its ``energy``. Other dims give more curves.
        ax: The axes to draw on, which are returned. By default those of a new figure.
        **style: Properties of matplotlib's lines, such as ``color`` or ``label``.

    Examples:
        >>> K = pymodcone.solve_fermions(pymodcone.Periodic({1: -1}), range(20))
        >>> ax = pymodcone.plot.spectrum(K)
    """
    energy = main_variable(result, ("energy",))
    if "mode" not in energy.dims:
        raise ValueError("spectrum needs the modular energies. Pass the result of solve().")
    along = "mode"
    if "wavevector" in energy.dims:
        # All modes make one curve without a line: which level continues which is not known.
        energy, along = _over_wavevectors(energy)
        style = {"linestyle": "none", "marker": "o"} | cbook.normalize_kwargs(style, Line2D)
    curves = split(energy, along)
    for curve in curves:
        curve.gaps = curve.gaps[:0]
    ax = draw(ax, curves, along, style)
    if not along.startswith("wavevector"):
        ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    return ax


def is_over_points_of_a_ball(data: xr.DataArray | xr.Dataset) -> bool:
    """Whether the values lie at points of a ball, where only their radius counts."""
    single = "mu_x" in data.coords and "nu_x" not in data.coords
    return single and settings_of(data).get("geometry") == "ball"


def _curves(data: Any, along: str) -> list[Curve]:
    values = with_bars(data, ("negativity", "probability", *MAIN_VARIABLES))
    curves = split(values, along)
    if infinite := int(np.isinf(values.values).sum()):
        warn(f"{infinite} of {values.size} values are infinite, and are left out.", UserWarning)
    return curves


def _over_wavevectors(energy: xr.DataArray) -> tuple[xr.DataArray, str]:
    """The energies of all modes along one dim, and the coordinate to draw them against."""
    across = [f"wavevector_{axis}" for axis in "yz" if f"wavevector_{axis}" in energy.coords]
    fixed = {k: energy[k].values.flat[0] for k in across if not np.ptp(energy[k].values)}
    varying = [key for key in across if key not in fixed] if across else ["wavevector"]
    along = varying[0] if len(varying) == 1 else "point of the path"
    if along not in energy.coords:
        energy = energy.assign_coords({along: ("wavevector", range(energy.sizes["wavevector"]))})
    levels = energy.assign_coords(fixed).stack(level=["wavevector", "mode"], create_index=False)
    return levels, along
