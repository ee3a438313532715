"""Eigenpairs of a positive matrix. If it is graded, the small eigenvalues keep their digits.

LAPACK's errors are rounding errors of the largest eigenvalue. But products with a graded matrix
are accurate on the span of its small modes, so those can be found again on their own scale.
"""

from typing import NamedTuple

import numpy as np

from pymodcone._linalg.failures import beyond_float64
from pymodcone._support.types import Floats

# Up to this condition number, one decomposition will do.
WELL_CONDITIONED = 1e7
# The modes below this part of the largest eigenvalue are decomposed again. The cut may move up to
# the widest gap within a leeway. Much of it gives more digits, and takes more rounds.
SMALL, LEEWAY = 1e-4, 100
# Each round covers two decades or more.
MAX_ROUNDS = 40


class Eigenbasis(NamedTuple):
    """The matrix F Fᵀ, with F = vectors·diag(√values)."""

    values: Floats
    vectors: Floats

    @classmethod
    def of(cls, block: Floats, *, graded: bool = False) -> "Eigenbasis":
        values, vectors = by_scales(block, MAX_ROUNDS if graded else 0, LEEWAY)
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


def by_scales(block: Floats, rounds: int = MAX_ROUNDS, leeway: float = 2) -> tuple[Floats, Floats]:
    """The eigenpairs of a graded symmetric matrix, from the smallest in size to the largest."""
    # LAPACK is more accurate on a graded matrix if it starts from the large end.
    first, last = np.abs(block[[0, -1]]).max(axis=1)
    values, Y = np.linalg.eigh(block, "L" if first >= last else "U")
    if values[0] < 0:
        order = np.argsort(np.abs(values))
        values, Y = values[order], Y[:, order]
    sizes = np.abs(values)
    if sizes[0] * WELL_CONDITIONED > sizes[-1] or not rounds or not sizes[-1]:
        return values, Y
    low, high = np.searchsorted(sizes, sizes[-1] * SMALL * np.array([1, leeway]))
    k = low + int(np.argmin(sizes[low - 1 : high] / sizes[low : high + 1]))
    small, large = Y[:, :k], Y[:, k:]
    images = block @ small
    values[:k], turn = by_scales(small.T @ images, rounds - 1, leeway)
    small = small @ turn
    # First-order perturbation theory removes what is left between the two groups.
    angles = (large.T @ images @ turn) / np.subtract.outer(values[k:], values[:k])
    return values, np.hstack([small - large @ angles, large + small @ angles.T])
