"""Fermions on a finite lattice: Z₋ and Z₊ are the modes Φ times √n and √(1 − n)."""

import math

import numpy as np
from flint import arb

from pymodcone._gaussian.embedded.many_digits import edge_modes, powers, sparse_root
from pymodcone._gaussian.embedded.many_digits.powers import GUARD_BITS, HIDDEN_BITS, MAX_GUESSES
from pymodcone._gaussian.embedded.many_digits.two_point import TwoPoint, elimination_cost
from pymodcone._gaussian.operators import Lattice
from pymodcone._gaussian.states import Ensemble, Equilibrium
from pymodcone._linalg.fixed_point.eigen import Eigen, diagonalise
from pymodcone._linalg.fixed_point.fixed import ball, working_precision
from pymodcone._linalg.fixed_point.limbs import Limbs
from pymodcone._linalg.fixed_point.subspaces import invariant_subspace
from pymodcone._support import costs
from pymodcone._support.costs import Cost
from pymodcone._support.errors import AccuracyError
from pymodcone._support.types import Indices

# With a smaller gap than this part of the band width, corrections of the filled modes as a whole
# would spoil their norms, and each mode is found on its own.
LEAST_GAP = 1e-9


def two_point(state: Equilibrium, bits: int) -> TwoPoint:
    factors = weighted_modes(state, np.flatnonzero(state.inside), bits)
    return TwoPoint(state.statistics, factors, state.size.bit_length() + 2 - bits, factored=True)


def weighted_modes(state: Equilibrium, rows: Indices, bits: int) -> list[Limbs]:
    """Some rows of Z₋ and of Z₊, right to 2^−bits."""
    if _has_subspaces(state) and (found := _subspaces(state, rows, bits)):
        return found
    eigen, T = _eigenpairs(state, bits), ball(state.temperature)
    with working_precision(bits + 2 * GUARD_BITS):
        energies = [value ** int(state.operator.power) for value in eigen.balls()]
        if isinstance(state, Ensemble):
            both = state.occupation, [1 - n for n in state.occupation]
            numbers = [powers.by_rank(energies, each) for each in both]
        else:
            numbers = [[fermi(sign * E, T) for E in energies] for sign in (1, -1)]
        roots = [[n.sqrt() for n in each] for each in numbers]
    return [eigen.columns(factors, rows, -bits) for factors in roots]


def fermi(energy: arb, temperature: arb) -> arb:
    """1/(1 + e^(βE))."""
    tail = arb(0) if temperature.is_zero() else powers.boltzmann(abs(energy) / temperature)
    return ((tail if energy.mid() > 0 else 1) / (1 + tail)).mid()


def cost(state: Equilibrium, bits: int) -> Cost:
    own = elimination_cost(state.statistics, int(state.inside.sum()), state.size, bits)
    return modes_cost(state, bits) + own


def modes_cost(state: Equilibrium, bits: int) -> Cost:
    """An estimate for ``weighted_modes``."""
    n = state.size
    if not _has_subspaces(state):
        return Cost(state.operator.seconds(bits)) + powers.cost(n, bits)
    assert isinstance(state.operator, Lattice)
    work = (bits / sparse_root.GAIN_BITS) ** 2 / (1 + state.operator.complex)
    seconds = costs.seconds(dense_cube=n**3, subspace_cube=n**3 * work, subspace_entry=n**2 * work)
    return Cost(seconds, costs.memory(float_entry=n**2, fixed_bit=n**2 * bits))


def _has_subspaces(state: Equilibrium) -> bool:
    lattice = state.operator
    if state.temperature or isinstance(state, Ensemble) or not isinstance(lattice, Lattice):
        return False
    return bool(np.diff(lattice.floats.indptr).max() <= sparse_root.MAX_ROW)


def _subspaces(state: Equilibrium, rows: Indices, bits: int) -> list[Limbs] | None:
    """In a ground state, any orthonormal bases of the filled and of the empty modes will do."""
    h = state.operator
    assert isinstance(h, Lattice)
    (values, vectors), (near, gap) = h.eigenpairs, edge_modes.near_zero(h)
    try:
        depth = edge_modes.resolve(h).depth if near.any() else 0
    except edge_modes.TooNear:  # They may be too many, and yet clear of the Fermi energy.
        near, gap, depth = near & False, np.abs(values).min(), 0
    bulk = [(sign * values > 0) & ~np.repeat(near, 1 + h.complex) for sign in (-1, 1)]
    if gap < LEAST_GAP * h.scale or not all(map(np.any, bulk)):
        return None
    power, precision = -math.frexp(h.scale)[1], bits - math.frexp(gap / h.scale)[1]
    A = h.nonzeros(precision + GUARD_BITS).scaled(power)
    parts = [
        invariant_subspace(A, np.ldexp(values, power), vectors, chosen, -precision, h.complex)
        for chosen in bulk
    ]
    if depth:
        levels, V = edge_modes.eigenpairs(h, h.nonzeros, near, depth, bits)
        sides = (np.flatnonzero(sign * levels.ints() > 0) for sign in (-1, 1))
        parts = [Limbs.joined([Z, V.take(j, 1)], 1) for Z, j in zip(parts, sides, strict=True)]
    return [Z.take(rows, 0) for Z in parts]


def _eigenpairs(state: Equilibrium, bits: int) -> Eigen:
    """All eigenpairs, with ``bits`` bits in the smallest eigenvalue, or in βE if that will do."""
    if isinstance(state, Ensemble):
        precision = bits + powers.CLOSE_BITS
        return diagonalise(Limbs.of(state.operator.matrix(precision)), precision)
    spread = HIDDEN_BITS
    for _ in range(MAX_GUESSES):
        matrix = Limbs.of(state.operator.matrix(bits + spread))
        graded = matrix.top - math.frexp(np.abs(matrix.floats()).max(axis=1).min())[1]
        spread = max(spread, HIDDEN_BITS + graded * (state.operator.power < 0))
        eigen = diagonalise(matrix, bits + spread, spread)
        scale = max(
            np.abs(eigen.values.floats()).min(), state.temperature * (state.operator.power > 0)
        )
        needed = matrix.top - math.frexp(scale)[1] if scale else 2 * spread + bits
        if needed <= spread:
            return eigen
        # A level that is lost in the noise may lie anywhere below it.
        spread = needed + 2 if needed < bits + spread - HIDDEN_BITS else 3 * needed
    raise AccuracyError("A level lies at the Fermi energy. Give a small temperature.")
