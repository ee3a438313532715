"""Gaussian elimination in many digits: what float64 needs to know of a graded matrix."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from flint import arb_mat
from scipy import linalg

from pymodcone._linalg.failures import MARGIN_BITS, TooFewBits
from pymodcone._linalg.fixed_point.carries import WIDTH
from pymodcone._linalg.fixed_point.fixed import WORD_BITS, working_precision
from pymodcone._linalg.fixed_point.limbs import Limbs
from pymodcone._linalg.fixed_point.products import product
from pymodcone._linalg.graded_svd import Factors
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
# The passes on the leading bits cover the geometric mean of these bits and of all, which balances
# their work against that of catching up. They end at so many pivots, for the cost of the inverse.
SPAN_BITS, ENOUGH_PIVOTS = 50, 64
# With fewer entries, that inverse costs more than is saved.
LEAST_ENTRIES = 100_000
# On average, this part of the limbs is still there in a pass.
LIMBS_LEFT = 2 / 3


class _Pivots(NamedTuple):
    """Some pivots' places and log₂ sizes, and their part left·diag(2^unit)·rightᵀ of a matrix."""

    rows: Indices
    columns: Indices
    log2: Floats
    left: Floats
    right: Floats
    unit: Floats


#: From a matrix and its noise to some pivots and their Schur complement.
_Step: TypeAlias = Callable[[Limbs, int], tuple[_Pivots, Limbs]]


def eliminate(matrix: Limbs, noise: int, bits: int, needed: int | None = None) -> Factors:
    """Factor a matrix as L·diag(d)·Rᵀ with complete pivoting, several pivots at a time.

    L and R are well conditioned, so float64 will do for them. The entries are right to 2^noise.
    The first ``needed`` pivots, by default all, must be clear of that; the others may end there.
    """
    size = min(matrix.shape)
    needed = size if needed is None else needed
    if size < needed:
        raise TooFewBits(2 * bits)
    with progress("elimination", size) as bar:
        found = _repeat(_passes, matrix, noise, noise + GUARD_BITS, size, bar.update)
    clear = int(np.count_nonzero(found.log2[:needed] >= noise + MARGIN_BITS))
    if clear < needed:
        raise TooFewBits(_extrapolate(bits, clear, needed))
    norms = np.abs(found.right).max(axis=0)
    return Factors(found.left, found.unit * math.log(2) + np.log(norms), found.right / norms)


def seconds(rows: int, columns: int, bits: int) -> float:
    """Each pass carries all limbs of what is left, and each pivot multiplies them."""
    (k, width), limbs = sorted((rows, columns)), bits / WIDTH * LIMBS_LEFT
    passes, left = min(k, bits / TRUSTED_BITS + k / MAX_PIVOTS), k * width / 2 * limbs
    return costs.seconds(
        limb_carry=left * passes, limb_product=left * k * limbs, limb_pass=passes * limbs
    )


def _repeat(
    step: _Step, matrix: Limbs, noise: int, floor: int, enough: int, count: Callable[[int], object]
) -> _Pivots:
    """Take steps until there are ``enough`` pivots, or all that is left is below 2^floor."""
    rest, size = matrix.rounded(noise - GUARD_BITS), min(*matrix.shape, enough + MAX_PIVOTS)
    rows, columns = map(np.arange, matrix.shape)
    L, R = np.zeros((len(rows), size)), np.zeros((len(columns), size))
    (p, q), (log2, unit), done = np.zeros((2, size), np.intp), np.zeros((2, size)), 0
    while done < min(size, enough) and rest.top > floor and rest.digits.any():
        found, rest = step(rest, noise)  # Each step takes at least one pivot.
        new = slice(done, done + len(found.rows))
        p[new], q[new] = rows[found.rows], columns[found.columns]
        L[rows, new], R[columns, new] = found.left, found.right
        log2[new], unit[new], done = found.log2, found.unit, new.stop
        rows, columns = np.delete(rows, found.rows), np.delete(columns, found.columns)
        count(len(found.rows))
    return _Pivots(p[:done], q[:done], log2[:done], L[:, :done], R[:, :done], unit[:done])


def _passes(rest: Limbs, noise: int) -> tuple[_Pivots, Limbs]:
    """The leading bits of a long matrix decide many passes. The others then catch up in one."""
    top, span = rest.top, _span(rest.top - noise)
    if not span or math.prod(rest.shape) < LEAST_ENTRIES:
        return _pass(rest, noise)
    found = _repeat(_pass, rest, top - span - LEADING_BITS, top - span, ENOUGH_PIVOTS, int)
    return found, _complement(rest, found.rows, found.columns, found.log2, noise)[1]


def _span(bits: float) -> int:
    """The range of pivots that are found on the leading bits, or 0 if that saves nothing."""
    span = round(math.sqrt(SPAN_BITS * max(bits, 0)))
    return span if bits > 2 * (span + LEADING_BITS) else 0


def _pass(rest: Limbs, noise: int) -> tuple[_Pivots, Limbs]:
    """Write [[P, B], [C, D]] as ([1; C P⁻¹] G⁻¹)·(G [P, B]) plus the Schur complement D − C P⁻¹ B.

    G is the inverse of P's lower factor, so the rows of G [P, B] fall as the pivots do.
    """
    top = rest.top
    p, q, lower, pivots = _choose_pivots(rest.rounded(top - WORD_BITS).floats(top))
    log2 = np.log2(np.abs(pivots)) + top
    G = Limbs.from_floats(np.linalg.inv(lower), -WORD_BITS)
    right = product(G, rest.take(p, 0), top - LEADING_BITS).floats(top).T
    multipliers, complement = _complement(rest, p, q, log2, noise)
    left = np.empty((rest.shape[0], len(p)))
    left[p] = np.linalg.inv(G.floats())
    left[np.delete(np.arange(len(left)), p)] = multipliers.rounded(-80).floats() @ left[p]
    return _Pivots(p, q, log2, left, right, np.full(len(p), top)), complement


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


def _complement(
    rest: Limbs, p: Indices, q: Indices, log2: Floats, noise: int
) -> tuple[Limbs, Limbs]:
    """C P⁻¹ and D − C P⁻¹ B, where P has the rows p, the columns q, and pivots of sizes 2^log2."""
    top, exponent = rest.top, noise - GUARD_BITS
    others, beyond = np.delete(np.arange(rest.shape[0]), p), np.delete(np.arange(rest.shape[1]), q)
    panel, below = rest.take(p, 0), rest.take(others, 0)
    if not others.size:
        return below.take(q, 1), below
    inverse = _inverse(panel.take(q, 1), exponent, math.ceil(top - log2.min()))
    multipliers = product(below.take(q, 1), inverse, exponent - top)
    if not beyond.size:
        return multipliers, below
    return multipliers, below.take(beyond, 1) - product(
        multipliers, panel.take(beyond, 1), exponent
    )


def _inverse(block: Limbs, exponent: int, spread: int) -> Limbs:
    """P⁻¹ such that P·P⁻¹·P is right to 2^exponent. The pivots of P range over 2^spread."""
    one = np.eye(block.shape[0], dtype=int).tolist()
    with working_precision(block.top - exponent + spread + TRUSTED_BITS + GUARD_BITS):
        inverse = arb_mat(block.ints().tolist()).solve(arb_mat(one), algorithm="approx")
    unit = exponent - 2 * block.top - GUARD_BITS
    return Limbs.from_balls(inverse.entries(), unit, *block.shape, unit=-block.exponent)


def _extrapolate(bits: int, done: int, size: int) -> int:
    """The bits for all pivots, given that ``bits`` reached ``done``; they fall ever faster."""
    return min(3 * bits, math.ceil(bits * (size / max(done, 1)) ** 1.5) + MARGIN_BITS)
