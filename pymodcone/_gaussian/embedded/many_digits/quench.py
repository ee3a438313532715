"""A quench on a finite lattice. The initial modes evolve, and Z is their rows in the region.

All times share the modes W of the later Hamiltonian and their overlaps with the initial ones, so
that each time takes one product.
"""

from collections.abc import Callable
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from flint import acb, arb

from pymodcone._gaussian.embedded.many_digits import finite_fermions, occupied_bosons, powers
from pymodcone._gaussian.embedded.many_digits.powers import GUARD_BITS
from pymodcone._gaussian.embedded.many_digits.two_point import TwoPoint, elimination_cost
from pymodcone._gaussian.operators import Operator
from pymodcone._gaussian.states import Equilibrium, Quench
from pymodcone._gaussian.statistics import Fermions
from pymodcone._linalg.fixed_point.eigen import Eigen, diagonalise
from pymodcone._linalg.fixed_point.fixed import ball, working_precision
from pymodcone._linalg.fixed_point.limbs import Limbs
from pymodcone._linalg.fixed_point.products import product
from pymodcone._linalg.fixed_point.subspaces import times_i
from pymodcone._support import costs
from pymodcone._support.costs import Cost

# The later eigenvalues have so many more bits, which serves times up to 2^this over the band width.
TIME_BITS = 44


class _Shared(NamedTuple):
    """What all times have in common."""

    operator: Operator
    bits: int
    later: Eigen
    #: WᵀZ₋ and WᵀZ₊ for fermions. For bosons WᵀΦ/√ω and WᵀΦ√ω, and the roots of n + 1 and n.
    overlaps: list[Limbs]
    weights: list[Limbs]


_SHARED: WeakKeyDictionary[Equilibrium, _Shared] = WeakKeyDictionary()


def two_point(state: Quench, bits: int) -> TwoPoint:
    shared = _shared(state, bits)
    rows, t = np.flatnonzero(state.inside), ball(state.time)

    def evolved(overlaps: Limbs, *functions: Callable[[arb], arb]) -> list[Limbs]:
        """The region's rows of f(h)·modes, for each function."""
        with working_precision(bits + TIME_BITS + 2 * GUARD_BITS):
            values = [list(map(f, shared.later.balls())) for f in functions]
        exponent = -bits - max(overlaps.top, 0)
        left = Limbs.joined([shared.later.columns(v, rows, exponent) for v in values], 0)
        images = product(left, overlaps, -bits)
        return [images[k * len(rows) : (k + 1) * len(rows)] for k in range(len(values))]

    noise = 2 * state.size.bit_length() + 2 - bits
    if isinstance(state.statistics, Fermions):
        waves = (lambda E: (E * t).cos()), (lambda E: (E * t).sin())
        parts = (evolved(Z, *waves) for Z in shared.overlaps)
        embedded = state.initial.statistics == state.statistics
        return TwoPoint(state.statistics, [_turned(C, S, embedded) for C, S in parts], noise, True)

    A, C = evolved(shared.overlaps[0], lambda s: cosine(s, t), lambda s: -s * sine(s, t))
    B, D = evolved(shared.overlaps[1], lambda s: sine(s, t), lambda s: cosine(s, t))
    Y, dual = Limbs.blocks([[A, B], [C, D]]), Limbs.blocks([[D, -C], [-B, A]])
    noise += max(0, Y.top)
    return occupied_bosons.weighted(state.statistics, Y, dual, shared.weights, bits, noise)


def cosine(square: arb, t: arb) -> arb:
    """cos ωt, given ω², which may be zero or negative."""
    return (acb(square).sqrt() * t).cos().real.mid()


def sine(square: arb, t: arb) -> arb:
    """sin(ωt)/ω, likewise."""
    return ((acb(square).sqrt() * t).sinc().real * t).mid()


def cost(state: Quench, bits: int) -> Cost:
    """An estimate for the first of several times."""
    n, rows = state.size, int(state.inside.sum()) * state.statistics.copies
    rows //= state.initial.statistics.copies
    first = later = powers.cost(n, bits)
    if isinstance(state.statistics, Fermions):
        first = finite_fermions.modes_cost(state.initial, bits)
    seconds = costs.seconds(residue_bit=2 * n * n * (n + rows) * bits)
    overlaps = Cost(seconds, later.memory + costs.memory(fixed_bit=n * n * bits))
    return first + later + overlaps + elimination_cost(state.statistics, rows, 2 * n, bits)


def _shared(state: Quench, bits: int) -> _Shared:
    initial = state.initial
    shared = _SHARED.get(initial)
    if shared and shared.operator is state.operator and shared.bits >= bits:
        return shared
    precision = bits + TIME_BITS
    later = diagonalise(Limbs.of(state.operator.matrix(precision)), precision)
    everything, weights = np.arange(state.size), []
    if isinstance(state.statistics, Fermions):
        modes = finite_fermions.weighted_modes(initial, everything, bits)
    else:
        frequencies = occupied_bosons.frequencies_of(initial, bits)
        roots = map(frequencies.values, (arb.rsqrt, arb.sqrt))
        modes = [frequencies.eigen.columns(values, everything, -bits) for values in roots]
        weights = [Limbs.joined([w, w], 1) for w in occupied_bosons.weights(initial, frequencies)]
    overlaps = [product(later.vectors.T, Z, -bits) for Z in modes]
    shared = _SHARED[initial] = _Shared(state.operator, bits, later, overlaps, weights)
    return shared


def _turned(C: Limbs, S: Limbs, embedded: bool) -> Limbs:
    """C − iS in the real form, which they may be ``embedded`` in already."""
    return C - times_i(S) if embedded else Limbs.blocks([[C, S], [-S, C]])
