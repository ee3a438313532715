"""Matrix elements between smooth test functions, in which M converges."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import TypeVar

import numpy as np
import xarray as xr

from pymodcone._fields.profiles import TestFunction
from pymodcone._fields.smearing import Smearing
from pymodcone._fields.theory import COMPONENTS
from pymodcone._gaussian.solution import ACCURACY
from pymodcone._grid.grid_warnings import about_smearing, grid_warnings
from pymodcone._results import gaps
from pymodcone._results.cells import (
    boxes_of,
    on_whole_grid,
    without_cells,
)
from pymodcone._results.labels import derived, geometry_of, settings_of
from pymodcone._results.layout import LONG_NAMES
from pymodcone._results.reader import map_parts
from pymodcone._support.inputs import MAX_VALUES
from pymodcone._support.report import warn
from pymodcone._support.types import OneOrMany

Result = TypeVar("Result", xr.DataArray, xr.Dataset)


def smear(
    M: Result,
    mu: OneOrMany | None = None,
    sigma: OneOrMany | None = None,
    *,
    nu: OneOrMany | None = None,
    function: TestFunction | None = None,
) -> Result:
    """Return ⟨h_μ, M h_μ⟩ over ``mu``, or with ``nu`` the table ⟨h_μ, M h_ν⟩.

    The entries of M depend on the grid, but these values converge as the cells shrink. The test
    function h_μ has unit norm: (πσ²)^(−1/4) exp(−(x − μ)²/2σ²) on a line or a lattice, a
    log-Gaussian in the ball, and their analogues on the circle and the cap. There is a warning if
    the cells do not resolve it, or if their width or the cut-off spoils a value by over 2%.

    Args:
        M: One matrix over x and y, as from ``compute``. Or a whole result of ``solve`` or a
            lattice, which gives a Dataset with all its matrices smeared. Other dims are kept.
        mu, nu: Centres of the test functions. A sequence adds that dim. By default ``mu`` runs
            across the region. A lattice needs ``mu`` and ``sigma``, in sites.
        sigma: Their width. A sequence adds that dim. By default 6/32 for the wedge, and times the
            radius 6/64 for the interval and 6/128 for the ball.
        function: Your own real ``function(x, mu, sigma)``, which is not normalised. It is
            integrated over each cell, or on a lattice taken at the sites.

    Examples:
        >>> M = pymodcone.compute("interval", 1, n=128)
        >>> print(pymodcone.smear(M, mu=[0, 0.5], sigma=0.1).values.round(3))
        [4.223 2.778]
    """
    if not isinstance(M, xr.DataArray | xr.Dataset):
        raise TypeError(f"M must be a result of compute() or solve(), not {type(M).__name__}.")
    if isinstance(M, xr.Dataset) and not any({"x", "y"} <= set(v.dims) for v in M.values()):
        raise ValueError(
            "These data hold no matrix over x and y. Pass the result of solve(), or that of "
            "a lattice with matrices=True, or a sweep's group from load(file, group=...)."
        )
    # Each part reads these anew, and an iterator can be read only once.
    mu, sigma, nu = map(_reusable, (mu, sigma, nu))
    warnings: dict[str, str] = {}

    def smear_part(part: Result) -> Result:
        smearing = Smearing.read(geometry_of(part), mu, sigma, nu, function)
        return _smeared(on_whole_grid(part), smearing, warnings)

    smeared = map_parts(smear_part, M)
    for text in warnings.values():
        warn(text)
    return smeared


def _reusable(values: OneOrMany | None) -> OneOrMany | None:
    return list(islice(values, MAX_VALUES + 1)) if isinstance(values, Iterator) else values


def _smeared(part: Result, smearing: Smearing, warnings: dict[str, str]) -> Result:
    variables = part.values() if isinstance(part, xr.Dataset) else [part]
    matrices = [matrix for matrix in variables if {"x", "y"} <= set(matrix.dims)]
    if taken := sorted(set(smearing.coordinates) & set(map(str, part.dims))):
        raise ValueError(f"These data have a dim {taken[0]!r} already. Rename it, then smear.")
    boxes = [boxes_of(part, dim) for dim in "xy"]
    known = [c for c in COMPONENTS if any(m.attrs.get("component") == c for m in matrices)]
    warnings |= grid_warnings(part, about_smearing(smearing, known or ["minus"]))
    overlaps = []
    for one in smearing.each:
        sides, found = one.overlaps(*boxes)
        overlaps.append(sides)
        warnings |= found
    coupled = np.equal.outer(part["x_inside"].values, part["y_inside"].values)

    def smeared(matrix: xr.DataArray) -> xr.DataArray:
        entries, dims = matrix.values, matrix.dims[:-2]
        tables = [
            gaps.form(one.pair, left, entries, right, coupled)
            for one, (left, right) in zip(smearing.each, overlaps, strict=True)
        ]
        values = np.stack(tables, axis=len(dims)).reshape(entries.shape[:-2] + smearing.shape)
        if smearing.nu is None and _is_hermitian(matrix):
            values = values.real
        if np.isnan(values).any():
            warnings["NaN"] = (
                f"Some smeared values are NaN. Their test functions reach {gaps.NO_FINITE_M} Move "
                "them away, use a smaller sigma, or smear M.fillna(0) for the finite side's share."
            )
        result = without_cells(xr.Variable(dims + smearing.dims, values), matrix, matrix.name)
        name = f"smeared {LONG_NAMES.get(str(matrix.name), 'M')}"
        result = result.assign_coords(smearing.coordinates)
        return derived(result, matrix, **smearing.attributes, long_name=name)

    if isinstance(part, xr.DataArray):
        return smeared(part)
    both = xr.Dataset({matrix.name: smeared(matrix) for matrix in matrices})
    return derived(both, part, **smearing.attributes)


def _is_hermitian(matrix: xr.DataArray) -> bool:
    """Whether a complex matrix has real expectation values."""
    if matrix.dtype.kind != "c" or not np.array_equal(matrix["x"], matrix["y"]):
        return False
    entries = np.nan_to_num(matrix.values)
    defect = np.abs(entries - np.swapaxes(entries, -1, -2).conj()).max(initial=0)
    is_hopping = settings_of(matrix).get("component") == "hopping"
    return is_hopping and bool(defect <= ACCURACY * np.abs(entries).max(initial=0))
