"""The two-point functions of a state on its region, from the textbook formulas in mpmath.

Fermions have N = 1/(1 + e^(βh)), which a quench turns into e^(−iht) N e^(iht). Bosons have
X = 2⟨φφ⟩ = coth(βω/2)/ω and P = 2⟨ππ⟩ = ω coth(βω/2), on which a quench acts with

    S = [[cos ωt, sin(ωt)/ω], [−ω sin ωt, cos ωt]].
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from itertools import pairwise
from operator import mul
from typing import Any, NamedTuple

import numpy as np
from mpmath.calculus.quadrature import TanhSinh

from pymodcone._gaussian.bloch import FAR, Bloch, nearest
from pymodcone._gaussian.operators import Operator
from pymodcone._gaussian.states import (
    Ensemble,
    Equilibrium,
    Given,
    Infinite,
    InfiniteQuench,
    Quench,
    State,
)
from pymodcone._gaussian.statistics import Fermions
from pymodcone._linalg.failures import TooFewBits
from pymodcone._support.errors import AccuracyError
from pymodcone._support.types import Objects

# Each level of the tanh-sinh rule doubles its nodes.
MAX_LEVELS = 14
# The rule has converged if a level changes the sum by less than this many bits of rounding.
SETTLED_BITS = 24


def matrix_of(mp: Any, operator: Operator) -> Objects:
    fixed = operator.textbook.matrix(mp.prec)
    return np.array([[mp.ldexp(int(k), fixed.exponent) for k in row] for row in fixed.integers])


def dot(mp: Any, *matrices: Objects) -> Objects:
    product = reduce(mul, (mp.matrix(matrix.tolist()) for matrix in matrices))
    return np.array(product.tolist())


class Diagonalised(NamedTuple):
    """A Hermitian matrix. Called with a function f, it gives f(matrix)."""

    values: Objects
    vectors: Objects
    mp: Any

    @classmethod
    def of(cls, mp: Any, matrix: Objects) -> "Diagonalised":
        values, vectors = mp.eigh(mp.matrix(matrix.tolist()))
        return cls(np.array(list(values)), np.array(vectors.tolist()), mp)

    def __call__(self, f: Callable[[Any], Any]) -> Objects:
        weighted = self.vectors * np.array([f(value) for value in self.values])
        return dot(self.mp, weighted, self.vectors.conj().T)


def variances(mp: Any, omega: Diagonalised, T: Any, n: Any = None) -> tuple[Objects, Objects]:
    """X and P, at the temperature T or with the occupations n."""
    thermal = np.array([mp.coth(w / (2 * T)) if T else 1 for w in omega.values])
    filling = thermal if n is None else 2 * n + 1
    X, P = (omega._replace(values=filling * omega.values**p)(lambda x: x) for p in (-1, 1))
    return X, P


def two_point(mp: Any, state: State) -> Objects:
    """N for fermions, and for bosons 2Γ = [[X, ·], [·, P]] with 2⟨φπ⟩ off the diagonal."""
    fermionic = isinstance(state.statistics, Fermions)
    if isinstance(state, Given):
        G = matrix_of(mp, state.correlators)
        if fermionic or state.statistics.copies > 1:
            return G if fermionic else np.asarray(2 * G[: state.size, : state.size])
        return np.asarray(2 * G * np.kron(np.eye(2, dtype=int), np.ones((state.size,) * 2, int)))
    if isinstance(state, Infinite):
        # Near a zero mode, the eigenvalues lose twice the bits of the distance to it.
        wanted = mp.eps * 2**SETTLED_BITS
        with mp.extraprec(2 * max(0, -math.frexp(nearest(state.singularities))[1])):
            return _integrated(mp, state, wanted)
    initial = state.initial if isinstance(state, Quench) else state
    assert isinstance(initial, Equilibrium)
    G = _equilibrium(mp, initial, matrix_of(mp, initial.operator), initial.operator.power)
    inside = state.inside if fermionic else np.tile(state.inside, 2)
    if isinstance(state, Quench):
        h = matrix_of(mp, state.operator)
        if fermionic and initial.statistics != state.statistics:
            G, h = (np.kron(np.eye(2, dtype=int), M) for M in (G, h))
            inside = np.tile(inside, 2)
        G = _evolved(mp, state, G, h)
    return G[np.ix_(inside, inside)]


def _equilibrium(
    mp: Any, state: Equilibrium | Infinite, matrix: Objects, power: Fraction
) -> Objects:
    of, T = Diagonalised.of(mp, matrix), mp.mpf(state.temperature)
    n = None
    if isinstance(state, Ensemble):
        n = np.repeat([x * mp.one for x in state.occupation], len(matrix) // len(state.occupation))
    if isinstance(state.statistics, Fermions):
        if n is not None:
            return of._replace(values=n)(lambda x: x)
        return of(lambda x: (1 - (mp.tanh(x ** int(power) / (2 * T)) if T else mp.sign(x))) / 2)
    if min(of.values) <= 0:
        raise TooFewBits(2 * mp.prec)
    X, P = variances(mp, of._replace(values=of.values ** (1 / (2 * mp.mpf(float(power))))), T, n)
    return np.block([[X, 0 * X], [0 * X, P]])


def _evolved(mp: Any, state: Quench | InfiniteQuench, G: Objects, matrix: Objects) -> Objects:
    of, t = Diagonalised.of(mp, matrix), mp.mpf(state.time)
    if isinstance(state.statistics, Fermions):
        i = np.kron([[0, -1], [1, 0]], np.eye(len(G) // 2, dtype=int))
        S = of(lambda E: mp.cos(E * t)) - i @ of(lambda E: mp.sin(E * t))
    else:
        cosine = of(lambda square: mp.re(mp.cos(mp.sqrt(square) * t)))
        sine = of(lambda square: mp.re(t * mp.sinc(mp.sqrt(square) * t)))
        S = np.block([[cosine, sine], [-matrix @ sine, cosine]])
    return dot(mp, S, G, S.conj().T)


def _integrated(mp: Any, state: Infinite, tolerance: Any) -> Objects:
    """∫dk/π Re G(k) e^(−ikd) over [0, π], in pieces between the singularities."""
    size, fermionic = len(state.operator.floats[0]), isinstance(state.statistics, Fermions)
    orbitals = state.orbitals if fermionic else np.append(state.orbitals, state.orbitals + size)
    cells = np.resize(state.cells, len(orbitals))
    distances, where = np.unique(np.subtract.outer(cells, cells), return_inverse=True)

    def at(operator: Bloch, k: Any) -> Objects:
        blocks = operator.blocks(mp.prec)
        terms = [
            (block * mp.one) * mp.expj(k * d) / (1 if d else 2) for d, block in enumerate(blocks)
        ]
        return np.asarray(sum(term + term.conj().T for term in terms))

    def integrand(k: Any) -> Objects:
        G = _equilibrium(mp, state, at(state.operator, k), state.operator.power)
        G = _evolved(mp, state, G, at(state.after, k)) if isinstance(state, InfiniteQuench) else G
        return np.array([G * mp.expj(k * int(d)) for d in distances])

    roots = state.operator.roots(math.pi * state.temperature * fermionic, 2 * mp.prec)
    ends = sorted({mp.zero, +mp.pi, *(min(mp.mpf(k.real), +mp.pi) for k in roots if k.imag < FAR)})
    total: Any = 0
    for level in range(1, MAX_LEVELS):
        rule = TanhSinh(mp).calc_nodes(level, mp.prec)
        nodes = (
            ((a + b + (b - a) * x) / 2, (b - a) * w / 2) for a, b in pairwise(ends) for x, w in rule
        )
        earlier, total = total, total / 2 + sum(integrand(k) * (w / 2**level) for k, w in nodes)
        if np.abs(total - earlier).max() < np.abs(total).max() * tolerance:
            found = total[where.reshape(len(cells), -1), orbitals[:, None], orbitals]
            return np.array([[mp.re(x) / mp.pi for x in row] for row in found])
    raise AccuracyError("The integral over the momenta did not settle. Leave backend out.")
