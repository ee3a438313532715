"""The couplings of a lattice, one curve for each range."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pymodcone._gaussian.solution import ACCURACY
from pymodcone._measures.couplings import on_the_region
from pymodcone._results.cells import tidy, unpadded
from pymodcone._results.sites import MAX_NUMBER
from pymodcone._support import inputs
from pymodcone._support.threads import usual_arithmetic
from pymodcone._support.types import OneOrMany
from pymodcone.plot._captions import write
from pymodcone.plot._common import main_variable, one_over
from pymodcone.plot._facts import COMPLEX_PART
from pymodcone.plot._lines import draw, split

# Unless ranges are given, so many of the strongest are drawn.
_RANGES = 4


@usual_arithmetic
def couplings(
    M: xr.DataArray | xr.Dataset,
    ax: Axes | None = None,
    *,
    ranges: OneOrMany | None = None,
    **style: Any,
) -> Axes:
    """Draw a chain's couplings M(x − r/2, x + r/2) in the region against their midpoint x.

    Complex ones get a curve for each of their two parts.

    Args:
        M: One matrix, such as ``result.pairing``. Of a whole result, ``M_minus`` or ``hopping``.
        ax: The axes to draw on, which are returned. By default those of a new figure.
        ranges: The distances r, in sites, each of which gets a curve. By default the four r ≥ 0
            with the strongest couplings.
        **style: Properties of matplotlib's lines, such as ``color`` or ``label``.

    Examples:
        >>> K = pymodcone.solve_fermions(pymodcone.Periodic({1: -1}), range(20))
        >>> ax = pymodcone.plot.couplings(K, ranges=[1, 3])
    """
    M = one_over(main_variable(M), ("x", "y"), "This plot shows one matrix")
    block = on_the_region(tidy(unpadded(M)))
    x, y, entries = block["x"].values, block["y"].values, block.values
    left = block["x_left"].values  # Users rescale x itself.
    distance = np.rint(block["y_left"].values - left[:, None]).astype(int)
    if ranges is None:
        wanted = _strongest(distance, entries)
    else:
        wanted = inputs.axis("ranges", ranges, partial(inputs.whole, least=-int(MAX_NUMBER))).values
    if not wanted:
        raise ValueError("There is nothing to draw: the region's couplings are all 0 or NaN.")
    others = block.isel(x=0, y=0, drop=True).coords
    curves = []
    for colour, r in enumerate(wanted):
        rows, columns = np.nonzero(distance == r)
        if not len(rows):
            raise ValueError(f"No two sites of the region are {r} apart. Choose other ranges.")
        coordinates = {**others, "x": (x[rows] + y[columns]) / 2, "range": r}
        values = xr.DataArray(entries[rows, columns], coordinates, "x", block.name, block.attrs)
        for curve in split(values, "x", float(np.nanmax(np.abs(entries), initial=0))):
            curve.places = colour, int(curve.facts.get(COMPLEX_PART) == "imaginary")
            curves.append(curve)
    ax = draw(ax, curves, "x", style)
    write(ax.xaxis.label, "midpoint $x$")
    return ax


def _strongest(distance: Any, entries: Any) -> tuple[int, ...]:
    """The ranges with the strongest couplings, ascending, and without any that are noise."""
    ranges, places = np.unique(distance[distance >= 0], return_inverse=True)
    strength = np.zeros(len(ranges))
    np.fmax.at(strength, places, np.abs(entries[distance >= 0]))
    chosen = np.argsort(-strength, kind="stable")[:_RANGES]
    strong = chosen[strength[chosen] > ACCURACY * strength.max(initial=0)]
    return tuple(sorted(ranges[strong].tolist()))
