"""The many-digit route, for any region and any state: X_io in fixed point, then its pivots."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pymodcone._digits.fixed import last_bit
from pymodcone._digits.limbs import Limbs
from pymodcone._digits.products import product
from pymodcone._engines.embedded.graded import Factors
from pymodcone._engines.embedded.many_digits import sparse_root, thermal
from pymodcone._engines.embedded.many_digits.pivots import MAX_PIVOTS, TRUSTED_BITS, eliminate
from pymodcone._engines.embedded.many_digits.powers import Spectrum
from pymodcone._engines.embedded.many_digits.scales import even_scales, rescaled
from pymodcone._engines.embedded.modes import Root, modular_blocks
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
    """Roughly the time of ``solve``, on the high side. This and what follows are fits."""
    root = min(sparse_root.seconds(problem, bits), _dense_seconds(problem, bits))
    return root + _pivot_seconds(problem, bits) + 3e-10 * problem.size**3


def memory(problem: Problem, bits: int) -> float:
    """Roughly the bytes that ``solve`` needs at its peak."""
    if _is_sparse(problem, bits):
        return sparse_root.memory(problem, bits)
    entries = problem.size**2
    residues = min(entries * bits / 2, 7e8) + min(bits**2 / 4, 2e8)
    return residues + entries * (800 + 2.2 * bits if _needs_modes(problem) else 300 + 0.8 * bits)


def _dense_seconds(problem: Problem, bits: int) -> float:
    n = problem.size
    each = 4e-6 + bits * (2.8e-8 + 6e-11 * n) * (1 + bits / 12_000)
    return float(problem.seconds(bits) + n * n * each * (1 if _needs_modes(problem) else 0.04))


def _pivot_seconds(problem: Problem, bits: int) -> float:
    """Each pass carries all limbs of what is left, and each pivot multiplies them."""
    k, limbs = int(problem.inside.sum()), bits / 30
    k, width = sorted((k, problem.size - k))
    if problem.temperature:
        k, width = width, 2 * (problem.size + k)
    passes = min(k, bits / TRUSTED_BITS + k / MAX_PIVOTS)
    return k * width / 2 * limbs * (passes * 8e-9 + k * limbs * 3e-11) + passes * limbs * 6e-5


def _needs_modes(problem: Problem) -> bool:
    return abs(problem.power) > 0.5 or problem.temperature > 0


def _is_sparse(problem: Problem, bits: int) -> bool:
    return sparse_root.seconds(problem, bits) < _dense_seconds(problem, bits)


def _covariance(problem: Problem, bits: int) -> _Covariance:
    if _is_sparse(problem, bits):
        return _Covariance(*sparse_root.covariance(problem, bits), inverted=True)
    inside = problem.inside
    if _needs_modes(problem):
        spectrum = Spectrum.of(problem, bits)
        values = spectrum.values(lambda omega: 1 / omega)
        X = spectrum.rough(values)
        exponent = last_bit(X.diagonal(), bits)
        return _Covariance(X, spectrum.block(values, inside, ~inside, exponent), exponent, False)
    S = Limbs.of(problem.matrix(bits))
    rough = S.rounded(last_bit(S.diagonal().floats(), 64)).floats()
    exponent, inverted = last_bit(rough.diagonal(), bits), problem.power > 0
    if abs(problem.power) == 0.5:
        X_io = S.block(np.flatnonzero(inside), np.flatnonzero(~inside))
        return _Covariance(rough, X_io, exponent, inverted)
    with progress("matrix product", 1, at_once=problem.size >= SLOW_PRODUCT):
        X_io = _square(S, inside, exponent + S.top)
    return _Covariance(rough @ rough, X_io, exponent + S.top, inverted)


def _square(S: Limbs, inside: Mask, exponent: int) -> Limbs:
    """(S²)_io = S_ii S_io + S_io S_oo."""
    i, o = np.flatnonzero(inside), np.flatnonzero(~inside)
    if (inside[::-1] != inside).all() and np.array_equal(S.digits[:, ::-1, ::-1], S.digits):
        # Reversal swaps the region with its complement, and so one term with the other.
        term = product(S.block(i, i), S.block(i, o), exponent - 1)
        return term + term.T[::-1, ::-1]
    return product(S.take(i, 0), S.take(o, 0).T, exponent)
