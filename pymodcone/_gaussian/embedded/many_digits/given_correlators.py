"""A state that is given by its correlators."""

import numpy as np

from pymodcone._gaussian.embedded.many_digits.two_point import TwoPoint, elimination_cost
from pymodcone._gaussian.states import Given
from pymodcone._gaussian.statistics import Fermions
from pymodcone._linalg.fixed_point.limbs import Limbs
from pymodcone._support.costs import Cost


def two_point(state: Given, bits: int) -> TwoPoint:
    fixed = state.correlators.matrix(bits)
    M, noise = Limbs.of(fixed), fixed.exponent + state.size.bit_length() + 2
    if isinstance(state.statistics, Fermions):
        matrices = [M, Limbs.from_floats(np.eye(state.size), 0) - M]
    else:
        matrices = [M.scaled(1)]
    return TwoPoint(state.statistics, matrices, noise, factored=False)


def cost(state: Given, bits: int) -> Cost:
    own = elimination_cost(state.statistics, state.size, 2 * state.size, bits)
    return Cost(state.correlators.seconds(bits)) + own
