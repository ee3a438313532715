"""What a geometry tells the later stages about itself."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, ClassVar, Literal, TypeAlias

from pymodcone._fields import probing
from pymodcone._fields.chiral import Chiral
from pymodcone._fields.geometries.runs import Run, into_gap
from pymodcone._fields.potential import Potential
from pymodcone._fields.wave_operator import Helmholtz
from pymodcone._support import inputs
from pymodcone._support.lazy import np
from pymodcone._support.types import Floats

# A cut-off such as 2*radius may fall this far short of the least one, by rounding alone.
ROUNDING = 1e-14
# The work of the radial integrals grows in proportion to ℓ + d/2.
MAX_ORDER = 1000

#: What a field holds: one number, a whole one, a word, a list of numbers, or a list of pairs.
Kind: TypeAlias = Literal["number", "whole", "word", "numbers", "pairs"]


def about(meaning: str, kind: Kind = "number", symbol: str = "") -> dict[str, Any]:
    """The metadata of a geometry's field, from which its flag, key and label follow.

    ``symbol`` is mathtext without the dollars.
    """
    return {"meaning": meaning, "kind": kind, "symbol": symbol}


@dataclass(frozen=True)
class LocalForm:
    """A local modular Hamiltonian: M₋ = w, and M₊ = −∂w∂ + wV where A = −∂² + V.

    For fermions it is (wh + hw)/2, with the couplings of ``bilocal`` besides.
    """

    weight: Callable[[Floats], Floats]
    #: w′/ρ, which M₊ needs in more than 1+1 dimensions.
    slope_over_radius: Callable[[Floats], Floats] | None = None
    #: It holds only on functions that are odd about this point.
    odd_about: float | None = None
    bilocal: Chiral | None = None


class Geometry(ABC):
    """A region at time zero. Subclasses are frozen dataclasses whose fields a result records."""

    name: ClassVar[str]
    #: The default width of test functions, in units of ``scale``.
    relative_sigma: ClassVar[float] = 6 / 64

    @property
    @abstractmethod
    def scale(self) -> float:
        """The region's unit of length."""

    @property
    @abstractmethod
    def region(self) -> tuple[tuple[float, float], ...]:
        """The intervals of x, or of r, that make up the region, from left to right."""

    @property
    def space(self) -> tuple[float, float]:
        """The range of the coordinate."""
        return -math.inf, math.inf

    @property
    def sphere(self) -> float | None:
        """The radius, if space is a sphere."""
        return None

    @property
    def period(self) -> float | None:
        """The length, if space is a circle."""
        return None

    @property
    def antiperiodic(self) -> bool:
        """Whether the field changes its sign once around the circle."""
        return False

    @property
    def spacetime_dimension(self) -> int:
        return 2

    @property
    def boundary_points(self) -> tuple[float, ...]:
        """The points at which the region meets its complement."""
        return tuple(end for part in self.region for end in part if end not in self.space)

    @property
    def mirrored(self) -> bool:
        """Whether x → −x maps space and the region to themselves."""
        ends = [self.space[0], *(end for part in self.region for end in part), self.space[1]]
        return ends == [-end for end in reversed(ends)]

    @property
    def discretizations(self) -> tuple[str, ...]:
        """The discretisations on offer, the default first; none if there is no box basis."""
        return ("quarter", "green")

    @property
    def default_cutoff(self) -> float:
        return 4 * self.scale

    @property
    def window(self) -> tuple[float, float]:
        """The range of the default grid."""
        return max(self.space[0], -self.default_cutoff), self.default_cutoff

    @property
    def default_mu(self) -> Floats:
        """Where test functions sit unless the user says."""
        low, high, step = self.region[0][0], self.region[-1][1], np.arange(41)
        return (low * (40 - step) + high * step) / 40

    def runs(self, n: int, cutoff: Fraction, grid: str) -> list[Run]:
        """Lay out n cells from left to right, half of them inside."""
        raise self.no_boxes()

    def no_boxes(self) -> ValueError:
        return ValueError(
            f"The {self.name} has no box basis, and so no matrices. "
            "Use continuum() for its values between test functions."
        )

    def operator(self, mass: float, ell: int, potential: Potential | None = None) -> Helmholtz:
        """Return A, or raise if it plainly has no inverse. A potential has to be solved to tell."""
        operator = self.helmholtz(mass, ell, potential)
        self.check_order(operator)
        if self.antiperiodic:
            raise ValueError(
                "boundary='antiperiodic' is for fermions. Use continuum() with theory='dirac', or "
                "leave it out."
            )
        if operator.potential is None:
            self._check_inverse(operator)
        else:
            probing.check(operator.potential, self.window, self.space)
        return operator

    def helmholtz(self, mass: float, ell: int, potential: Potential | None = None) -> Helmholtz:
        """Return A, with or without an inverse."""
        self.check_ell(ell)
        if potential is not None and self.period is not None:
            potential = probing.on_circle(potential, self.space, self.period)
        free = Helmholtz(
            mass, self.spacetime_dimension, ell, sphere=self.sphere, period=self.period
        )
        return replace(free, potential=potential)

    def exact_form(
        self, mass: float, ell: int = 0, temperature: float = 0, potential: Potential | None = None
    ) -> LocalForm | None:
        """The modular Hamiltonian, where it is known. At T > 0 it holds only in the region."""
        return None

    def parabola(self, x: Floats) -> Floats:
        """2π(x − a)(b − x)/(b − a), the massless M₋ of the nearest double cone, taken alone.

        A part that starts at the origin counts with its mirror image, as [−b, b].
        """
        parts = [(-b if a == self.space[0] else a, b) for a, b in self.region]
        return np.asarray(np.max([2 * math.pi * (x - a) * (b - x) / (b - a) for a, b in parts], 0))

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

    def check_order(self, operator: Helmholtz) -> None:
        if operator.order > MAX_ORDER:
            raise ValueError(
                f"ell={operator.ell} in dimension={operator.dimension} is too large. "
                f"Keep ell + (dimension − 3)/2 at or below {MAX_ORDER}."
            )

    def _check_inverse(self, operator: Helmholtz) -> None:
        if operator.mass == 0:
            raise ValueError(
                f"mass=0 is not possible for the {self.name}: on a line, A has no inverse then. "
                "On the wedge, M₋ is the same at any mass. Elsewhere a small mass is no stand-in, "
                "since M₋ nears its limit only as 1/log(m): compare several. HalfLine() with its "
                "Dirichlet wall takes mass=0, and is the odd part of an interval."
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

    def _runs_from_origin(
        self, cells: int, start: float, length: Fraction, cutoff: Fraction
    ) -> list[Run]:
        """Equal cells in the region, and as many that grow towards the origin and the cut-off."""
        low, h = inputs.rational(start), length / cells
        self._check_cutoff(cutoff, low + 2 * length)
        gap = [into_gap(low, Fraction(0), cells // 2, h)] if low else []
        return [
            *gap,
            Run(low, low + length, cells, inside=True),
            Run(low + length, cutoff, cells - sum(run.cells for run in gap), False, first=h),
        ]
