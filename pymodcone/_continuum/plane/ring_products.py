"""Products ⟨f, M g⟩ on one mesh around a star-shaped region."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from pymodcone._continuum.plane.angles import AngularBasis, Outline
from pymodcone._continuum.plane.overlaps import moments
from pymodcone._continuum.plane.ring_green import assemble, radial_integrals
from pymodcone._continuum.plane.rings import Rings
from pymodcone._continuum.point_smearing import Function
from pymodcone._gaussian import dispatch
from pymodcone._gaussian.solution import Solution
from pymodcone._gaussian.states import BlockVacuum
from pymodcone._support.types import Floats

# A sector is not solved if no function has more than this part of its ‖f‖² there.
EMPTY = 1e-24


#: Σₖ a[i, k]·b[j, k] for the wanted pairs (i, j) of functions.
Pair: TypeAlias = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Pairings:
    """Which ⟨f, M g⟩ are wanted: for each component of M some pairs."""

    functions: Sequence[Function]
    terms: Sequence[tuple[str, Pair]]
    #: The functions count for ρ below this. At 1, the outer block of M is not needed.
    extent: float

    def of(self, factors: Callable[[str], tuple[Floats, Floats]]) -> Floats:
        """The flat array of products, from the two factors for each component."""
        return np.concatenate([np.ravel(pair(*factors(name))) for name, pair in self.terms])

    def plain(self, rows: Floats) -> Floats:
        """The same products without M."""
        return self.of(lambda _: (rows, rows))


class MeshValues(NamedTuple):
    """What one mesh gives."""

    value: Floats
    rounding: Floats
    #: ‖f‖² of each function, and the part of that which the basis misses.
    squares: Floats
    missed: Floats
    #: The products without M, as far as the basis holds the functions.
    plain: Floats


def solve(
    outline: Outline, rings: Rings, mass: float, products: Pairings, *, checked: bool
) -> MeshValues:
    """Add up the sectors. ``checked`` solves each twice, to find its rounding errors."""
    unit = outline.geometry.scale
    count = outline.angles_for(rings.highest)
    sectors = [AngularBasis.of(outline, orders, count) for orders in outline.orders(rings.highest)]
    radials = radial_integrals(rings)
    reached = radials[: np.count_nonzero(rings.edges[:-1] < products.extent)]
    duals = np.vstack([waves.dual for waves in sectors])
    overlaps, squares = moments(outline, products.functions, reached, duals)

    totals = np.tile(products.plain(np.zeros((len(squares), 1))), (3, 1))
    caught, start = np.zeros(len(squares)), 0
    for waves in sectors:
        sector = [ring[:, :, start : start + len(waves.orders)] for ring in overlaps]
        start += len(waves.orders)
        if np.any(sum((ring**2).sum(axis=(1, 2)) for ring in sector) > EMPTY * squares):
            parts = assemble(rings, radials, waves, mass * unit)
            h = np.hstack(
                [f[:, part.kept] @ part.turn for f, part in zip(sector, parts, strict=False)]
            )
            state = BlockVacuum.of([part.block for part in parts], rings.inner, products.extent > 1)
            read = partial(_products, products, h, unit)
            (value, rounding), _ = dispatch.measure(state, read, math.inf if checked else None)
            totals += value, rounding, products.plain(h)
            caught += (h**2).sum(axis=1)
    return MeshValues(totals[0], totals[1], squares, np.abs(squares - caught), totals[2])


def _products(products: Pairings, h: Floats, unit: float, solution: Solution) -> Floats:
    """M₋ is a length, and M₊ the inverse of one. The overlaps h may end before the basis does."""

    def factors(component: str) -> tuple[Floats, Floats]:
        M = solution.blocks[f"M_{component}"][: h.shape[1], : h.shape[1]]
        return h @ M * (unit if component == "minus" else 1 / unit), h

    values = products.of(factors)
    return np.array([values, 0 * values])
