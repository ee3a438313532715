"""The wave operator A."""

import math
from dataclasses import dataclass

from pymodcone._fields.potential import Potential
from pymodcone._support.lazy import np
from pymodcone._support.types import Floats

NEUMANN, DIRICHLET = 0.0, math.inf


@dataclass(frozen=True)
class Helmholtz:
    """A = −∇² + m² + V on a line, a half line, a circle, or one angular momentum sector of space.

    On u = ρ^((d−2)/2) f, with the areal radius ρ, it is −∂² + barrier(x) + regular(x).
    """

    mass: float
    #: That of space-time.
    dimension: int = 2
    ell: int = 0
    #: η of φ′(0) = ηφ(0). On a circle, a second such wall stands half way round.
    wall: float | None = None
    #: The radius R, if space is a sphere. Then x runs from 0 to πR.
    sphere: float | None = None
    #: The length, if space is a circle.
    period: float | None = None
    #: What the sphere adds to m²: 0 for conformal coupling, −((d − 2)/2R)² for minimal.
    curvature: float = 0.0
    potential: Potential | None = None

    @property
    def radial(self) -> bool:
        return self.dimension > 2

    @property
    def order(self) -> float:
        """ν = ℓ + (d − 3)/2, the order of the radial Bessel functions."""
        return self.ell + (self.dimension - 3) / 2

    @property
    def free(self) -> bool:
        """Whether space is flat and open, with no potential, so that A⁻¹ has a closed form."""
        return self.potential is None and self.sphere is None and self.period is None

    @property
    def breaks(self) -> tuple[float, ...]:
        """The steps and kinks of ``regular``."""
        return () if self.potential is None else self.potential.breaks

    def areal(self, x: Floats) -> Floats:
        return areal_radius(x, self.sphere)

    def barrier(self, x: Floats) -> Floats:
        """(ν² − ¼)/ρ², and 0 in 1+1 dimensions."""
        return (self.order**2 - 0.25) / self.areal(x) ** 2 if self.radial else np.zeros(np.shape(x))

    def regular(self, x: Floats) -> Floats:
        """m² + curvature + V(x). Raises where V is not finite."""
        return self.level(self.added(x))

    def added(self, x: Floats) -> Floats:
        """The potential, or zeros."""
        return np.zeros(np.shape(x)) if self.potential is None else self.potential(x)

    def level(self, V: Floats) -> Floats:
        """``regular`` where the potential has these values."""
        return self.mass**2 + self.curvature + V

    def varying(self, x: Floats, length: float) -> Floats:
        """What a mesh must follow, in the units of ``regular``, for modes of that length."""
        return self.regular(x)

    @property
    def infrared_length(self) -> float:
        """The length beyond which A⁻¹ falls off even without mass; infinite if it does not."""
        if self.radial:
            return 0.0 if self.order > 0 else math.inf
        return 1 / self.wall if self.wall is not None and self.wall > 0 else math.inf


@dataclass(frozen=True)
class Dirac(Helmholtz):
    """h = [[−W, m − ∂], [m + ∂, W]] with W = κ/r, where the potential is added to the mass m.

    A mesh is designed for h², which is the scalar's A up to the slope of the mass.
    """

    @property
    def kappa(self) -> float:
        """ℓ + (d − 2)/2, which is 0 in 1+1 dimensions."""
        return self.order + 0.5

    def local_mass(self, x: Floats) -> Floats:
        return self.mass + self.added(x)

    def level(self, V: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (self.mass + V) ** 2

    def varying(self, x: Floats, length: float) -> Floats:
        return self.local_mass(x) / length

    @property
    def infrared_length(self) -> float:
        return 0.0


def areal_radius(x: Floats, sphere: float | None) -> Floats:
    """ρ = x in flat space, and R sin(x/R) on a sphere, where it is 0 at both poles."""
    if sphere is None:
        return x
    return np.asarray(sphere * np.sin(np.minimum(x, math.pi * sphere - x) / sphere))
