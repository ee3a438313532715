"""The mutual information or negativity of a ball and the outside of a larger one, summed over ℓ.

A term falls as the square of the tunnelling amplitude e^−W through the shell between the two, where
W = ∫ √(m² + V + ν²/r²) dr. For a Rényi index n < 1 it falls as e^(−2nW).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pymodcone._continuum.dirac import space_of
from pymodcone._continuum.elements import GaussRule
from pymodcone._continuum.limit_dataset import Plan
from pymodcone._continuum.refine import Step
from pymodcone._continuum.sums.sectors import added, multiplicity, plan_sector
from pymodcone._continuum.sums.series import TAIL_SHARE, TERMS_SHARE, tails
from pymodcone._fields.geometries.geometry import MAX_ORDER
from pymodcone._fields.physics import Physics
from pymodcone._fields.theory import SCALAR
from pymodcone._support.report import progress
from pymodcone._support.types import Floats

# The rest of the sum is judged by the largest of so many terms, since one may pass through zero.
JUDGES = 3
# The rest counts this many times.
SAFETY = 2.0
# W is integrated on so many pieces of the shell, and the envelope is followed up to this ℓ.
PIECES, HORIZON = 4, 3 * MAX_ORDER


@dataclass(frozen=True)
class Concentric:
    """The plan for the sum. The geometry of ``physics`` is the shell."""

    physics: Physics
    #: From one sector and a tolerance to its plan.
    sector: Callable[[Physics, float], Plan]
    tolerance: float
    multiplicities: Floats
    #: Over (ℓ, Rényi index), the log of an envelope that falls more slowly than the terms.
    envelope: Floats
    #: The number of terms to expect.
    count: int

    @classmethod
    def of(
        cls,
        physics: Physics,
        sector: Callable[[Physics, float], Plan],
        orders: Sequence[float],
        tolerance: float,
    ) -> "Concentric":
        W = np.outer(_action(physics), np.minimum(orders, 1))
        envelope = 2 * np.log1p(W) - 2 * W
        N = np.array([multiplicity(physics, ell) for ell in range(HORIZON)])
        expected = N * np.exp(envelope - envelope[0]).max(axis=1)
        count = max(int((tails(expected) > TAIL_SHARE * tolerance).sum()), JUDGES)
        if count > _most_terms(physics):
            raise ValueError(
                f"The sum over ell needs more than {_most_terms(physics)} terms. Use a wider gap "
                "between the two spheres, a larger tolerance, or a smaller mass."
            )
        plan = cls(physics, sector, tolerance, N, envelope, count)
        plan._term(0)
        return plan

    def estimate(self) -> Step:
        """Add terms until the rest is within its share, or below the error of those before."""
        total, bounds = Step(np.zeros(()), np.zeros(()), 0, 0.0), []
        with progress("sum over ℓ", self.count) as bar:
            for ell in range(_most_terms(self.physics)):
                term = self._term(ell).estimate()
                total = added(total, term, self.multiplicities[ell])
                bounds.append(np.log(np.abs(term.value) + term.error) - self.envelope[ell])
                later = np.exp(np.max(bounds[-JUDGES:], axis=0) + self.envelope[ell + 1 :])
                rest = SAFETY * self.multiplicities[ell + 1 :] @ later
                bar.update()
                enough = rest <= np.maximum(TAIL_SHARE * self.tolerance, total.error / 4)
                if len(bounds) >= JUDGES and enough.all():
                    break
        return total._replace(error=total.error + rest)

    def _term(self, ell: int) -> Plan:
        share = TERMS_SHARE * self.tolerance / ((self.count + 2) * self.multiplicities[ell])
        length = self.physics.geometry.region[0][1]
        return plan_sector(self.physics, ell, length, lambda one: self.sector(one, share))


def _most_terms(physics: Physics) -> int:
    return MAX_ORDER - physics.geometry.spacetime_dimension // 2


def _action(physics: Physics) -> Floats:
    """W for each ℓ. The first Matsubara frequency of a fermion slows its rise, as a mass does."""
    edges = np.geomspace(*physics.geometry.region[0], PIECES + 1)
    t, dt = (part.ravel() for part in GaussRule.on(np.log(edges[:-1]), np.diff(np.log(edges))))
    r, space = np.exp(t), space_of(replace(physics, ell=1))
    rest = space.squared_gaps(r)[1] + (math.pi * physics.temperature) ** 2
    first = (physics.geometry.spacetime_dimension - 3 + (physics.theory != SCALAR)) / 2
    return np.asarray(np.sqrt(np.add.outer((first + np.arange(HORIZON)) ** 2, rest * r**2)) @ dt)
