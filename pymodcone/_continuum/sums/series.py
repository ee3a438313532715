"""Σ ⟨u_ℓ, M_ℓ u_ℓ⟩ for functions in space: the size of each term beforehand, and the sum.

M is taken to be local to tell which terms count. The others go into the error.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from pymodcone._continuum.elements import GaussRule
from pymodcone._continuum.limit_dataset import Plan, with_progress
from pymodcone._continuum.refine import Step
from pymodcone._continuum.space import Space
from pymodcone._continuum.sums.sectors import added
from pymodcone._fields.physics import Physics
from pymodcone._support.types import Floats

# The parts of the tolerance for the terms that are left out, and for all the others together.
TAIL_SHARE, TERMS_SHARE = 0.2, 0.7


@dataclass(frozen=True)
class LocalWeights:
    """The size of ⟨u, M_ℓ u⟩ is Σ (a + ℓ(ℓ + d − 3)·b)·u² + c·u′² over some radii.

    That is ∫w f² for M₋, and ∫w (|∇f|² + |V| f²) + 2π(d − 1) f²/R for M₊. Here u and u′ are the
    radial function and its slope, both times r^(d/2 − 1).
    """

    dimension: int
    a: Floats
    b: Floats
    c: Floats

    @classmethod
    def of(cls, physics: Physics, component: str, rule: GaussRule) -> "LocalWeights":
        space, d = Space.of(replace(physics, ell=1)), physics.geometry.spacetime_dimension
        r, dr = rule.x.ravel(), rule.weights.ravel()
        w = space.modular_weight(r) * dr
        if component == "minus":
            return cls(d, w, 0 * w, 0 * w)
        constant = 2 * np.pi * (d - 1) / physics.geometry.scale
        return cls(d, w * space.squared_gaps(r)[1] + constant * dr, w / r**2, w)

    def on_squares(self, ell: int | Floats) -> Floats:
        return np.asarray(self.a + np.multiply.outer(ell * (ell + self.dimension - 3), self.b))

    def sizes(self, ell: int | Floats, squares: Floats, squared_slopes: Floats) -> Floats:
        """One for each row. There is one ℓ for all rows, or one for each."""
        return np.asarray((squares * self.on_squares(ell)).sum(axis=-1) + squared_slopes @ self.c)


def tails(terms: Floats) -> Floats:
    """The sums from each ℓ on, along the first axis."""
    return np.cumsum(terms[::-1], axis=0)[::-1]


@dataclass(frozen=True)
class Series:
    """The plan for a sum. Making it refuses what any of its terms would."""

    tolerance: float
    #: The plan of each ℓ that counts.
    terms: Sequence[Plan]
    #: The error of leaving out the rest.
    left_out: Floats

    @classmethod
    def of(
        cls, tolerance: float, ells: Sequence[int], plan: Callable[[int], Plan], left_out: Floats
    ) -> "Series":
        return cls(tolerance, with_progress("meshes for each ℓ", plan, ells), left_out)

    def estimate(self) -> Step:
        steps = with_progress("sum over ℓ", lambda term: term.estimate(), self.terms)
        return reduce(added, steps, Step(np.zeros_like(self.left_out), self.left_out, 0, 0.0))
