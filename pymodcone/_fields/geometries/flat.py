"""The regions of flat space that are one interval of x or r: wedge, interval, half line, ball."""

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import ClassVar

from pymodcone._fields import local_weights
from pymodcone._fields.geometries.geometry import Geometry, LocalForm, about
from pymodcone._fields.geometries.runs import Run
from pymodcone._fields.potential import Potential
from pymodcone._fields.wave_operator import DIRICHLET, NEUMANN, Helmholtz
from pymodcone._support import inputs
from pymodcone._support.lazy import np
from pymodcone._support.types import Floats


@dataclass(frozen=True)
class Wedge(Geometry):
    """The half space x ≥ 0 in 1+1 dimensions, which is the base of the right wedge.

    Its modular Hamiltonian is 2π times the boost at any mass, so M₋ = 2πx for the scalar.

    Examples:
        >>> print(f"{pymodcone.exact(pymodcone.Wedge(), mass=1, mu=0.5):.4f}")
        3.1416
    """

    name: ClassVar[str] = "wedge"
    relative_sigma: ClassVar[float] = 6 / 32

    @property
    def scale(self) -> float:
        return 1.0

    @property
    def region(self) -> tuple[tuple[float, float], ...]:
        return ((0.0, math.inf),)

    @property
    def default_mu(self) -> Floats:
        return np.arange(-20, 21) / 10

    def runs(self, n: int, cutoff: Fraction, grid: str) -> list[Run]:
        self._check_cells(n, 2)
        first = None
        if grid == "geometric":
            self._check_cutoff(cutoff, Fraction(1))
            first = Fraction(2, n)
        return [
            Run(Fraction(0), -cutoff, n // 2, inside=False, first=first),
            Run(Fraction(0), cutoff, n // 2, inside=True, first=first),
        ]

    def exact_form(
        self, mass: float, ell: int = 0, temperature: float = 0, potential: Potential | None = None
    ) -> LocalForm | None:
        if potential is None:
            return None if temperature else LocalForm(lambda x: 2 * math.pi * x)
        return None if mass else local_weights.rindler(potential, self.window, temperature)


@dataclass(frozen=True)
class Interval(Geometry):
    """The interval [−radius, radius] of the line, which is the base of a double cone.

    Args:
        radius: Half its length. The scalar needs a mass here; the Dirac field does not.

    Examples:
        >>> result = pymodcone.continuum(pymodcone.Interval(2), mass=0.5, mu=0, sigma=0.4)
        >>> print(f"{result.value:.3f}")
        9.307
    """

    radius: float = field(default=1.0, metadata=about("half its length", symbol="R"))

    name: ClassVar[str] = "interval"

    def __post_init__(self) -> None:
        object.__setattr__(self, "radius", inputs.positive("radius", self.radius))

    @property
    def scale(self) -> float:
        return self.radius

    @property
    def region(self) -> tuple[tuple[float, float], ...]:
        return ((-self.radius, self.radius),)

    def runs(self, n: int, cutoff: Fraction, grid: str) -> list[Run]:
        self._check_cells(n, 4)
        right = self._runs_from_origin(n // 4, 0, inputs.rational(self.radius), cutoff)
        left = [replace(run, start=-run.start, end=-run.end) for run in reversed(right)]
        return left + right


@dataclass(frozen=True)
class HalfLine(Geometry):
    """The region [distance, distance + length] of the half line x ≥ 0, in 1+1 dimensions.

    Args:
        length: That of the region.
        boundary: The wall at x = 0: "dirichlet", "neumann" or "robin". For fermions it is the bag
            ψ₁ = 0, and "bag" is another name for the default.
        eta: For "robin", the η of φ′(0) = ηφ(0). It must exceed minus the mass.
        distance: From the wall to the region.

    Examples:
        >>> print(f"{pymodcone.exact(pymodcone.HalfLine(2), mass=0, mu=1, sigma=0.1):.4f}")
        4.7045
    """

    length: float = field(default=1.0, metadata=about("that of the region", symbol="L"))
    boundary: str = field(
        default="dirichlet", metadata=about("the wall: dirichlet, neumann or robin", "word")
    )
    eta: float | None = field(
        default=None, metadata=about("φ′(0) = eta·φ(0) at a robin wall", symbol=r"\eta")
    )
    distance: float = field(default=0.0, metadata=about("from the wall to the region", symbol="D"))

    name: ClassVar[str] = "halfline"

    def __post_init__(self) -> None:
        word = inputs.choice("boundary", self.boundary, ("dirichlet", "neumann", "robin", "bag"))
        boundary = "dirichlet" if word == "bag" else word
        if (boundary == "robin") != (self.eta is not None):
            raise ValueError(
                "boundary='robin' and eta go together: give both, for φ′(0) = eta·φ(0), or neither."
            )
        object.__setattr__(self, "length", inputs.positive("length", self.length))
        object.__setattr__(self, "distance", inputs.non_negative("distance", self.distance))
        object.__setattr__(self, "boundary", boundary)
        if self.eta is not None:
            object.__setattr__(self, "eta", inputs.real("eta", self.eta))

    @property
    def scale(self) -> float:
        return self.length

    @property
    def region(self) -> tuple[tuple[float, float], ...]:
        end = inputs.rational(self.distance) + inputs.rational(self.length)
        return ((self.distance, float(end)),)

    @property
    def space(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def default_cutoff(self) -> float:
        return self.distance + 4 * self.length

    @property
    def default_mu(self) -> Floats:
        """From 0.4 lengths off the wall, where a Gaussian has died away at it."""
        mu = self.distance + self.length * np.arange(21 if self.distance else 25) / 20
        return mu[mu >= self.length * 8 / 20]

    @property
    def discretizations(self) -> tuple[str, ...]:
        # The kernel of A^(-1/4) is a sum of two images only for Dirichlet and Neumann.
        return ("green",) if self.boundary == "robin" else super().discretizations

    def runs(self, n: int, cutoff: Fraction, grid: str) -> list[Run]:
        self._check_cells(n, 2)
        return self._runs_from_origin(n // 2, self.distance, inputs.rational(self.length), cutoff)

    def helmholtz(self, mass: float, ell: int, potential: Potential | None = None) -> Helmholtz:
        wall = {"dirichlet": DIRICHLET, "neumann": NEUMANN, "robin": self.eta}[self.boundary]
        return replace(super().helmholtz(mass, ell, potential), wall=wall)

    def exact_form(
        self, mass: float, ell: int = 0, temperature: float = 0, potential: Potential | None = None
    ) -> LocalForm | None:
        if mass or potential or self.distance or self.boundary != "dirichlet":
            return None
        return local_weights.double_cone(self.length, temperature)

    def _check_inverse(self, operator: Helmholtz) -> None:
        wall = operator.wall or 0.0
        if operator.mass + wall <= 0:
            raise ValueError(
                f"mass={operator.mass:g} is not possible with this {self.boundary} boundary: A has "
                f"no positive inverse then. Use a mass above {abs(wall):g}."
            )


@dataclass(frozen=True)
class Ball(Geometry):
    """A ball or a shell, the base of a double cone, taken one angular momentum ``ell`` at a time.

    Positions are radii r, and test functions have unit norm in the measure r^(dimension − 2) dr.

    Args:
        radius: The outer radius.
        dimension: That of space-time: 4 is a ball in three-dimensional space, and 3 a disc.
        inner_radius: Makes the region the shell between the two radii.

    Examples:
        >>> print(f"{pymodcone.exact(pymodcone.Ball(dimension=3), mass=0, mu=0.5, ell=1):.4f}")
        2.3562
    """

    radius: float = field(default=1.0, metadata=about("its radius", symbol="R"))
    dimension: int = field(default=4, metadata=about("that of space-time", "whole", "d"))
    inner_radius: float = field(default=0.0, metadata=about("makes it a shell", symbol="R_0"))

    name: ClassVar[str] = "ball"
    relative_sigma: ClassVar[float] = 6 / 128

    def __post_init__(self) -> None:
        object.__setattr__(self, "radius", inputs.positive("radius", self.radius))
        object.__setattr__(self, "dimension", inputs.whole("dimension", self.dimension, least=3))
        inner = inputs.non_negative("inner_radius", self.inner_radius)
        if inner >= self.radius:
            raise ValueError(
                f"inner_radius={inner:g} leaves no shell. Keep it below radius={self.radius:g}."
            )
        object.__setattr__(self, "inner_radius", inner)

    @property
    def scale(self) -> float:
        return float(self._thickness)

    @property
    def region(self) -> tuple[tuple[float, float], ...]:
        return ((self.inner_radius, self.radius),)

    @property
    def space(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def discretizations(self) -> tuple[str, ...]:
        return ("green",)

    @property
    def spacetime_dimension(self) -> int:
        return self.dimension

    @property
    def default_cutoff(self) -> float:
        return 4 * self.radius - 3 * self.inner_radius

    @property
    def default_mu(self) -> Floats:
        mu = self.inner_radius + self.scale * np.arange(21 if self.inner_radius else 25) / 20
        return mu[mu >= self.scale * 2 / 20]

    @property
    def _thickness(self) -> Fraction:
        return inputs.rational(self.radius) - inputs.rational(self.inner_radius)

    def runs(self, n: int, cutoff: Fraction, grid: str) -> list[Run]:
        self._check_cells(n, 2)
        return self._runs_from_origin(n // 2, self.inner_radius, self._thickness, cutoff)

    def exact_form(
        self, mass: float, ell: int = 0, temperature: float = 0, potential: Potential | None = None
    ) -> LocalForm | None:
        # Only ℓ=0 in 3+1 dimensions has no barrier, and so is the Dirichlet half line.
        barrier = (self.dimension, ell) != (4, 0)
        if mass or potential or self.inner_radius or (temperature and barrier):
            return None
        return local_weights.double_cone(self.radius, temperature)

    def _check_inverse(self, operator: Helmholtz) -> None:
        if operator.mass == 0 and operator.order == 0:
            raise ValueError(
                "mass=0 is not possible for ell=0 in dimension=3: A has no inverse then. "
                "Use ell ≥ 1, or a small mass: M₋ is off by about m times the radius."
            )
