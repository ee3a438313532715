"""Heat maps of tables of smeared values, and of a modular flow."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pymodcone._results.labels import known_geometry
from pymodcone._support import inputs
from pymodcone._support.threads import usual_arithmetic
from pymodcone.plot._captions import quantity, write
from pymodcone.plot._colour_mesh import dimension_of, is_symlog, linear_range, paint, windowed
from pymodcone.plot._common import main_variable, one_over, with_bars
from pymodcone.plot._lines import draw, split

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
    table = _table(smeared, "nu")
    ax = paint(ax, table, quantity(table), scale, style)
    if 0.5 < np.ptp(ax.get_xlim()) / np.ptp(ax.get_ylim()) < 2:
        ax.set_aspect("equal")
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
    table = _table(smeared, "mass")
    return paint(ax, table, quantity(table), "linear", style)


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
    data = with_bars(moved, names)
    if isinstance(moved, xr.Dataset) and variable and data.name in set(MOVED) - set(names):
        raise ValueError(f"These data have no {variable}. Pass the whole result of flow().")
    if not {"s", "x"} <= data.coords.keys() or "x" not in data.dims:
        raise ValueError("This plot needs Cauchy data over x and s. Pass the result of flow().")
    data = windowed(data.sortby("x"), "x", window)
    if data["s"].size == 1:
        ax = draw(ax, split(data, "x"), "x", style)
        if is_symlog(scale):
            ax.set_yscale("symlog", linthresh=linear_range(float(abs(data).max())))
    else:
        data = one_over(data, ("x", "s"), "This map shows one flow").sortby("s")
        if "x_left" not in data.coords and (geometry := known_geometry(data)):
            # NaN at the ends of the region's parts keeps the colours out of the gaps.
            x, ends = data["x"].values, np.ravel(geometry.region)[1:-1]
            data = data.reindex(x=np.union1d(x, ends[(x[0] < ends) & (ends < x[-1])]))
        ax = paint(ax, data, quantity(data), scale, style)
        write(ax.yaxis.label, "modular parameter $s$")
    write(ax.xaxis.label, "$r$" if dimension_of(data) > 2 else "$x$")
    return ax


def _table(smeared: Any, upwards: str) -> xr.DataArray:
    """The values over μ and one more dim, sorted along both."""
    table = one_over(main_variable(smeared), ("mu", upwards), "This map shows one table")
    if not {"mu", upwards} <= table.coords.keys():
        raise ValueError("This map needs points on a line. In a plane, use region_map().")
    return table.sortby(["mu", upwards])
