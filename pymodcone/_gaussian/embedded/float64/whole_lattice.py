"""The thermal state of a whole finite lattice, whose K is H/T."""

import numpy as np

from pymodcone._gaussian.embedded.float64.finite_lattice import BACKWARD
from pymodcone._gaussian.embedded.float64.perturbation import Unsettled
from pymodcone._gaussian.operators import Lattice
from pymodcone._gaussian.solution import ACCURACY, Solution
from pymodcone._gaussian.states import Equilibrium
from pymodcone._gaussian.statistics import Fermions
from pymodcone._linalg.failures import ULP


def solve(state: Equilibrium, bits: int) -> Solution:
    """Raises ``Unsettled`` if rounding moves the lowest energy, on which the entropy hangs."""
    h, T, statistics = state.operator, state.temperature, state.statistics
    assert isinstance(h, Lattice)
    values, matrix = h.modes[0], h.floats.toarray() / T
    if isinstance(statistics, Fermions):
        if BACKWARD * ULP * h.scale > ACCURACY * max(np.abs(values).min(), T):
            raise Unsettled(state.dynamic_range)
        return Solution.of(statistics, [matrix], np.repeat(values, 1 + h.complex) / T)
    # The softest modes are refined, so only the rounding of the entries is left. ω has half of it.
    if ULP * h.condition / 2 > ACCURACY:
        raise Unsettled(state.dynamic_range)
    return Solution.of(statistics, [np.eye(state.size) / T, matrix], np.sqrt(values) / T)
