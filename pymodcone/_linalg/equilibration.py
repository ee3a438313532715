"""Powers of two that even out the diagonal of a graded matrix.

M transforms with any change of basis within one side. In the basis with an even diagonal, the
float64 factors of the blocks are well conditioned, however widely the cells differ in size.
"""

import numpy as np

from pymodcone._linalg.fixed_point.limbs import Limbs
from pymodcone._support.types import Floats

# A diagonal that ranges over less than this costs too few digits to be worth the scaling.
EVEN = 2.0**8


def even_scales(diagonal: Floats) -> Floats:
    """s ≤ 1 such that s²·diagonal is about the smallest entry throughout."""
    ratios = diagonal / diagonal.min()
    powers = np.rint(-np.log2(ratios) / 2) if ratios.max() >= EVEN else np.zeros_like(ratios)
    return np.asarray(2**powers)


def rescaled(matrix: Limbs, scales: Floats, exponent: int) -> Limbs:
    """The matrix times powers of two, entry by entry."""
    if (scales == 1).all():
        return matrix
    return matrix.times(Limbs.from_floats(scales, int(np.log2(scales.min()))), exponent)
