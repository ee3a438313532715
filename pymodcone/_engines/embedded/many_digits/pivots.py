"""Gaussian elimination in many digits: what float64 needs to know of a graded matrix."""

import math

import numpy as np
from flint import arb_mat
from scipy import linalg

from pymodcone._digits.carries import WIDTH
from pymodcone._digits.fixed import WORD_BITS, working_precision
from pymodcone._digits.limbs import Limbs
from pymodcone._digits.products import product
from pymodcone._engines.embedded.graded import Factors
from pymodcone._engines.solution import MARGIN_BITS, TooFewBits
from pymodcone._support import costs
from pymodcone._support.report import progress
from pymodcone._support.types import Floats, Indices

# Pivots are chosen on a float64 copy, for as long as they stand well above its rounding noise.
TRUSTED_BITS = 42
# Inverting a larger block of pivots would cost more than the rest of the pass.
MAX_PIVOTS = 32
# So many leading bits give float64 accuracy to a row that is 2^−TRUSTED_BITS of the largest.
LEADING_BITS = 110
# Covers the growth of rounding errors within a block of pivots.
GUARD_BITS = 8
# On average, this part of the limbs is still there in a pass.
LIMBS_LEFT = 2 / 3


def eliminate(matrix: Limbs, noise: int, bits: int, needed: int | None = None) -> Factors:
    """Factor a matrix as L·diag(d)·Rᵀ with complete pivoting, several pivots at a time.

    L and R are well conditioned, so float64 will do for them. The entries are right to 2^noise.
    The first ``needed`` pivots, by default all, must be clear of that; the others may end there.
    """
    if needed is not None and min(matrix.shape) < needed:
        raise TooFewBits(2 * bits)
    rest, size = matrix.rounded(noise - GUARD_BITS), min(matrix.shape)
    needed = size if needed is None else needed
    rows, columns = map(np.arange, matrix.shape)
    L, R, log_d = np.zeros((len(rows), size)), np.zeros((len(columns), size)), np.zeros(size)
    done = 0
    with progress("elimination", size) as bar:
        while done < size:  # Each pass takes at least one pivot.
            top = rest.top
            if (
                top <= noise + (MARGIN_BITS if done < needed else GUARD_BITS)
                or not rest.digits.any()
            ):
                break
            p, q, lower, pivots = _choose_pivots(rest.rounded(top - WORD_BITS).floats(top))
            clear = int(np.count_nonzero(np.log2(np.abs(pivots)) + top >= noise + MARGIN_BITS))
            if clear < min(len(p), needed - done):
                done += clear
                break
            new = slice(done, done + len(p))
            L[rows, new], R[columns, new], rest = _remove_pivots(rest, p, q, lower, noise)
            log_d[new] = top * math.log(2)
            rows, columns, done = np.delete(rows, p), np.delete(columns, q), new.stop
            bar.update(len(p))
    if done < needed:
        raise TooFewBits(_extrapolate(bits, done, needed))
    norms = np.abs(R[:, :done]).max(axis=0)
    return Factors(L[:, :done], log_d[:done] + np.log(norms), R[:, :done] / norms)


def seconds(rows: int, columns: int, bits: int) -> float:
    """Each pass carries all limbs of what is left, and each pivot multiplies them."""
    (k, width), limbs = sorted((rows, columns)), bits / WIDTH * LIMBS_LEFT
    passes, left = min(k, bits / TRUSTED_BITS + k / MAX_PIVOTS), k * width / 2 * limbs
    return costs.seconds(
        limb_carry=left * passes, limb_product=left * k * limbs, limb_pass=passes * limbs
    )


def _choose_pivots(leading: Floats) -> tuple[Indices, Indices, Floats, Floats]:
    """The rows and columns of the next pivots, their block's lower factor, and the pivots."""
    width, found = leading.shape[1], []
    floor = np.abs(leading).max() * 2.0**-TRUSTED_BITS
    leading = np.ascontiguousarray(leading)
    for _ in range(min(*leading.shape, MAX_PIVOTS)):
        p, q = divmod(int(linalg.blas.idamax(leading.ravel())), width)
        if abs(leading[p, q]) < floor:
            break
        multipliers = leading[:, q] / leading[p, q]
        found.append((p, q, multipliers, leading[p, q]))
        leading = linalg.blas.dger(
            -1, leading[p].copy(), multipliers, a=leading.T, overwrite_a=True
        ).T
        leading[p], leading[:, q] = 0, 0
    rows, columns, lower, pivots = map(np.array, zip(*found, strict=True))
    return rows, columns, lower[:, rows].T, pivots


def _remove_pivots(
    rest: Limbs, p: Indices, q: Indices, lower: Floats, noise: int
) -> tuple[Floats, Floats, Limbs]:
    """Write [[P, B], [C, D]] as ([1; C P⁻¹] G⁻¹)·(G [P, B]) plus the Schur complement D − C P⁻¹ B.

    G is the inverse of P's lower factor, so the rows of G [P, B] fall as the pivots do. Return both
    factors in float64, the second transposed and over 2^top, and the complement.
    """
    top, exponent, k = rest.top, noise - GUARD_BITS, len(p)
    others, beyond = np.delete(np.arange(rest.shape[0]), p), np.delete(np.arange(rest.shape[1]), q)
    G = Limbs.from_floats(np.linalg.inv(lower), -WORD_BITS)
    panel, below = rest.take(p, 0), rest.take(others, 0)
    right = product(G, panel, top - LEADING_BITS).floats(top).T
    left = np.empty((rest.shape[0], k))
    left[p] = np.linalg.inv(G.floats())
    if not others.size:
        return left, right, below
    multipliers = product(below.take(q, 1), _inverse(panel.take(q, 1), exponent), exponent - top)
    left[others] = multipliers.rounded(-80).floats() @ left[p]
    if not beyond.size:
        return left, right, below
    return (
        left,
        right,
        below.take(beyond, 1) - product(multipliers, panel.take(beyond, 1), exponent),
    )


def _inverse(block: Limbs, exponent: int) -> Limbs:
    """P⁻¹ such that P·P⁻¹·P is right to 2^exponent."""
    one = np.eye(block.shape[0], dtype=int).tolist()
    with working_precision(block.top - exponent + 2 * TRUSTED_BITS + GUARD_BITS):
        inverse = arb_mat(block.ints().tolist()).solve(arb_mat(one), algorithm="approx")
    unit = exponent - 2 * block.top - GUARD_BITS
    return Limbs.from_balls(inverse.entries(), unit, *block.shape, unit=-block.exponent)


def _extrapolate(bits: int, done: int, size: int) -> int:
    """The bits for all pivots, given that ``bits`` reached ``done``; they fall ever faster."""
    return min(3 * bits, math.ceil(bits * (size / max(done, 1)) ** 1.5) + MARGIN_BITS)
