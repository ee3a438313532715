"""The stretch of space that a mesh covers, and the wave operator on it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self, TypeAlias

import numpy as np

from pymodcone._continuum.element_green import element_cells
from pymodcone._continuum.elements import Functions
from pymodcone._continuum.mesh import Mesh
from pymodcone._fields.physics import Physics
from pymodcone._fields.tails import end_slope
from pymodcone._fields.wave_operator import DIRICHLET, NEUMANN, Helmholtz
from pymodcone._gaussian import dispatch
from pymodcone._gaussian.operators import Green
from pymodcone._gaussian.renyi import entropy
from pymodcone._gaussian.solution import Solution
from pymodcone._gaussian.states import Equilibrium
from pymodcone._linalg.positivity import check_positive, not_positive
from pymodcone._linalg.semiseparable import Semiseparable
from pymodcone._support.types import Floats, Mask

# Ends that mirror each other to this part of the region's extent do so but for rounding.
SYMMETRIC = 1e-15
# Stands for a distance to the boundary that is lost in rounding.
TINY = 1e-100
# In one parity sector. So many take some minutes, and about 2 GB.
MAX_FUNCTIONS = 7000

#: A block of the modular Hamiltonian, between the overlaps on its left and on its right.
Term: TypeAlias = tuple[Floats, Floats, Floats]


@dataclass(frozen=True, eq=False)
class Space:
    """All of space; or its right half, with even and odd functions apart, if it is ``folded``.

    Radial functions u are polynomials at a centre only up to a factor √ρ in odd dimensions. There
    the elements serve for u/√ρ, in the measure ρ dx.
    """

    physics: Physics
    operator: Helmholtz
    folded: bool

    #: The unknowns for each function of a mesh.
    components: ClassVar[int] = 1
    most_functions: ClassVar[int] = MAX_FUNCTIONS

    @classmethod
    def of(cls, physics: Physics, *, fold: bool = True) -> Self:
        operator, points = physics.operator, np.array(physics.geometry.boundary_points)
        plain = operator.potential is None and operator.wall is None and not operator.radial
        uneven = np.ptp(points + points[::-1]) > SYMMETRIC * np.ptp(points)
        return cls(physics, operator, fold and plain and len(points) > 1 and not uneven)

    @cached_property
    def centre(self) -> float:
        points = self.physics.geometry.boundary_points
        return (points[0] + points[-1]) / 2

    @cached_property
    def ends(self) -> tuple[float, float]:
        low, high = self.physics.geometry.space
        return self.centre if self.folded else low, high

    @cached_property
    def boundary(self) -> tuple[float, ...]:
        return tuple(x for x in self.physics.geometry.boundary_points if x > self.ends[0])

    @property
    def scale_free(self) -> bool:
        """Whether modes may oscillate in log x far out, as they do towards the boundary."""
        return False

    @property
    def starts_inside(self) -> bool:
        return any(a <= self.ends[0] < b for a, b in self.physics.geometry.region)

    @property
    def held_at_start(self) -> bool:
        """Whether functions of finite energy vanish where space begins."""
        A = self.operator
        return A.order > 0 if A.radial else A.wall == DIRICHLET

    @property
    def central_charge(self) -> float:
        return 1.0

    @property
    def tail_power(self) -> int:
        """Where nothing decays, the error of an open end falls as this power of 1/cutoff."""
        return 2 if self.operator.potential is None else 1

    def derivatives(self, component: str) -> int:
        """The order that this block has where it is a differential operator."""
        return 2 * (component == "plus")

    def inside(self, x: Floats) -> Mask:
        return np.asarray((np.searchsorted(self.boundary, x) % 2 == 0) == self.starts_inside)

    def fold(self, functions: Functions) -> Functions:
        """The functions in each sector, one sector after the other."""

        def parts(x: Floats) -> Floats:
            right, left = np.split(functions(np.append(x, 2 * self.centre - x)), 2, axis=1)
            return np.concatenate([right + left, right - left]) / math.sqrt(2)

        return parts if self.folded else functions

    def modular_weight(self, x: Floats, *, cold: bool = False) -> Floats:
        """Roughly |M₋|, as if it were a function: a wave of frequency ω has ε ≈ ω times this.

        That is the massless form of the double cone over the part of space around x. ``cold``
        leaves out the temperature.
        """
        geometry = self.physics.geometry
        points, (low, high) = np.array(geometry.boundary_points), geometry.space
        # A wall, a centre and the seam of a circle all lie midway to the next boundary point.
        marks = np.array([2 * low - points[0], *points, 2 * high - points[-1]])
        part = np.searchsorted(points, x)
        near, far = np.sort([np.abs(x - marks[part]), np.abs(marks[part + 1] - x)], axis=0)
        extent = np.ptp(marks[np.isfinite(marks)]) or math.inf
        bend = near / np.where(far < math.inf, -near - far, extent)
        return self._heated(2 * math.pi * near * (1 + bend), 0 * near if cold else near)

    def wedge_weight(self, x: Floats) -> Floats:
        """2π times the distance to the boundary, which takes its place where the mass is large."""
        weight = np.abs(self.physics.geometry.piecewise_linear(x))
        return self._heated(weight, weight / (2 * math.pi))

    def squared_gaps(self, x: Floats) -> tuple[Floats, Floats]:
        """The sizes of V's two parts: the centrifugal barrier, and the rest."""
        return np.maximum(self.operator.barrier(x), 0), np.abs(self.operator.regular(x))

    def by_sector(self, values: Floats) -> Floats:
        """Split the first axis of what ``fold`` gives into (sector, function)."""
        return values.reshape(1 + self.folded, -1, *values.shape[1:])

    def check_operator(self, mesh: Mesh) -> None:
        """Only a potential can spoil A without the geometry's knowing."""
        if self.operator.potential is not None:
            try:
                (green,), _ = self.greens(mesh)
            except np.linalg.LinAlgError:
                raise not_positive() from None
            check_positive(green)

    def measure(self, x: Floats) -> Floats:
        return self.operator.areal(x) if self._odd else np.ones_like(x)

    def greens(self, mesh: Mesh) -> tuple[list[Semiseparable], list[Floats]]:
        """G for each sector, and the turns of ``element_cells``."""
        cells, turns = element_cells(mesh, self.measure, self._potential)
        ring = self.operator.period is not None and not self.folded
        greens = [Semiseparable(cells, *ends, ring, mesh.degrees) for ends in self._slopes(mesh)]
        return greens, turns

    def states(self, mesh: Mesh, outside: bool = False) -> tuple[list[Equilibrium], list[Floats]]:
        """What the engine is to solve, and the turns."""
        (greens, turns), T = self.greens(mesh), self.physics.temperature
        return [
            Equilibrium(operator=Green.of(green), inside=mesh.mask, temperature=T, outside=outside)
            for green in greens
        ], turns

    def terms(
        self, component: str, overlaps: Floats, index: int, state: Equilibrium, solution: Solution
    ) -> Iterator[Term]:
        """What one of the ``states`` adds to a form, with overlaps over (sector, function, ·)."""
        for side in (state.inside, ~state.inside)[: 1 + state.outside]:
            f = overlaps[index][:, side]
            yield f, solution.blocks[f"M_{component}"][np.ix_(side, side)], f

    def entropies(self, mesh: Mesh, masks: Sequence[Mask], orders: Sequence[float]) -> Floats:
        """Over (value or rounding error, mask on the mesh's functions, Rényi index)."""
        found = np.zeros((2, len(masks), len(orders)))
        regions = [self.unknowns(mesh, mask) for mask in masks]
        for state in self.states(mesh)[0]:
            for index, levels in enumerate(dispatch.levels_of_regions(state, regions)):
                plain, noisy = (
                    np.array([self.entropy(energy, order) for order in orders])
                    for energy in (levels.energy, levels.least)
                )
                found[:, index] += plain, noisy - plain
        return found

    def negativity(self, mesh: Mesh, first: Mask, second: Mask) -> Floats:
        """That between two masks on the mesh's functions, and its rounding error."""
        (state,), _ = self.states(mesh)
        parts = self.unknowns(mesh, first), self.unknowns(mesh, second)
        return np.multiply(self.central_charge, dispatch.negativity(state, *parts))

    def unknowns(self, mesh: Mesh, mask: Mask) -> Mask:
        """A mask on the mesh's functions that takes whole cells, as one on a state's basis."""
        return mask

    def entropy(self, energy: Floats, renyi: float) -> Floats:
        """What one of the ``states`` adds to an entropy."""
        return entropy(energy, renyi)

    def _heated(self, weight: Floats, distance: Floats) -> Floats:
        """Heat levels a weight off: 2πx becomes β(1 − e^(−2πx/β)), as in Rindler space."""
        y = 2 * math.pi * self.physics.temperature * distance + TINY
        return np.asarray(np.maximum(weight * -np.expm1(-y) / y, TINY))

    @property
    def _odd(self) -> bool:
        return self.operator.dimension % 2 == 1

    def _potential(self, x: Floats) -> Floats:
        """V of the elements. Dividing by √ρ takes away 1/4ρ², and 1/4R² on a sphere."""
        A = self.operator
        if not self._odd:
            return A.barrier(x) + A.regular(x)
        return (A.order / A.areal(x)) ** 2 + A.regular(x) + (A.sphere or math.inf) ** -2 / 4

    def _slopes(self, mesh: Mesh) -> list[tuple[float, float]]:
        """The boundary conditions at the two ends of the mesh, for each sector."""
        A, (low, high) = self.operator, mesh.edges[[0, -1]].tolist()
        pole = NEUMANN if A.order == 0 else DIRICHLET
        if A.sphere:
            return [(pole, pole)]
        if A.period:
            return [(NEUMANN, NEUMANN), (DIRICHLET, DIRICHLET)][: 1 + self.folded]
        right = end_slope(A, high, 1, high - self.boundary[-1])
        if A.radial:
            return [(pole, right * high + 0.5 if self._odd else right)]
        if self.folded:
            return [(NEUMANN, right), (DIRICHLET, right)]
        return [
            (end_slope(A, low, -1, self.boundary[0] - low) if A.wall is None else A.wall, right)
        ]
