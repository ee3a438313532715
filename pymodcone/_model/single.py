"""The regions that reduce to one boundary point: wedge, interval, half line and ball."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import ClassVar

import numpy as np

from pymodcone._model.geometry import Geometry, LocalForm, Run
from pymodcone._model.operator import DIRICHLET, NEUMANN, Helmholtz
from pymodcone._support import inputs
from pymodcone._support.types import Floats


@dataclass(frozen=True)
class Wedge(Geometry):
    """The right wedge in 1+1 dimensions, with base x ≥ 0."""

    name: ClassVar[str] = "wedge"
    relative_sigma: ClassVar[float] = 6 / 32

    @property
    def scale(self) -> float:
        return 1.0

    @property
    def region(self) -> tuple[tuple[float, float], ...]:
        return ((0.0, math.inf),)

    @property
    def boundary_points(self) -> tuple[float, ...]:
        return (0.0,)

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

    def exact_form(self, mass: float) -> LocalForm:
        return LocalForm(lambda x: 2 * math.pi * x)


@dataclass(frozen=True)
class Interval(Geometry):
    """The double cone in 1+1 dimensions, with base [−radius, radius]."""

    radius: float = 1.0

    name: ClassVar[str] = "interval"
    mirrored: ClassVar[bool] = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "radius", inputs.positive("radius", self.radius))

    @property
    def scale(self) -> float:
        return self.radius

    @property
    def region(self) -> tuple[tuple[float, float], ...]:
        return ((-self.radius, self.radius),)

    @property
    def boundary_points(self) -> tuple[float, ...]:
        return self.region[0]

    def runs(self, n: int, cutoff: Fraction, grid: str) -> list[Run]:
        self._check_cells(n, 4)
        right = self._runs_from_origin(n // 4, inputs.rational(self.radius), cutoff)
        left = [replace(run, start=-run.start, end=-run.end) for run in reversed(right)]
        return left + right


@dataclass(frozen=True)
class HalfLine(Geometry):
    """The region [0, length] of the half line x ≥ 0, in 1+1 dimensions.

    ``boundary`` is "dirichlet", "neumann" or "robin". The last means φ′(0) = eta·φ(0).
    """

    length: float = 1.0
    boundary: str = "dirichlet"
    eta: float | None = None

    name: ClassVar[str] = "halfline"
    origin: ClassVar[float] = 0.0

    def __post_init__(self) -> None:
        boundary = inputs.choice("boundary", self.boundary, ("dirichlet", "neumann", "robin"))
        if (boundary == "robin") != (self.eta is not None):
            raise ValueError(
                "boundary='robin' and eta go together: give both, for φ′(0) = eta·φ(0), or neither."
            )
        object.__setattr__(self, "length", inputs.positive("length", self.length))
        object.__setattr__(self, "boundary", boundary)
        if self.eta is not None:
            object.__setattr__(self, "eta", inputs.real("eta", self.eta))

    @property
    def scale(self) -> float:
        return self.length

    @property
    def region(self) -> tuple[tuple[float, float], ...]:
        return ((0.0, self.length),)

    @property
    def default_mu(self) -> Floats:
        return self.length * np.arange(8, 25) / 20

    @property
    def discretizations(self) -> tuple[str, ...]:
        # The kernel of A^(-1/4) is a sum of two images only for Dirichlet and Neumann.
        return ("green",) if self.boundary == "robin" else super().discretizations

    def runs(self, n: int, cutoff: Fraction, grid: str) -> list[Run]:
        self._check_cells(n, 2)
        return self._runs_from_origin(n // 2, inputs.rational(self.length), cutoff)

    def operator(self, mass: float, ell: int) -> Helmholtz:
        self.check_ell(ell)
        wall = self.eta
        if wall is None:
            wall = DIRICHLET if self.boundary == "dirichlet" else NEUMANN
        if mass + wall <= 0:
            raise ValueError(
                f"mass={mass:g} is not possible with this {self.boundary} boundary: A has no "
                f"positive inverse then. Use a mass above {abs(wall):g}."
            )
        return Helmholtz(mass, wall=wall)

    def exact_form(self, mass: float) -> LocalForm | None:
        return LocalForm(self.parabola) if mass == 0 and self.boundary == "dirichlet" else None


@dataclass(frozen=True)
class Ball(Geometry):
    """The double cone over a ball, one angular momentum at a time.

    ``dimension`` is that of space-time: 4 is a ball in three-dimensional space, 3 a disc.
    """

    radius: float = 1.0
    dimension: int = 4

    name: ClassVar[str] = "ball"
    origin: ClassVar[float] = 0.0
    relative_sigma: ClassVar[float] = 6 / 128
    # The work of the radial integrals grows in proportion to ℓ + d/2.
    MAX_ORDER: ClassVar[int] = 1000

    def __post_init__(self) -> None:
        object.__setattr__(self, "radius", inputs.positive("radius", self.radius))
        object.__setattr__(self, "dimension", inputs.whole("dimension", self.dimension, least=3))

    @property
    def scale(self) -> float:
        return self.radius

    @property
    def region(self) -> tuple[tuple[float, float], ...]:
        return ((0.0, self.radius),)

    @property
    def discretizations(self) -> tuple[str, ...]:
        return ("green",)

    @property
    def spacetime_dimension(self) -> int:
        return self.dimension

    @property
    def default_mu(self) -> Floats:
        return self.radius * np.arange(2, 25) / 20

    def runs(self, n: int, cutoff: Fraction, grid: str) -> list[Run]:
        self._check_cells(n, 2)
        return self._runs_from_origin(n // 2, inputs.rational(self.radius), cutoff)

    def operator(self, mass: float, ell: int) -> Helmholtz:
        operator = Helmholtz(mass, self.dimension, ell)
        if operator.order > self.MAX_ORDER:
            raise ValueError(
                f"ell={ell} in dimension={self.dimension} is too large. "
                f"Keep ell + (dimension − 3)/2 at or below {self.MAX_ORDER}."
            )
        if mass == 0 and operator.order == 0:
            raise ValueError(
                "mass=0 is not possible for ell=0 in dimension=3: A has no inverse then. "
                "Use a small mass such as 1e-3, or ell ≥ 1."
            )
        return operator

    def exact_form(self, mass: float) -> LocalForm | None:
        if mass != 0:
            return None
        return LocalForm(self.parabola, math.pi * (self.dimension - 2) / self.radius)
