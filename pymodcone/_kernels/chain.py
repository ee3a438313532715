"""The box matrix G of A⁻¹ in float64, as a chain of cells coupled through their edges.

    G = D + Bᵀ K⁻¹ B

K is the tridiagonal matrix that takes the edge values of a piecewise solution of Aφ = 0 to the
jumps of its slope, B holds the overlaps of boxes with those solutions, and the diagonal D is what
a cell contributes with both its edges held at zero. All three come from one cell at a time, so
nothing overflows at large mass or ℓ, and nothing cancels at small mass.
"""

from dataclasses import dataclass
from typing import NamedTuple

from pymodcone._support.types import Floats


class Cells(NamedTuple):
    """Each cell adds [[κ + l₀, −κ], [−κ, κ + l₁]] to K and (b₀, b₁) to its column of B."""

    coupling: Floats
    left_leak: Floats
    right_leak: Floats
    left_load: Floats
    right_load: Floats
    own: Floats


@dataclass(frozen=True, eq=False)
class Chain:
    """The cells, and the logarithmic slopes |φ′/φ| that space beyond the two ends imposes."""

    cells: Cells
    left_end: float
    right_end: float

    def reversed(self) -> "Chain":
        kappa, l0, l1, b0, b1, own = (values[::-1] for values in self.cells)
        return Chain(Cells(kappa, l1, l0, b1, b0, own), self.right_end, self.left_end)
