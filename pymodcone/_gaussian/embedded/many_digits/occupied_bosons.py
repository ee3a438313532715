"""Bosons on a finite lattice with any occupation n of each mode, a thermal one included.

For the modes Φ, the factor Z has the rows Φ/√ω·(√(n + 1), √n) and Φ√ω·(√(n + 1), −√n).
"""

import numpy as np
from flint import arb

from pymodcone._gaussian.embedded.many_digits import powers
from pymodcone._gaussian.embedded.many_digits.powers import Frequencies
from pymodcone._gaussian.embedded.many_digits.two_point import TwoPoint, elimination_cost
from pymodcone._gaussian.states import Ensemble, Equilibrium
from pymodcone._gaussian.statistics import Bosons
from pymodcone._linalg.fixed_point.fixed import ball, working_precision
from pymodcone._linalg.fixed_point.limbs import Limbs
from pymodcone._support.costs import Cost


def two_point(state: Equilibrium, bits: int, frequencies: Frequencies | None = None) -> TwoPoint:
    frequencies = frequencies or frequencies_of(state, bits)
    rows, roots = np.flatnonzero(state.inside), map(frequencies.values, (arb.rsqrt, arb.sqrt))
    field, momentum = (frequencies.eigen.columns(values, rows, -bits) for values in roots)
    noise = state.size.bit_length() + 2 - bits
    return weighted(Bosons(), field, momentum, weights(state, frequencies), bits, noise)


def frequencies_of(state: Equilibrium, bits: int) -> Frequencies:
    return Frequencies.of(state.operator, bits + powers.CLOSE_BITS * isinstance(state, Ensemble))


def weights(state: Equilibrium, frequencies: Frequencies) -> list[Limbs]:
    """√(n + 1) and √n as rows. The vacuum has only the first."""
    with working_precision(frequencies.precision + powers.GUARD_BITS):
        if isinstance(state, Ensemble):
            n = powers.by_rank(frequencies.eigen.balls(), state.occupation)
        else:
            n = [bose(omega, ball(state.temperature)) for omega in frequencies.omega]
        roots = [[(x + more).sqrt().mid() for x in n] for more in (1, 0)[: 1 + any(n)]]
    return [Limbs.from_balls(values, -frequencies.precision)[None] for values in roots]


def weighted(
    statistics: Bosons, field: Limbs, momentum: Limbs, roots: list[Limbs], bits: int, noise: int
) -> TwoPoint:
    """The factor Z, from the region's rows of the modes, which are right to 2^noise."""
    noise += max(0, roots[0].top - 1)
    rows = [
        [(-M if hole and M is momentum else M).times(w, -bits) for hole, w in enumerate(roots)]
        for M in (field, momentum)
    ]
    return TwoPoint(statistics, [Limbs.blocks(rows)], noise, factored=True)


def bose(omega: arb, temperature: arb) -> arb:
    """1/(e^(βω) − 1)."""
    if temperature.is_zero():
        return arb(0)
    return (-powers.boltzmann(omega / temperature) / (-omega / temperature).expm1()).mid()


def cost(state: Equilibrium, bits: int) -> Cost:
    own = elimination_cost(state.statistics, int(state.inside.sum()), 2 * state.size, bits)
    return Cost(state.operator.seconds(bits)) + powers.cost(state.size, bits) + own
