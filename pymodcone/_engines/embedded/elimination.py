"""The many-digit route, for any region and any state: X_io in fixed point, then its pivots."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pymodcone._digits.limbs import Limbs
from pymodcone._digits.products import product
from pymodcone._engines.embedded import sparse_root, thermal
from pymodcone._engines.embedded.graded import Factors
from pymodcone._engines.embedded.modes import Root, modular_blocks
from pymodcone._engines.embedded.pivots import eliminate
from pymodcone._engines.embedded.powers import Spectrum
from pymodcone._engines.embedded.scales import even_scales, rescaled
from pymodcone._engines.solution import Solution
from pymodcone._kernels.problem import Problem
from pymodcone._support.report import progress
from pymodcone._support.types import Floats, Mask

# From this size on, the product takes seconds in one call that cannot report its progress.
SLOW_PRODUCT = 1024


class _Covariance(NamedTuple):
    """X in float64, and X_io right to a few units of 2^exponent."""

    X: Floats
    X_io: Limbs
    exponent: int
    #: Whether this is √A in place of A^(−1/2), which swaps M₋ and M₊ and saves an inverse.
    inverted: bool


def solve(problem: Problem, bits: int) -> Solution:
    if problem.temperature > 0:
        return thermal.solve(problem, bits)
    inside = problem.inside
    X, X_io, exponent, inverted = _covariance(problem, bits)
    s = even_scales(X.diagonal())
    X_io = rescaled(X_io, np.outer(s[inside], s[~inside]), exponent)
    L, log_d, R = eliminate(X_io, exponent + problem.size.bit_length() + 2, bits)

    scales = np.outer(s, s)
    X = X * scales
    inner, outer = Root.of(X[np.ix_(inside, inside)]), Root.of(X[np.ix_(~inside, ~inside)])
    C = Factors(inner.whiten(L), log_d, outer.whiten(R))
    solution = modular_blocks(X, inside, inner, outer, C, bits, outside=problem.outside)
    minus, plus = solution.minus / scales, solution.plus * scales
    return replace(solution, minus=plus if inverted else minus, plus=minus if inverted else plus)


def seconds(problem: Problem, bits: int) -> float:
    """Roughly the time of ``solve``."""
    return min(sparse_root.seconds(problem, bits), _dense_seconds(problem, bits))


def _dense_seconds(problem: Problem, bits: int) -> float:
    count = 1 if abs(problem.power) <= 0.5 and not problem.temperature else 10
    return float(problem.seconds(bits) + count * problem.size**3 * 4e-12 * bits * (1 + bits / 3000))


def memory(problem: Problem, bits: int) -> float:
    """Roughly the bytes that ``solve`` needs at its peak."""
    if _is_sparse(problem, bits):
        return sparse_root.memory(problem, bits)
    return 7.8 * problem.size**2 * (bits / 8 + 100)


def _is_sparse(problem: Problem, bits: int) -> bool:
    return sparse_root.seconds(problem, bits) < _dense_seconds(problem, bits)


def _covariance(problem: Problem, bits: int) -> _Covariance:
    if _is_sparse(problem, bits):
        return _Covariance(*sparse_root.covariance(problem, bits), inverted=True)
    inside = problem.inside
    if abs(problem.power) > 0.5:
        spectrum = Spectrum.of(problem, bits)
        values = spectrum.values(lambda omega: 1 / omega)
        X = spectrum.rough(values)
        exponent = _last_bit(X, bits)
        return _Covariance(X, spectrum.block(values, inside, ~inside, exponent), exponent, False)
    S = Limbs.of(problem.matrix(bits))
    rough = S.rounded(_last_bit(np.diag(S.diagonal().floats()), 64)).floats()
    exponent, inverted = _last_bit(rough, bits), problem.power > 0
    if abs(problem.power) == 0.5:
        X_io = S.block(np.flatnonzero(inside), np.flatnonzero(~inside))
        return _Covariance(rough, X_io, exponent, inverted)
    with progress("matrix product", 1, at_once=problem.size >= SLOW_PRODUCT):
        X_io = _square(S, inside, exponent + S.top)
    return _Covariance(rough @ rough, X_io, exponent + S.top, inverted)


def _last_bit(matrix: Floats, bits: int) -> int:
    """The exponent that leaves so many bits to the smallest diagonal entry."""
    return math.floor(math.log2(matrix.diagonal().min())) - bits


def _square(S: Limbs, inside: Mask, exponent: int) -> Limbs:
    """(S²)_io = S_ii S_io + S_io S_oo."""
    i, o = np.flatnonzero(inside), np.flatnonzero(~inside)
    if (inside[::-1] != inside).all() and np.array_equal(S.digits[:, ::-1, ::-1], S.digits):
        # Reversal swaps the region with its complement, and so one term with the other.
        term = product(S.block(i, i), S.block(i, o), exponent - 1)
        return term + term.T[::-1, ::-1]
    return product(S.take(i, 0), S.take(o, 0).T, exponent)
