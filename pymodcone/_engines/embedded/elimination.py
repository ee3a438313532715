"""The many-digit route, for any region: Gaussian elimination of X_io in fixed point."""

import math

import numpy as np
from flint import fmpz

from pymodcone._digits.fixed import ROUGH_BITS, Fixed, bit_length, log_abs, product
from pymodcone._engines.embedded.graded import Factors
from pymodcone._engines.embedded.modes import Root, modular_blocks
from pymodcone._engines.embedded.powers import inverse_square_root
from pymodcone._engines.solution import MARGIN_BITS, Solution, TooFewBits
from pymodcone._kernels.problem import Problem
from pymodcone._support.report import progress
from pymodcone._support.types import Floats, Indices, Mask, Objects

# Pivots are chosen on a float64 copy, for as long as they stand well above its rounding noise.
TRUSTED_DROP = 2.0**-44
# From this size on, the product takes seconds in one call that cannot report its progress.
SLOW_PRODUCT = 512


def solve(problem: Problem, bits: int) -> Solution:
    inside = problem.inside
    X, X_io, noise_bits = _blocks(problem, bits)
    inner, outer = Root.of(X[np.ix_(inside, inside)]), Root.of(X[np.ix_(~inside, ~inside)])
    L, log_d, R = eliminate(X_io, noise_bits, bits)
    C = Factors(inner.whiten(L), log_d, outer.whiten(R))
    return modular_blocks(X, inside, inner, outer, C, bits)


def seconds(problem: Problem, bits: int) -> float:
    """Roughly the time of ``solve``."""
    # One multiplication within a matrix product; the route takes about n³/2 of them, and each
    # square root some 40 n³.
    multiplication = 5e-8 * (1 + (bits / 1200) ** 1.8)
    power = float(problem.power)
    count = 0.5 if power == -0.25 else 5 + 40 * math.log2(max(1, 2 * abs(power)))
    return float(problem.seconds(bits) + count * problem.size**3 * multiplication)


def memory(problem: Problem, bits: int) -> float:
    """Roughly the bytes that ``solve`` needs at its peak."""
    return 7.8 * problem.size**2 * (bits / 8 + 100)


def _blocks(problem: Problem, bits: int) -> tuple[Floats, Fixed, int]:
    """X in float64, X_io in fixed point, and how many of the latter's bits are noise."""
    inside = problem.inside
    noise_bits = problem.size.bit_length() + 2
    if problem.power != -0.25:
        X = inverse_square_root(problem, bits)
        return X.floats(), Fixed(X.integers[np.ix_(inside, ~inside)], X.exponent), noise_bits
    S = problem.matrix(bits)
    shift = bit_length(S.integers.diagonal())
    with progress("matrix product", 1, at_once=problem.size >= SLOW_PRODUCT):
        X_io = _coupling(S.integers, inside) >> shift
    rough = S.floats()
    return rough @ rough, Fixed(X_io, 2 * S.exponent + shift), noise_bits


def _coupling(S: Objects, inside: Mask) -> Objects:
    """(S²)_io = S_ii S_io + S_io S_oo."""
    if (inside[::-1] != inside).all() and (S[::-1, ::-1] == S).all():
        # Reversal swaps the region with its complement, and so one term with the other.
        term = product(S[np.ix_(inside, inside)], S[np.ix_(inside, ~inside)])
        return term + term.T[::-1, ::-1]
    return product(S[inside], S[:, ~inside])


def eliminate(matrix: Fixed, noise_bits: int, bits: int) -> Factors:
    """Factor a matrix as L·diag(d)·Rᵀ with complete pivoting, several pivots at a time.

    No entry of L or R exceeds one by much, so both are well conditioned and float64 will do.
    """
    rest = matrix.integers
    size = min(rest.shape)
    rows, columns = map(np.arange, rest.shape)
    L, R, log_d = np.zeros((len(rows), size)), np.zeros((len(columns), size)), np.zeros(size)
    done = 0
    with progress("elimination", size) as bar:
        while done < size:  # Each pass takes at least one pivot.
            top = bit_length(rest)
            if top < noise_bits + MARGIN_BITS:
                raise TooFewBits(_extrapolate(bits, done, size))
            row_order, column_order, k = _choose_pivots((rest >> top - ROUGH_BITS).astype(float))
            rest = rest[np.ix_(row_order, column_order)]
            rows, columns = rows[row_order], columns[column_order]

            lower, pivots, upper = _factor_panel(rest, k, top)
            if min(pivot.bit_length() for pivot in pivots) < noise_bits + MARGIN_BITS:
                raise TooFewBits(_extrapolate(bits, done + k - 1, size))
            L[rows, done : done + k] = Fixed(lower, -top).floats()
            R[columns, done : done + k] = _ratios(upper.T, pivots, top)
            log_d[done : done + k] = [log_abs(pivot) for pivot in pivots]

            done += k
            if done < size:
                rest = rest[k:, k:] - (product(lower[k:], upper[:, k:]) >> top)
                rows, columns = rows[k:], columns[k:]
            bar.update(k)
    return Factors(L, log_d + matrix.exponent * math.log(2), R)


def _choose_pivots(rough: Floats) -> tuple[Indices, Indices, int]:
    """Return orders of rows and columns that put the next k pivots first, and k."""
    height, width = rough.shape
    floor = np.abs(rough).max() * TRUSTED_DROP
    rows, columns = [], []
    for _ in range(min(height, width)):
        p, q = divmod(int(np.abs(rough).argmax()), width)
        if abs(rough[p, q]) < floor:
            break
        rows.append(p)
        columns.append(q)
        rough -= np.outer(rough[:, q] / rough[p, q], rough[p])
        rough[p], rough[:, q] = 0, 0

    def first(chosen: list[int], size: int) -> Indices:
        return np.concatenate([chosen, np.delete(np.arange(size), chosen)])

    return first(rows, height), first(columns, width), len(rows)


def _factor_panel(rest: Objects, k: int, top: int) -> tuple[Objects, Objects, Objects]:
    """The first k columns of L (in units of 2^−top), pivots and rows of diag(d)·Rᵀ."""
    lower, upper = np.full((len(rest), k), fmpz(0)), np.full((k, rest.shape[1]), fmpz(0))
    for j in range(k):
        column, row = rest[j:, j], rest[j, j:]
        if j:
            column = column - (lower[j:, :j] @ upper[:j, j] >> top)
            row = row - (lower[j, :j] @ upper[:j, j:] >> top)
        lower[j:, j] = (column << top) // row[0]
        upper[j, j:] = row
    return lower, upper.diagonal(), upper


def _ratios(columns: Objects, pivots: Objects, top: int) -> Floats:
    """Each column over the size of its pivot."""
    shift = max(0, top - 2 * ROUGH_BITS)
    return np.asarray((columns >> shift).astype(float) / np.abs((pivots >> shift).astype(float)))


def _extrapolate(bits: int, done: int, size: int) -> int:
    """The bits for all pivots, given that ``bits`` reached ``done``; they fall ever faster."""
    return min(3 * bits, math.ceil(bits * (size / max(done, 1)) ** 1.5) + MARGIN_BITS)
