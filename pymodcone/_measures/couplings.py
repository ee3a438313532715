"""The couplings of a lattice by their range, and their sums for the continuum limit."""

from __future__ import annotations

import math
from typing import SupportsFloat, SupportsInt

import numpy as np
import xarray as xr

from pymodcone._results import gaps
from pymodcone._results.cells import (
    on_whole_grid,
    without_cells,
)
from pymodcone._results.labels import NOT_A_CHAIN, derived, geometry_of, settings_of
from pymodcone._results.layout import MATRICES, long_name_of
from pymodcone._results.reader import map_parts, read
from pymodcone._support import inputs
from pymodcone._support.report import warn

#: The power of the momentum with which each component enters the energy density.
ORDERS = {"minus": 0, "plus": 2, "cross": 1, "hopping": 1, "pairing": 1}
#: These are Hermitian, so that the imaginary part of a sum is a total derivative.
HERMITIAN = ("minus", "plus", "hopping")
# The sum of a higher order is mostly rounding noise from the longest ranges.
MAX_ORDER = 4
NO_DISTANCES = (
    "These sites are not numbered along a chain, as in a plane or around the end of a ring, so "
    "their distances are not known. Only order=0 with momentum=0 and no max_range can be summed. "
    "Weight the matrix with your own distances; on a ring, shift the region off the last site."
)


def local_weight(
    M: xr.DataArray | xr.Dataset,
    *,
    momentum: SupportsFloat | None = None,
    order: SupportsInt | None = None,
    max_range: SupportsInt | None = None,
) -> xr.DataArray:
    """Sum a chain's couplings over their range, for the weight β(x) of K ≈ ∫ β(x) T₀₀(x) dx.

    Nearest neighbours alone miss the continuum limit, however long the block. This returns
    Σᵣ (ir)ⁿ/n! e^(iqr) M(x, x + r) over the region's sites x: the coefficient of order n of the
    local dispersion about the momentum q. Site x + r stays in the same block of consecutive sites
    as x. Of a Hermitian matrix the real part is returned; ``pairing`` and ``M_cross`` give complex
    sums.

    On other lattices, such as a plane, only the plain sum of order 0 is defined, which is the
    weight of ``M_minus``. It runs over the whole region.

    See Eisler, Tonni and Peschel, arXiv:1902.04474, and Di Giulio and Tonni, arXiv:1911.07188.

    Args:
        M: One matrix of a chain, such as ``result.M_plus``. Of a whole result, ``M_minus`` or
            ``hopping`` is taken. Other dims, such as ``time``, are kept.
        momentum: q, per site. For fermions give the Fermi momentum at which the band rises: π/2
            for the hopping −1 at half filling. For bosons it is 0 by default.
        order: n, up to 4. By default that which gives β for unit velocity: 0 for ``M_minus``, 2 for
            ``M_plus``, and otherwise 1. Order 0 gives the mass term of ``M_plus``, and the
            potential of ``hopping``.
        max_range: The largest |r|, by default all. It leaves out a part that stays non-local.

    Examples:
        The conformal weight 2πx(L − x)/L is 64.40 in the middle of 41 sites:

        >>> K = pymodcone.solve_fermions(pymodcone.Periodic({1: -1}), range(-20, 21))
        >>> print(f"{pymodcone.local_weight(K, momentum=np.pi / 2).sel(x=0):.1f}")
        64.4
    """
    if isinstance(M, xr.Dataset):
        M = next((read(M)[name] for name in MATRICES if name in M), M)
    if not isinstance(M, xr.DataArray):
        raise TypeError("local_weight needs a matrix. Pass a lattice's result with matrices=True.")
    q = None if momentum is None else inputs.real("momentum", momentum)
    n = None if order is None else inputs.whole("order", order)
    if n is not None and n > MAX_ORDER:
        raise ValueError(f"order={n} would sum mostly rounding errors. Keep it up to {MAX_ORDER}.")
    reach = math.inf if max_range is None else inputs.whole("max_range", max_range)
    return map_parts(lambda part: _weight(on_whole_grid(part), q, n, reach), M)


def on_the_region(M: xr.DataArray) -> xr.DataArray:
    """The region's block of one tidy part of a lattice, with the same sites along x and y."""
    if geometry_of(M) is not None:
        raise ValueError("Only a lattice has couplings by range. For a grid, use smear().")
    return M.isel({dim: M[f"{dim}_inside"].values for dim in "xy"})


def _weight(M: xr.DataArray, q: float | None, n: int | None, reach: float) -> xr.DataArray:
    block, component = on_the_region(M), settings_of(M).get("component")
    if component not in ORDERS and None in (q, n):
        raise ValueError(
            "This matrix does not say which it is. Give both momentum and order, or take the "
            "weight of each matrix before you concatenate."
        )
    if q is None and component in ("hopping", "pairing"):
        raise ValueError("Give the Fermi momentum, such as momentum=np.pi / 2 at half filling.")
    q, n = q or 0.0, ORDERS[str(component)] if n is None else n
    sites = block["x_left"].values  # Users rescale x itself.
    r, runs = sites - sites[:, None], np.cumsum(np.diff(sites, prepend=sites[0]) > 1)
    if NOT_A_CHAIN in settings_of(M):
        if (q, n, reach) != (0, 0, math.inf):
            raise ValueError(NO_DISTANCES)
        runs[:] = 0
    factors = (1j * r) ** n / math.factorial(n) * np.exp(1j * q * r)
    values = np.sum(
        block.values * factors, axis=-1, where=(runs == runs[:, None]) & (abs(r) <= reach)
    )
    values = values.real if component in HERMITIAN else values
    if np.isnan(values).any():
        warn(f"Some weights are NaN. They sum {gaps.NO_FINITE_M}")
    weight = without_cells(xr.Variable(block.dims[:-1], values), block, "local_weight")
    weight = weight.assign_coords(x=("x", block["x"].values), momentum=q, order=n).transpose(
        ..., "x"
    )
    weight = weight.assign_coords({} if reach == math.inf else {"max_range": reach})
    return derived(weight, M, long_name=f"local weight of {long_name_of(M) or 'M'}")
