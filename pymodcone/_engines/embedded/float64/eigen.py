"""Eigenpairs of a graded positive matrix, the small eigenvalues to relative accuracy.

LAPACK's errors are rounding errors of the largest eigenvalue. But products with a graded matrix
are accurate on the span of its small modes, so those can be found again on their own scale.
"""

import numpy as np

from pymodcone._engines.embedded.modes import Root, eigh
from pymodcone._support.types import Floats

# Up to this condition number, one decomposition will do.
WELL_CONDITIONED = 1e7
# The modes below about this part of the largest eigenvalue are decomposed again.
SMALL = 1e-4
# Each round covers two decades or more.
MAX_ROUNDS = 40


def graded_root(block: Floats) -> Root:
    return Root.checked(*_by_scales(block, MAX_ROUNDS))


def overlap_floor(root: Root, u: Floats) -> Floats:
    """The sizes beside which the overlaps of the modes with the columns of u are rounded.

    That is the norm of u, but less for the modes that were found on a scale of their own.
    """
    shares = np.sqrt(root.values * (WELL_CONDITIONED / root.values[-1])).clip(max=1)
    return np.outer(shares, np.linalg.norm(u, axis=0))


def _by_scales(block: Floats, rounds: int) -> tuple[Floats, Floats]:
    values, Y = eigh(block)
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
