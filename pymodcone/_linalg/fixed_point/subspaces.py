"""An invariant subspace to many digits, by corrections of float64 eigenvectors.

A basis V spans one if AV = VM for some M. No eigenvalue within the subspace needs to be told from
another, so degeneracy costs nothing. Each correction gains as many digits as float64 has to spare
over the gap to the other eigenvalues.
"""

import math

import numpy as np

from pymodcone._linalg.fixed_point.fixed import WORD_BITS
from pymodcone._linalg.fixed_point.limbs import Limbs
from pymodcone._linalg.fixed_point.products import product
from pymodcone._linalg.fixed_point.sparse_solves import (
    CORRECTION_BITS,
    GUARD_BITS,
    LEAST_GAIN,
    Sparse,
)
from pymodcone._support.errors import AccuracyError
from pymodcone._support.report import progress
from pymodcone._support.types import Floats, Mask


def invariant_subspace(
    A: Sparse, values: Floats, W: Floats, chosen: Mask, exponent: int, is_complex: bool
) -> Limbs:
    """V for the ``chosen`` of the float64 eigenpairs, with AV − VM below 2^exponent.

    V is orthonormal to float64 accuracy, if the gap is above 1e-9 of A's norm. With M = Λ + E and
    the residual's components C = Wᵀ(AV − VM), those along V go into E, and the others into V.

    If A is the real form of a complex matrix, each column of W is followed by i times it, and only
    the first of each pair is corrected.
    """

    def whole(M: Limbs) -> Limbs:
        if not is_complex:
            return M
        pairs = np.arange(2 * M.shape[1]).reshape(2, -1).T.ravel()
        return Limbs.joined([M, times_i(M)], 1).take(pairs, 1)

    own, others = np.flatnonzero(chosen)[:: 1 + is_complex], W[:, ~chosen]
    fine, gaps = exponent - GUARD_BITS, values[own] - values[~chosen, None]
    V = Limbs.from_floats(W[:, own], -WORD_BITS)
    diagonal = Limbs.from_floats(values[None, own], A.values.top - WORD_BITS)
    E = Limbs.from_floats(np.zeros((chosen.sum(), len(own))), fine)
    residual = A.times(V, fine) - V.times(diagonal, fine)
    with progress("invariant subspace", residual.top - exponent) as bar:
        while (top := residual.top) > exponent:  # Each pass gains LEAST_GAIN bits, or raises.
            C = W.T @ residual.rounded(top - WORD_BITS).floats(top)
            within, step = (
                _correction(C[chosen], top),
                _correction(others @ (C[~chosen] / gaps), top),
            )
            del C
            residual += A.times(step, fine) - step.times(diagonal, fine)
            E += within
            residual -= product(whole(V), within, fine) + product(whole(step), E, fine)
            V += step
            if residual.top > max(top - LEAST_GAIN, exponent):
                raise AccuracyError("The gap in the spectrum is too small for float64. Widen it.")
            bar.update(top - residual.top)
    return whole(V)


def times_i(M: Limbs) -> Limbs:
    """In the real form, i takes the columns (a, b) to (−b, a)."""
    half = M.shape[0] // 2
    return Limbs.joined([-M[half:], M[:half]], 0)


def _correction(values: Floats, unit: int) -> Limbs:
    size = unit + math.frexp(np.abs(values).max(initial=0))[1]
    return Limbs.from_floats(values, size - CORRECTION_BITS, unit)
