"""The vacuum of bosons in many digits: X_io in fixed point, then its pivots."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pymodcone._gaussian.embedded.many_digits import occupied_bosons, powers, sparse_root
from pymodcone._gaussian.embedded.modes import both_sides, pure_bosons
from pymodcone._gaussian.operators import Lattice
from pymodcone._gaussian.solution import ACCURACY, Solution
from pymodcone._gaussian.states import Equilibrium
from pymodcone._linalg import pivots
from pymodcone._linalg.eigenbasis import Eigenbasis
from pymodcone._linalg.equilibration import even_scales, rescaled
from pymodcone._linalg.failures import IllConditioned
from pymodcone._linalg.fixed_point.fixed import last_bit
from pymodcone._linalg.fixed_point.limbs import Limbs
from pymodcone._linalg.fixed_point.products import product, work_space
from pymodcone._linalg.graded_svd import Factors
from pymodcone._support import costs
from pymodcone._support.costs import Cost
from pymodcone._support.report import progress
from pymodcone._support.types import Floats, Mask

# One product takes this part of the time of the eigenvectors.
PRODUCT_SHARE = 0.04
# From this size on, the product takes seconds in one call that cannot report its progress.
SLOW_PRODUCT = 1024
# An ill-conditioned lattice is solved again if its eigenvectors take less than so many seconds.
SOFT_SECONDS = 600


class _Covariance(NamedTuple):
    """X in float64, and X_io right to a few units of 2^exponent."""

    X: Floats
    X_io: Limbs
    exponent: int
    #: Whether this is √A in place of A^(−1/2), which swaps M₋ and M₊ and saves an inverse.
    inverted: bool


def solve(state: Equilibrium, bits: int) -> Solution:
    """K from X. Near a zero mode of a lattice X is too ill-conditioned, and P is used as well."""
    lattice = isinstance(state.operator, Lattice) and state.operator.power > 0
    if not (lattice and powers.cost(state.size, bits).seconds < SOFT_SECONDS):
        return _by_sides(state, bits)
    with suppress(IllConditioned):
        if (found := _by_sides(state, bits)).rounding < ACCURACY / 10:
            return found
    return _by_two_point(state, bits)


def _by_two_point(state: Equilibrium, bits: int) -> Solution:
    """K from the two-point function of each side that has a finite one."""
    modes, sides = powers.Frequencies.of(state.operator, bits), []
    for side in (state.inside, ~state.inside):
        finite = 2 * side.sum() <= state.size
        found = (
            occupied_bosons.two_point(replace(state, inside=side), bits, modes) if finite else None
        )
        sides.append(found and found.normal_modes(bits))
    return both_sides(state.inside, (sides[0], sides[1]), bits)


def _by_sides(state: Equilibrium, bits: int) -> Solution:
    inside = state.inside
    X, X_io, exponent, inverted = _covariance(state, bits)
    s = even_scales(X.diagonal())
    X_io = rescaled(X_io, np.outer(s[inside], s[~inside]), exponent)
    L, log_d, R = pivots.eliminate(X_io, exponent + state.size.bit_length() + 2, bits)

    X = X * np.outer(s, s)
    inner, outer = (Eigenbasis.of(X[np.ix_(side, side)]) for side in (inside, ~inside))
    C = Factors(inner.whiten(L), log_d, outer.whiten(R))
    first, second = (
        modes and (modes.scaled(s[side]).swapped() if inverted else modes.scaled(s[side]))
        for modes, side in zip(
            pure_bosons(X, inside, inner, outer, C, state.outside), (inside, ~inside), strict=True
        )
    )
    return both_sides(inside, (first, second), bits)


def cost(state: Equilibrium, bits: int) -> Cost:
    n, k = state.size, state.inside.sum()
    root = (sparse_root.cost if _is_sparse(state, bits) else _dense_cost)(state, bits)
    return root + Cost(pivots.seconds(k, n - k, bits) + costs.seconds(dense_cube=n**3))


def _dense_cost(state: Equilibrium, bits: int) -> Cost:
    n, root = state.size, powers.cost(state.size, bits)
    if not _needs_modes(state):
        held = work_space(n, bits) + costs.memory(fixed_entry=n * n, fixed_bit=n * n * bits)
        root = Cost(PRODUCT_SHARE * root.seconds, held)
    return Cost(state.operator.seconds(bits)) + root


def _needs_modes(state: Equilibrium) -> bool:
    return abs(state.operator.power) > 0.5


def _is_sparse(state: Equilibrium, bits: int) -> bool:
    return sparse_root.cost(state, bits).seconds < _dense_cost(state, bits).seconds


def _covariance(state: Equilibrium, bits: int) -> _Covariance:
    if _is_sparse(state, bits) and (found := sparse_root.covariance(state, bits)):
        return _Covariance(*found, inverted=True)
    inside, operator = state.inside, state.operator
    if _needs_modes(state):
        modes = powers.Frequencies.of(operator, bits)
        values = modes.values(lambda omega: 1 / omega)
        X = modes.floats(values)
        exponent = last_bit(X.diagonal(), bits)
        return _Covariance(X, modes.block(values, inside, ~inside, exponent), exponent, False)
    S = Limbs.of(operator.matrix(bits))
    floats = S.rounded(last_bit(S.diagonal().floats(), 64)).floats()
    exponent, inverted = last_bit(floats.diagonal(), bits), operator.power > 0
    if abs(operator.power) == 0.5:
        X_io = S.block(np.flatnonzero(inside), np.flatnonzero(~inside))
        return _Covariance(floats, X_io, exponent, inverted)
    with progress("matrix product", 1, at_once=state.size >= SLOW_PRODUCT):
        X_io = _square(S, inside, exponent + S.top)
    return _Covariance(floats @ floats, X_io, exponent + S.top, inverted)


def _square(S: Limbs, inside: Mask, exponent: int) -> Limbs:
    """(S²)_io = S_ii S_io + S_io S_oo."""
    i, o = np.flatnonzero(inside), np.flatnonzero(~inside)
    if (inside[::-1] != inside).all() and np.array_equal(S.digits[:, ::-1, ::-1], S.digits):
        # Reversal swaps the region with its complement, and so one term with the other.
        term = product(S.block(i, i), S.block(i, o), exponent - 1)
        return term + term.T[::-1, ::-1]
    return product(S.take(i, 0), S.take(o, 0).T, exponent)
