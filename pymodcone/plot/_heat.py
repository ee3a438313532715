"""Heat maps of tables of smeared values, and of a modular flow."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pymodcone._support import inputs
from pymodcone._support.threads import usual_arithmetic
from pymodcone.plot._captions import axis_label, quantity, set_title, write
from pymodcone.plot._colour_mesh import (
    decades_below,
    dimension_of,
    edges,
    edges_around,
    for_colours,
    paint,
    read_scale,
    windowed,
    with_gaps,
)
from pymodcone.plot._common import axes_for, errors_beside, main_variable, one_over
from pymodcone.plot._curves import suits_a_logarithm
from pymodcone.plot._lines import draw, finish, split

#: The variables that a result of ``flow`` can have.
MOVED = ("field", "momentum", "wave_function", "hole")


@usual_arithmetic
def mu_nu_map(
    smeared: xr.DataArray | xr.Dataset,
    ax: Axes | None = None,
    *,
    scale: str = "linear",
    **style: Any,
) -> Axes:
    """Draw the table ⟨h_μ, M h_ν⟩ as a heat map, and of complex values their modulus.

    Args:
        smeared: What ``smear`` or ``continuum`` return when given ``nu``, at one mass and width.
        ax: The axes to draw on, which are returned. By default those of a new figure.
        scale: "linear", or "symlog", which is logarithmic for both signs.
        **style: For matplotlib's ``pcolormesh``, such as ``cmap`` or ``vmax``.

    Examples:
        >>> M = pymodcone.compute("interval", 1, n=128)
        >>> mu = np.linspace(-1, 1, 21)
        >>> ax = pymodcone.plot.mu_nu_map(pymodcone.smear(M, mu, nu=mu))
    """
    table = one_over(main_variable(smeared), ("mu", "nu"), "This map shows one table")
    if not {"mu", "nu"} <= table.coords.keys():
        raise ValueError("This map needs mu and nu on a line. In a plane, use region_map().")
    table, scale = table.sortby(["mu", "nu"]), read_scale(scale)
    table, template = for_colours(table)
    mu, nu = (edges_around(table[dim].values.astype(float)) for dim in table.dims)
    ax = axes_for(ax)
    paint(ax, mu, nu, table.values, template.format(quantity(table)), scale, style)
    if 0.5 < np.ptp(mu) / np.ptp(nu) < 2:
        ax.set_aspect("equal")
    write(ax.xaxis.label, axis_label("mu"))
    write(ax.yaxis.label, axis_label("nu"))
    set_title(ax, table)
    return ax


@usual_arithmetic
def mass_map(smeared: xr.DataArray | xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw a scan of ⟨h_μ, M h_μ⟩ as a heat map over the position μ and the mass.

    The axis of the mass is logarithmic if the masses lie more evenly on such an axis.

    Args:
        smeared: A result of ``smear``, ``continuum`` or ``sweep`` over ``mass`` and ``mu``.
        ax: The axes to draw on, which are returned. By default those of a new figure.
        **style: For matplotlib's ``pcolormesh``, such as ``cmap`` or ``vmax``.

    Examples:
        >>> M = pymodcone.compute("interval", [0.5, 1, 2, 4], n=128)
        >>> ax = pymodcone.plot.mass_map(pymodcone.smear(M))
    """
    table = one_over(main_variable(smeared), ("mu", "mass"), "This map shows one scan")
    if "mu" not in table.coords:
        raise ValueError("This map needs mu on a line. In a plane, use region_map().")
    table, template = for_colours(table.sortby(["mu", "mass"]))
    mu, mass = (table[dim].values.astype(float) for dim in table.dims)
    ax, rows = axes_for(ax), edges_around(mass).clip(0)
    if suits_a_logarithm(mass):
        rows = np.exp(edges_around(np.log(mass)))
        ax.set_yscale("log")
    paint(
        ax, edges_around(mu), rows, table.values, template.format(quantity(table)), "linear", style
    )
    write(ax.xaxis.label, axis_label("mu"))
    write(ax.yaxis.label, axis_label("mass"))
    set_title(ax, table)
    return ax


@usual_arithmetic
def flow(
    moved: xr.DataArray | xr.Dataset,
    ax: Axes | None = None,
    *,
    variable: str | None = None,
    window: tuple[float, float] | None = None,
    scale: str = "linear",
    **style: Any,
) -> Axes:
    """Draw a wave under the modular flow as a heat map over x and s; if complex, its modulus.

    Args:
        moved: The result of ``flow`` or ``continuum_flow``. For one value of s, the wave is drawn
            as a curve over x, with its error bars.
        ax: The axes to draw on, which are returned. By default those of a new figure.
        variable: "field", the default, or "momentum". For fermions "wave_function" or "hole".
        window: The range (low, high) of x, by default the region.
        scale: "linear", or "symlog" to bring out faint tails.
        **style: For matplotlib's ``pcolormesh``, such as ``cmap``, or for its lines.

    Examples:
        >>> K = pymodcone.solve_operator(pymodcone.Periodic({0: 2, 1: -1}), range(40), mass=0.01)
        >>> moved = pymodcone.flow(K, np.linspace(0, 0.2, 21), field=lambda x: np.sinc(x / 4 - 5))
        >>> ax = pymodcone.plot.flow(moved)
    """
    names = MOVED if variable is None else (inputs.choice("variable", variable, MOVED),)
    data, scale = main_variable(moved, names), read_scale(scale)
    if isinstance(moved, xr.Dataset) and variable and data.name in set(MOVED) - set(names):
        raise ValueError(f"These data have no {variable}. Pass the whole result of flow().")
    if not {"s", "x"} <= data.coords.keys() or "x" not in data.dims:
        raise ValueError("This plot needs Cauchy data over x and s. Pass the result of flow().")
    data = windowed(data.sortby("x"), "x", window)
    if data["s"].size == 1:
        errors = errors_beside(moved, data)
        errors = None if errors is None else errors.sel(x=data["x"])
        curves, ax = split(data, errors, "x"), axes_for(ax)
        draw(ax, curves, "x", style)
        if scale == "symlog":
            ax.set_yscale("symlog", linthresh=decades_below(float(abs(data).max()))[0])
        finish(ax, "x")
    else:
        data = one_over(data, ("x", "s"), "This map shows one flow").sortby("s")
        data, template = for_colours(data)
        data, label = with_gaps(data, "x"), template.format(quantity(data))
        s, ax = edges_around(data["s"].values.astype(float)), axes_for(ax)
        paint(ax, edges(data, "x"), s, data.values, label, scale, style)
        write(ax.yaxis.label, "modular parameter $s$")
        set_title(ax, data)
    write(ax.xaxis.label, "$r$" if dimension_of(data) > 2 else "$x$")
    return ax
