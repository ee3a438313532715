"""The logarithmic negativity of lattice bosons, to relative accuracy however small it is.

Transposing some sites reverses their momenta in P. The eigenvalues of √X·P·√X are then (2ν)², and
the negativity is −Σ log 2ν over those below 1. Between distant sites these miss 1 by very little.
"""

import math
from typing import Any

import numpy as np
from flint import arb

from pymodcone._gaussian.embedded.many_digits import distant, occupied_bosons, powers, quench
from pymodcone._gaussian.states import Infinite, Quench, State
from pymodcone._linalg.fixed_point.eigen import diagonalise
from pymodcone._linalg.fixed_point.fixed import working_precision
from pymodcone._linalg.fixed_point.limbs import Limbs
from pymodcone._linalg.fixed_point.products import product
from pymodcone._support import costs
from pymodcone._support.costs import Cost
from pymodcone._support.errors import AccuracyError
from pymodcone._support.threads import blas_threads
from pymodcone._support.types import Mask

FIRST_BITS, MAX_ATTEMPTS = 160, 8
# The value stands so many bits above its error.
VALUE_BITS = 44
# Below 2^this, float64 has no number but 0. That ends the search where a mode is exactly pure.
UNDERFLOW = -1075


def negativity(state: State, transposed: Mask) -> float:
    """Between the ``transposed`` among the region's sites and its others."""
    bits = FIRST_BITS
    for _ in range(MAX_ATTEMPTS):
        check_cost(state, bits)
        with blas_threads(state.size):
            value, error = _at(state, transposed, bits)
        if value > 0:
            lacking = error + VALUE_BITS - float(value.log()) / math.log(2)
        else:
            lacking = min(error - UNDERFLOW, bits)
        if lacking <= 0:
            return float(value)
        bits += math.ceil(lacking) + 8
    raise AccuracyError(f"The negativity is still open at {bits} bits. Use less extreme entries.")


def check_cost(state: State, bits: int = FIRST_BITS) -> None:
    rows = int(state.inside.sum()) * state.statistics.copies
    sizes = [rows, rows] + [state.size] * (1 + isinstance(state, Quench))  # Those diagonalised.
    first = Cost(0)
    if isinstance(state, Infinite):
        first, sizes = Cost(distant.cost(state, bits).seconds), sizes[:2]
    if excess := costs.excess(sum((powers.cost(size, bits) for size in sizes), first)):
        raise ValueError(
            f"The negativity at {bits} bits would take {excess}. Use fewer sites or a shorter "
            "time. For a value that is not tiny, solve with correlators=True instead, and call "
            "negativity(result, parts=...)."
        )


def _at(state: State, transposed: Mask, bits: int) -> tuple[arb, float]:
    """The value, and log₂ of its error. That is −∞ if no eigenvalue is near 1 or below."""
    X, P, noise = _correlators(state, bits)
    size, copies = X.shape[0], state.statistics.copies
    noise = max(noise, -bits) + 2 * max(X.top, P.top, 0) + 3 * size.bit_length()
    if noise > -VALUE_BITS:
        return arb(0), 0
    signs = np.tile(np.where(transposed, -1.0, 1.0), copies)
    P = P.times(Limbs.from_floats(np.outer(signs, signs), 0), -bits)
    eigen = diagonalise(_symmetric(X), bits)
    with working_precision(bits + powers.GUARD_BITS):
        root = eigen.columns([value.sqrt() for value in eigen.balls()], np.arange(size), -bits)
    M = _symmetric(product(root.T, product(P, root, -bits), -bits))
    # Less the identity, and less the noise, which keeps it from vanishing in a product state.
    M = M - Limbs.from_floats(np.eye(size), 0) - Limbs.from_floats(np.eye(size), noise, noise)
    excesses = diagonalise(M, max(M.top + bits, VALUE_BITS)).balls()
    with working_precision(bits):
        unit = arb((1, noise))
        near = [x + unit for x in excesses if x < 0]
        if not near:
            return arb(0), -math.inf
        if not min(near) > 2 * unit - 1:
            return arb(0), 0
        value = -sum((x.log1p() for x in near if x < -unit), arb(0)) / (2 * copies)
        error = sum((2 * unit / (1 + x) for x in near), arb(0))
        return value.mid(), float(error.log()) / math.log(2)


def _symmetric(M: Limbs) -> Limbs:
    return (M + M.T).scaled(-1)


def _correlators(state: State, bits: int) -> tuple[Limbs, Limbs, int]:
    """X = 2⟨φφ⟩ and P = 2⟨ππ⟩ as ``Bosons`` has them, and log₂ of their error."""
    finite = quench if isinstance(state, Quench) else occupied_bosons
    route: Any = distant if isinstance(state, Infinite) else finite
    _, (M,), noise, factored = route.two_point(state, bits)
    halves = slice(M.shape[0] // 2), slice(M.shape[0] // 2, None)
    if not factored:
        return M[halves[0], halves[0]], M[halves[1], halves[1]], noise
    X, P = (product(M[half], M[half].T, -bits) for half in halves)
    return X, P, noise + max(M.top, 0) + M.shape[1].bit_length() + 1
