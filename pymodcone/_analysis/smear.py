"""Matrix elements between smooth test functions, in which M converges."""

from typing import SupportsFloat, TypeVar

import numpy as np
import xarray as xr

from pymodcone._analysis.profiles import Boxes, Profile, Smearing, TestFunction
from pymodcone._geometry import from_attributes
from pymodcone._report import warn
from pymodcone._result import LONG_NAMES, attributes_of
from pymodcone._types import Floats, OneOrMany

Result = TypeVar("Result", xr.DataArray, xr.Dataset)

# The part of ‖h‖² that the boxes may miss. A Gaussian reaches this at σ of about two cells.
UNRESOLVED = 1e-2
# The weight h²σ/‖h‖² allowed at an end of the grid. A Gaussian has it at about 3.6σ.
AT_THE_END = 1e-6

REACHES_END, UNDER_RESOLVED = "reaches the end", "under-resolved"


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
    overlaps, doubts = overlaps_and_doubts(smearing, *boxes)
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
        return smeared(M)
    matrices = {name: smeared(M[name]) for name in M if {"x", "y"} <= set(M[name].dims)}
    return xr.Dataset(matrices, attrs={**attributes, **smearing.attributes})


def boxes_of(M: xr.DataArray | xr.Dataset, dim: str, dimension: int) -> Boxes:
    if dim not in M.dims or f"{dim}_left" not in M.coords:
        raise ValueError(
            f"These data have no dim {dim!r} with cell edges. "
            "Pass the matrices from compute() or solve()."
        )
    return Boxes(M[f"{dim}_left"].values, M[f"{dim}_right"].values, dimension)


def overlaps_and_doubts(
    smearing: Smearing, rows: Boxes, columns: Boxes
) -> tuple[list[Floats], dict[str, str]]:
    """The overlaps on the left and on the right of M, and messages by their kind."""
    overlaps, doubts = [], {}
    for boxes, centres in zip((rows, columns), smearing.centres, strict=True):
        values, squares = smearing.profile.overlaps(boxes, centres)
        overlaps.append(values)
        doubts.update(_doubts(smearing.profile, boxes, centres, values, squares))
    return overlaps, doubts


def _doubts(
    profile: Profile, boxes: Boxes, mu: Floats, overlaps: Floats, squares: Floats
) -> dict[str, str]:
    ends = (float(boxes.left.min()), float(boxes.right.max()))
    weight = sum(profile.values(end, mu) ** 2 for end in ends) * profile.sigma
    reaching = weight >= AT_THE_END * squares
    missed = (overlaps**2).sum(axis=1) < (1 - UNRESOLVED) * squares
    doubts = {}
    if reaching.any():
        doubts[REACHES_END] = (
            f"The test function at {_listed(mu[reaching])} reaches the cut-off or a wall: the grid "
            f"is [{ends[0]:g}, {ends[1]:g}]. Move it inwards, or use a larger cutoff."
        )
    if missed.any():
        doubts[UNDER_RESOLVED] = (
            f"The test function at {_listed(mu[missed])} is under-resolved: the boxes "
            f"miss over {UNRESOLVED:.0%} of its squared norm. Use a larger sigma or n."
        )
    return doubts


def _listed(mu: Floats) -> str:
    return ", ".join(f"{value:g}" for value in mu[:3]) + (", …" if np.size(mu) > 3 else "")
