"""The limit of some products around a star-shaped region: which meshes to solve on."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from pymodcone._continuum.plane.angles import Outline
from pymodcone._continuum.plane.overlaps import Survey
from pymodcone._continuum.plane.ring_products import MeshValues, Pairings, solve
from pymodcone._continuum.plane.rings import Rings, hardness
from pymodcone._continuum.refine import MESHES, Step, converge
from pymodcone._fields.geometries.star import ANGLES, Ellipse
from pymodcone._support.errors import AccuracyError
from pymodcone._support.threads import blas_threads
from pymodcone._support.types import Floats

# The sectors of a mesh may together cost as much as one with so many functions, which takes 2 GB.
MAX_FUNCTIONS = 6000
# The survey resolves orders and degrees up to these.
MAX_ORDER, MAX_COUNT = 180, 160
# Test functions whose bulk reaches beyond ρ = 3.6 have a greater weight, and converge erratically.
MAX_WEIGHT = 12.0
# The number of overlaps that are held at once: 1 GB.
MAX_OVERLAPS = 2**27
# A mesh of some accuracy aims at the relative error e^−accuracy. That rises by the first step from
# one mesh to the next, and is sought in steps of the second.
ACCURACY_STEP, SEARCH_STEP = 1.5, 0.25
# The estimated error is about this many times the size of a product times e^−accuracy.
RESERVE = 7.0
# The least accuracy of a finest mesh. It gives two or three digits, and no problem gets fewer.
LEAST_ACCURACY = 8.0
# Beyond the first accuracy rounding takes over, and without mass already beyond the second.
MOST_ACCURACY, MOST_MASSLESS_ACCURACY = 23.0, 18.5
# The thinner layers beside a step of size one round worse beyond this.
MOST_STEP_ACCURACY = 17.0
# What a mesh misses of a function has squared wave numbers up to this times the mesh's own.
MISSED_FREQUENCY = 3.0
# A local guess at what the mesh does not see of a function counts this many times.
UNSEEN_SAFETY = 2.0


class Details(NamedTuple):
    """What a fine grid shows of functions that end at the boundary."""

    #: For each product, ∫fg over the region; and for one of M₊, ∮fg ds.
    plain: Floats
    steps: Floats
    #: The ``gradient_tails`` of each function, if M₊ is wanted on it.
    tails: Sequence[tuple[Floats, ...]]


@dataclass(frozen=True, eq=False)
class PlaneLimit:
    """The plan for some products at one mass."""

    outline: Outline
    mass: float
    products: Pairings
    survey: Survey
    tolerance: float
    details: Details | None = None

    def fits(self, accuracy: float) -> bool:
        """Whether the meshes up to that accuracy are within the limits."""
        demand = self.survey.demand
        waves = max(self._frequency, demand.rho[-1] * self._radius / demand.width)
        if waves > MAX_COUNT or demand.weight > MAX_WEIGHT:
            return False
        return all(self._allowed(rings) for _, rings in islice(self._meshes(accuracy), MESHES))

    @property
    def size(self) -> float:
        """About the largest of the products."""
        squares, count = self.survey.squares, len(self.products.functions)
        roots = np.sqrt(np.full(count, squares if self.details else squares.max()))[:, None]
        return float(self.products.of(lambda name: (self._size(name) * roots, roots)).max())

    def estimate(self) -> Step:
        """The products in one flat array."""
        # Most of the work is on the small blocks of single rings, which threads only slow down.
        with blas_threads(size=1):
            return converge(self._steps(self.accuracy()), self.tolerance)

    def accuracy(self) -> float:
        """That which the tolerance should need, or the greatest within the limits."""
        accuracy = math.log(max(self.expected_error(0) / self.tolerance, 1))
        accuracy = min(max(accuracy, LEAST_ACCURACY), self._most_accuracy)
        while accuracy > LEAST_ACCURACY and not self.fits(accuracy):
            accuracy = max(accuracy - SEARCH_STEP, LEAST_ACCURACY)
        return accuracy

    def expected_error(self, accuracy: float) -> float:
        return RESERVE * hardness(self._frequency) * self.size * math.exp(-accuracy)

    def _meshes(self, accuracy: float) -> Iterator[tuple[float, Rings]]:
        """Those that lead up to this accuracy, and then finer ones.

        Each gains a further coupled wave: meshes with the same ones would agree on a wrong value.
        """
        order, first = 0, accuracy - (MESHES - 1) * ACCURACY_STEP
        for d in np.arange(first, self._most_accuracy + SEARCH_STEP, ACCURACY_STEP).tolist():
            rings = Rings.of(self.outline, self.survey.demand, self.mass, d, least_order=order)
            order = rings.highest + self.outline.lobes
            yield d, rings

    def _steps(self, accuracy: float) -> Iterator[Step]:
        """Only a mesh that may give the result needs the float64 check."""
        for count, (d, rings) in enumerate(self._meshes(accuracy), start=1):
            if count > MESHES and not self._allowed(rings):
                return
            try:
                yield self._solve(d, rings, count >= MESHES)
            except AccuracyError as error:
                raise AccuracyError(
                    "Rounding errors spoil the meshes that this tolerance needs. Use a larger "
                    "tolerance or sigma, or a less extreme mass."
                ) from error

    def _solve(self, accuracy: float, rings: Rings, checked: bool) -> Step:
        found = solve(self.outline, rings, self.mass, self.products, checked=checked)
        steps = self.details.steps if self.details else np.zeros(1)
        return Step(
            found.value - (steps * self._step_energy(accuracy) if steps.any() else 0),
            found.rounding + self._expected(found, accuracy) + self._unseen(found, rings),
            n=sum(map(rings.size, self.outline.orders(rings.highest))),
            cutoff=float(rings.edges[-1]) * self._radius * self._unit,
            rounding=found.rounding,
        )

    def _expected(self, found: MeshValues, accuracy: float) -> Floats:
        """The error that a mesh is designed for, and that of the parts that it misses."""

        def roots(component: str) -> tuple[Floats, Floats]:
            missed = found.missed * (MISSED_FREQUENCY * accuracy if component == "plus" else 1)
            designed = found.squares * math.exp(-accuracy) * hardness(self._frequency)
            root = np.sqrt(self._size(component) * (designed + missed))
            return root[:, None], root[:, None]

        return self.products.of(roots)

    def _unseen(self, found: MeshValues, rings: Rings) -> Floats | float:
        """What a fine grid has seen of the functions, but the mesh has not: a faint spike."""
        if self.details is None:
            return 0.0
        ones = np.ones((len(found.squares), 1))
        sizes = self.products.of(lambda name: (self._size(name) * ones, ones))
        # The innermost ring spans half the radius.
        held = rings.highest, 2 * rings.counts[0, 0]
        rest = [
            sum(tail[min(last, len(tail) - 1)] for tail, last in zip(tails, held, strict=False))
            for tails in self.details.tails
        ]
        slopes = self._radius * self._unit * self.products.plain(np.sqrt(rest)[:, None])
        return UNSEEN_SAFETY * (sizes * np.abs(self.details.plain - found.plain) + slopes)

    def _step_energy(self, accuracy: float) -> float:
        """What the layers add to ⟨f, M₊f⟩ for each unit of ∮f² ds, if f ends on the boundary.

        This does not vanish as the layers get thinner, and depends on nothing but their degrees
        and ratios. So it can be read off f = 1 on the massless unit disc, where ⟨f, M₊f⟩ = π².
        """
        rings = Rings.of(self.outline, self.survey.demand, self.mass, accuracy, far=True)
        constant = Pairings([lambda x, y: np.ones_like(x)], [("plus", lambda a, b: a @ b.T)], 1.0)
        disc, isotropic = Outline.of(Ellipse(1, 1)), Rings(rings.edges, rings.counts[:, :1])
        value = solve(disc, isotropic, 0, constant, checked=False).value[0]
        return float(value - math.pi**2) / (2 * math.pi)

    def _size(self, component: str) -> float:
        """About ⟨f, M f⟩/‖f‖², from M₋ = πR and M₊ = πR(k² + m²)."""
        width = self.survey.demand.width * self._unit
        weight = math.pi * self._radius * self._unit * self.survey.demand.weight
        return weight if component == "minus" else weight * (width**-2 + self.mass**2)

    def _allowed(self, rings: Rings) -> bool:
        if rings.highest > MAX_ORDER or rings.counts.max() > MAX_COUNT:
            return False
        reached = rings.counts[rings.edges[:-1] < self.products.extent].max(axis=1).sum()
        overlaps = len(self.products.functions) * reached * (2 * rings.highest + 1)
        return self._cost(rings) <= MAX_FUNCTIONS**3 and bool(overlaps <= MAX_OVERLAPS)

    def _cost(self, rings: Rings) -> int:
        return sum(rings.size(orders) ** 3 for orders in self.outline.orders(rings.highest))

    @property
    def _frequency(self) -> float:
        demand = self.survey.demand
        return demand.weight * self._radius * math.hypot(self.mass * self._unit, 1 / demand.width)

    @property
    def _most_accuracy(self) -> float:
        light = self.mass * self._unit < math.exp(-MOST_MASSLESS_ACCURACY / 2)
        beside_step = MOST_STEP_ACCURACY - math.log(self.survey.demand.step + 1e-300) / 2
        most = MOST_MASSLESS_ACCURACY if light else MOST_ACCURACY
        return min(most, max(beside_step, LEAST_ACCURACY))

    @property
    def _unit(self) -> float:
        return self.outline.geometry.scale

    @property
    def _radius(self) -> float:
        """The largest, in that unit."""
        return float(self.outline.sample(ANGLES)[0].max())
