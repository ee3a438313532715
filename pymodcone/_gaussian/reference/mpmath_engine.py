"""The "mpmath" engine: the textbook formulas on full matrices, with no reduction.

For the vacuum and two halves it is the paper's definition,

    B = S⁻¹χS + SχS⁻¹ − 1,   M₋ = 2 S arcoth(B) S,   M₊ = 2 S⁻¹ arcoth(B) S⁻¹,   S = A^(−1/4).

Otherwise each side has the quadratic Hamiltonian whose Gibbs state has its two-point functions.
"""

from typing import Any

import mpmath
import numpy as np

from pymodcone._gaussian.reference.mpmath_correlators import (
    Diagonalised,
    dot,
    matrix_of,
    two_point,
    variances,
)
from pymodcone._gaussian.solution import Solution, from_blocks
from pymodcone._gaussian.states import Equilibrium, Infinite, State, is_vacuum
from pymodcone._gaussian.statistics import Bosons, Fermions
from pymodcone._linalg.failures import MARGIN_BITS, TooFewBits
from pymodcone._support import costs
from pymodcone._support.costs import Cost
from pymodcone._support.types import Floats, Mask, Objects

# Allowed for what rounding errors gain on the way to the two-point functions, where the condition
# of the operator is not known.
LOST_BITS = 32
# The tanh-sinh rule takes about so many momenta for each bit and each stretch.
MOMENTA_PER_BIT = 8


def solve(state: State, bits: int) -> Solution:
    mp = mpmath.MPContext()
    mp.prec = bits
    if type(state) is Equilibrium and isinstance(state.statistics, Bosons):
        return _both_sides(mp, state)
    G, noise = two_point(mp, state), mp.eps * 2**LOST_BITS
    if isinstance(state.statistics, Fermions):
        *matrices, energy = _fermions(mp, G, noise)
    elif state.statistics.cross:
        omega = np.kron([[0, 1], [-1, 0]], np.eye(len(G) // 2, dtype=int))
        *matrices, energy = _bosons(mp, G, omega.T @ G @ omega, noise)
    else:
        n = len(G) // 2
        *matrices, energy = _bosons(mp, G[:n, :n], G[n:, n:], noise)
    return Solution.of(state.statistics, matrices, energy, bits)


def cost(state: State, bits: int) -> Cost:
    cube = (state.size * (1 if isinstance(state, Equilibrium) else 2)) ** 3
    if isinstance(state, Infinite):
        momenta = MOMENTA_PER_BIT * (bits + state.zeros) * (1 + len(state.singularities) // 2)
        size = len(state.operator.floats[0]) + 1
        cube += int(momenta * size**2 * (size + state.zeros))
    own = state.operator.textbook.seconds(bits) if isinstance(state, Equilibrium) else 0
    seconds = own + costs.seconds(mpmath_cube=cube * costs.length(bits / 2))
    entries = (state.size * (1 if is_vacuum(state) else 2)) ** 2
    return Cost(seconds, costs.memory(object_entry=entries, object_bit=entries * bits))


def _both_sides(mp: Any, state: Equilibrium) -> Solution:
    inside, T, power = state.inside, mp.mpf(state.temperature), state.operator.power
    A, exponent = Diagonalised.of(mp, matrix_of(mp, state.operator)), 1 / (2 * mp.mpf(float(power)))
    if min(A.values) <= 0:
        raise TooFewBits(2 * mp.prec)
    noise = state.size * (max(A.values) / min(A.values)) ** max(1, abs(exponent)) * mp.eps
    omega, surplus = A._replace(values=A.values**exponent), 2 * int(inside.sum()) - state.size
    if not surplus and not T:
        return _from_definition(mp, omega, inside, noise)

    def side(mask: Mask) -> list[Any]:
        rows = omega._replace(vectors=omega.vectors[mask])
        return _bosons(mp, *variances(mp, rows, T), noise)

    absent: list[Any] = [np.nan, np.nan, np.empty(0)]
    inner = side(inside) if T or surplus < 0 else absent
    outer = side(~inside) if (state.outside if T else surplus > 0) else absent
    matrices = [from_blocks(inside, inner[j], -outer[j]) for j in (0, 1)]
    return Solution.of(Bosons(), matrices, outer[2] if inner is absent else inner[2], mp.prec)


def _from_definition(mp: Any, omega: Diagonalised, inside: Mask, noise: Any) -> Solution:
    S, S_inverse = omega(lambda w: 1 / mp.sqrt(w)), omega(mp.sqrt)
    half = dot(mp, S_inverse[:, inside], S[inside])
    B = Diagonalised.of(mp, half + half.T - np.eye(len(inside), dtype=int))
    _require_clear(mp, np.abs(B.values) - 1, noise)
    twice_arcoth = B(lambda b: 2 * mp.acoth(b))
    matrices = [dot(mp, root, twice_arcoth, root).astype(float) for root in (S, S_inverse)]
    energy = np.array([float(2 * mp.acoth(b)) for b in B.values if b > 0])
    return Solution.of(Bosons(), matrices, energy, mp.prec)


def _bosons(mp: Any, X: Objects, P: Objects, noise: Any) -> list[Floats]:
    """M₋, M₊ and ε. With X = FFᵀ and FᵀPF = U ν² Uᵀ, ε = 2 arcoth ν and

    M₋ = FU (ε/ν) UᵀFᵀ,    M₊ = F⁻ᵀU εν UᵀF⁻¹.
    """
    factor = mp.cholesky(mp.matrix(X.tolist()), tol=0)
    F, dual = np.array(factor.tolist()), np.array((factor.T**-1).tolist())
    squares, U, _ = Diagonalised.of(mp, dot(mp, F.T, P, F))
    _require_clear(mp, squares - 1, noise * max(squares))
    nu = np.array([mp.sqrt(square) for square in squares])
    minus = Diagonalised(nu, dot(mp, F, U), mp)(lambda x: 2 * mp.acoth(x) / x)
    plus = Diagonalised(nu, dot(mp, dual, U), mp)(lambda x: 2 * mp.acoth(x) * x)
    return [minus.astype(float), plus.astype(float), np.array([float(2 * mp.acoth(x)) for x in nu])]


def _fermions(mp: Any, N: Objects, noise: Any) -> list[Floats]:
    """k = log((1 − N)/N), and its eigenvalues."""
    modes = Diagonalised.of(mp, N)
    _require_clear(mp, modes.values * (1 - modes.values), noise)
    energy = np.array([float(mp.log(1 / n - 1)) for n in modes.values])
    return [modes(lambda n: mp.log(1 / n - 1)).astype(float), energy]


def _require_clear(mp: Any, values: Objects, noise: Any) -> None:
    if min(values) < noise * 2**MARGIN_BITS:
        raise TooFewBits(2 * mp.prec)
