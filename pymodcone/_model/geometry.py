"""What a geometry tells the later stages about itself."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar

import numpy as np

from pymodcone._model.operator import Helmholtz
from pymodcone._support.types import Floats

# A cut-off such as 2*radius may fall this far short of the least one, by rounding alone.
ROUNDING = 1e-14


@dataclass(frozen=True)
class Run:
    """Neighbouring cells from ``start`` to ``end``, in either direction.

    They are equal, or they grow from the width ``first`` at ``start``.
    """

    start: Fraction
    end: Fraction
    cells: int
    inside: bool
    first: Fraction | None = None


@dataclass(frozen=True)
class LocalForm:
    """A local modular Hamiltonian: M₋ = w and M₊ = −∇·w∇ + m²w + constant."""

    weight: Callable[[Floats], Floats]
    constant: float = 0.0


class Geometry(ABC):
    """A region at time zero. Subclasses are frozen dataclasses whose fields a result records."""

    name: ClassVar[str]
    #: Whether x → −x maps the region to itself.
    mirrored: ClassVar[bool] = False
    #: Where space begins.
    origin: ClassVar[float] = -math.inf
    #: The default width of test functions, in units of ``scale``.
    relative_sigma: ClassVar[float] = 6 / 64

    @property
    @abstractmethod
    def scale(self) -> float:
        """The region's unit of length."""

    @property
    @abstractmethod
    def region(self) -> tuple[tuple[float, float], ...]:
        """The intervals of x, or of r, that make up the region."""

    @property
    def boundary_points(self) -> tuple[float, ...]:
        """The points at which the region meets its complement."""
        return (self.region[0][1],)

    @property
    def discretizations(self) -> tuple[str, ...]:
        """The discretisations on offer, the default first."""
        return ("quarter", "green")

    @property
    def default_cutoff(self) -> float:
        return 4 * self.scale

    @property
    def default_mu(self) -> Floats:
        """Where test functions sit unless the user says."""
        low, high, step = self.region[0][0], self.region[-1][1], np.arange(41)
        return (low * (40 - step) + high * step) / 40

    @property
    def spacetime_dimension(self) -> int:
        return 2

    @abstractmethod
    def runs(self, n: int, cutoff: Fraction, grid: str) -> list[Run]:
        """Lay out n cells from left to right, half of them inside."""

    def operator(self, mass: float, ell: int) -> Helmholtz:
        """Return A, or raise if it has no inverse."""
        self.check_ell(ell)
        if mass == 0:
            raise ValueError(
                f"mass=0 is not possible for the {self.name}: on a line, A has no inverse then. "
                "Use a small mass such as 1e-3."
            )
        return Helmholtz(mass)

    def exact_form(self, mass: float) -> LocalForm | None:
        """The modular Hamiltonian, where it is known."""
        return None

    def parabola(self, x: Floats) -> Floats:
        """π(R² − x²)/R, the massless M₋ of a double cone of radius R."""
        return math.pi * (self.scale**2 - x**2) / self.scale

    def piecewise_linear(self, x: Floats) -> Floats:
        """2π times the distance to the boundary, negative outside: M₋ in the limit m → ∞."""
        distance = np.min([np.abs(x - point) for point in self.boundary_points], axis=0)
        inside = np.any([(a <= x) & (x <= b) for a, b in self.region], axis=0)
        return np.asarray(2 * math.pi * np.where(inside, distance, -distance))

    def check_ell(self, ell: int) -> None:
        if ell != 0 and self.spacetime_dimension == 2:
            raise ValueError(
                f"ell={ell} has no meaning for the {self.name}. Leave it out, or use the ball."
            )

    def _check_cells(self, n: int, multiple: int) -> None:
        if n % multiple:
            below = n - n % multiple
            raise ValueError(
                f"n={n} does not fit the grid of the {self.name}, which needs a multiple of "
                f"{multiple}. Use n={below} or n={below + multiple}."
            )

    def _check_cutoff(self, cutoff: Fraction, least: Fraction) -> None:
        if cutoff < least * (1 - ROUNDING):
            raise ValueError(
                f"cutoff={float(cutoff):g} is too small for the grid of the {self.name}: the outer "
                f"cells would have to shrink. Use a cutoff of {float(least):.15g} or more."
            )

    def _runs_from_origin(self, cells: int, radius: Fraction, cutoff: Fraction) -> list[Run]:
        """Equal cells on [0, R], then as many growing ones up to the cut-off."""
        self._check_cutoff(cutoff, 2 * radius)
        return [
            Run(Fraction(0), radius, cells, inside=True),
            Run(radius, cutoff, cells, inside=False, first=radius / cells),
        ]
