"""Matrix elements between smooth test functions, in which M converges."""

from typing import SupportsFloat, TypeVar

import xarray as xr

from pymodcone._analysis.profiles import TestFunction
from pymodcone._analysis.smearing import Smearing
from pymodcone._bases.boxes import Boxes
from pymodcone._model.catalogue import from_attributes
from pymodcone._results.labels import MEASURE, attributes_of, stamp
from pymodcone._results.layout import LONG_NAMES
from pymodcone._support.report import warn
from pymodcone._support.types import OneOrMany

Result = TypeVar("Result", xr.DataArray, xr.Dataset)


def smear(
    M: Result,
    mu: OneOrMany | None = None,
    sigma: SupportsFloat | None = None,
    *,
    nu: OneOrMany | None = None,
    function: TestFunction | None = None,
) -> Result:
    """Return ⟨h_μ, M h_μ⟩ over ``mu``, or with ``nu`` the table ⟨h_μ, M h_ν⟩.

    Args:
        M: A result of ``compute``; or one of ``solve``, to smear both matrices.
        mu, nu: Centres of the test functions. A sequence adds that dim. By default ``mu`` runs
            across the region.
        sigma: Their width. By default the paper's: 6/32 for the wedge, and times the radius 6/64
            for the interval and 6/128 for the ball.
        function: ``function(x, mu, sigma)``, taken as it is, in place of the normalised Gaussian
            (1+1 dimensions) or log-Gaussian (ball).
    """
    if not isinstance(M, xr.DataArray | xr.Dataset):
        raise TypeError(f"M must be a result of compute() or solve(), not {type(M).__name__}.")
    attributes = attributes_of(M)
    smearing = Smearing.read(from_attributes(attributes), mu, sigma, nu, function)
    boxes = (boxes_of(M, dim, smearing.profile.dimension) for dim in "xy")
    overlaps, doubts = smearing.overlaps(*boxes)
    for doubt in doubts.values():
        warn(doubt)

    def smeared(matrix: xr.DataArray) -> xr.DataArray:
        matrix = matrix.transpose(..., "x", "y")
        rest = matrix.isel(x=0, y=0).coords
        kept = {k: v for k, v in rest.items() if not {"x", "y"} & set(matrix[k].dims)}
        name = LONG_NAMES.get(str(matrix.name), "M")
        return xr.DataArray(
            smearing.pair(overlaps[0] @ matrix.values, overlaps[1]),
            dims=matrix.dims[:-2] + smearing.dims,
            coords={**kept, **smearing.coordinates},
            attrs={**matrix.attrs, **smearing.attributes, "long_name": f"smeared {name}"},
            name=matrix.name,
        )

    if isinstance(M, xr.DataArray):
        return stamp(smeared(M).drop_vars(MEASURE, errors="ignore"))
    matrices = {name: smeared(M[name]) for name in M if {"x", "y"} <= set(M[name].dims)}
    both = xr.Dataset(matrices, attrs={**attributes, **smearing.attributes})
    return stamp(both.drop_vars(MEASURE, errors="ignore"))


def boxes_of(M: xr.DataArray | xr.Dataset, dim: str, dimension: int) -> Boxes:
    if dim not in M.dims or f"{dim}_left" not in M.coords:
        raise ValueError(
            f"These data have no dim {dim!r} with cell edges. "
            "Pass the matrices from compute() or solve()."
        )
    return Boxes(M[f"{dim}_left"].values, M[f"{dim}_right"].values, dimension)
