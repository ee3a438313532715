"""A state of a finite lattice in which each level has an occupation of its own."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from pymodcone._gaussian.states import Equilibrium
from pymodcone._gaussian.statistics import Fermions
from pymodcone._support.types import Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Ensemble(Equilibrium):
    """An excited state of fermions, or a generalised Gibbs ensemble."""

    #: For each eigenvalue of the operator, ascending. A complex operator counts each once.
    occupation: tuple[Fraction, ...]

    @property
    def uncoupled(self) -> int:
        return 0

    @cached_property
    def mixed_modes(self) -> int:
        pure = (0, 1) if isinstance(self.statistics, Fermions) else (0,)
        return sum(n not in pure for n in self.occupation)

    @cached_property
    def weights(self) -> list[Floats]:
        """√n, and √(1 − n) for fermions or √(1 + n) for bosons."""
        sign = -1 if isinstance(self.statistics, Fermions) else 1
        return [
            np.sqrt([float(a + b * n) for n in self.occupation]) for a, b in ((0, 1), (1, sign))
        ]
