"""Matrices with NaN: the side that has no finite M, a mask, or a failed point of a sweep."""

from collections.abc import Callable

import numpy as np

from pymodcone._support.types import Floats, Mask

# The share of Σ|fᵢ||gⱼ| that may lie on unknown entries. A Gaussian has it 4.5σ from their block.
NEGLIGIBLE = 1e-11

NO_FINITE_M = (
    "entries of M that are NaN: the larger of two unequal sides has no finite M, nor has a product "
    "state; or the matrix was sliced, masked or not computed."
)


def form(
    pair: Callable[[Floats, Floats], Floats],
    left: Floats,
    M: Floats,
    right: Floats,
    coupled: Mask | bool = True,
) -> Floats:
    """pair(left·M, right), and NaN wherever it depends on entries of M that are NaN.

    Entries that are not ``coupled`` join the region to its complement, and are known to be zero.
    """
    unknown = np.isnan(M)
    if not unknown.any():
        return pair(left @ M, right)
    values = pair(left @ np.where(unknown, 0, M), right)
    lost = pair(np.abs(left) @ (unknown & coupled), np.abs(right))
    total = pair(np.abs(left) @ np.ones(M.shape[-2:]), np.abs(right))
    return np.where(lost > NEGLIGIBLE * total, np.nan, values)
