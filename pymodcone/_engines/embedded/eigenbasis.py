"""Eigenpairs of a positive matrix. If it is graded, the small eigenvalues keep their digits.

LAPACK's errors are rounding errors of the largest eigenvalue. But products with a graded matrix
are accurate on the span of its small modes, so those can be found again on their own scale.
"""

from typing import NamedTuple

import numpy as np

from pymodcone._engines.solution import beyond_float64
from pymodcone._support.types import Floats

# Up to this condition number, one decomposition will do.
WELL_CONDITIONED = 1e7
# The modes below about this part of the largest eigenvalue are decomposed again.
SMALL = 1e-4
# Each round covers two decades or more.
MAX_ROUNDS = 40


class Eigenbasis(NamedTuple):
    """The matrix F Fᵀ, with F = vectors·diag(√values)."""

    values: Floats
    vectors: Floats

    @classmethod
    def of(cls, block: Floats, *, graded: bool = False) -> "Eigenbasis":
        values, vectors = _by_scales(block, MAX_ROUNDS if graded else 0)
        if not values.min() > 0:
            raise beyond_float64("a block of A^(-1/2) is not positive")
        return cls(values, vectors)

    def whiten(self, columns: Floats) -> Floats:
        """F⁻¹·columns."""
        return (self.vectors.T @ columns) / np.sqrt(self.values)[:, None]

    def times(self, columns: Floats, power: float) -> Floats:
        """F·columns for the power ½, and F⁻ᵀ·columns for −½."""
        return self.vectors @ (self.values[:, None] ** power * columns)

    def overlap_floor(self, u: Floats) -> Floats:
        """The sizes beside which the overlaps of graded modes with the columns of u are rounded.

        That is the norm of u, but less for the modes that were found on a scale of their own.
        """
        shares = np.sqrt(self.values * (WELL_CONDITIONED / self.values[-1])).clip(max=1)
        return np.outer(shares, np.linalg.norm(u, axis=0))


def _by_scales(block: Floats, rounds: int) -> tuple[Floats, Floats]:
    # LAPACK is more accurate on a graded matrix if it starts from the large end.
    values, Y = np.linalg.eigh(block, "L" if block[0, 0] >= block[-1, -1] else "U")
    if values[0] * WELL_CONDITIONED > values[-1] or not rounds or values[-1] <= 0:
        return values, Y
    low, high = np.searchsorted(values, values[-1] * SMALL * np.array([1, 100]))
    k = low + int(np.argmin(values[low - 1 : high] / values[low : high + 1]))
    small, large = Y[:, :k], Y[:, k:]
    images = block @ small
    values[:k], turn = _by_scales(small.T @ images, rounds - 1)
    small = small @ turn
    # First-order perturbation theory removes what is left between the two groups.
    angles = (large.T @ images @ turn) / np.subtract.outer(values[k:], values[:k])
    return values, np.hstack([small - large @ angles, large + small @ angles.T])
