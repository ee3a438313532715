"""Combinations of entanglement entropies that have a limit: mutual information and c-function.

Each entropy grows as the log of the thinnest layer. That cancels between entropies on one mesh.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NoReturn, SupportsFloat

import numpy as np
import xarray as xr

from pymodcone._analysis.renyi import read_renyi
from pymodcone._bases.mesh import Mesh
from pymodcone._continuum.design import Resolution, meshes
from pymodcone._continuum.dirac import space_of
from pymodcone._continuum.limit import ACCURACY_STEP, LEAST_ACCURACY, RESERVE
from pymodcone._continuum.refine import MESHES, Step, converge
from pymodcone._continuum.space import Space
from pymodcone._continuum.survey import LEVELS
from pymodcone._continuum.table import tabulate
from pymodcone._model.catalogue import takes_geometry
from pymodcone._model.geometry import Geometry
from pymodcone._model.physics import Family
from pymodcone._model.potential import PotentialLike
from pymodcone._support import inputs
from pymodcone._support.threads import blas_threads
from pymodcone._support.types import Floats, OneOrMany

# Beyond this −log of the error, more layers add more rounding than they take away. No plan aims
# higher, and further meshes end at the second.
MOST_ACCURACY, LAST_ACCURACY = 28.0, 33.75
# The second limit leaves room for the many small cells of a potential's table.
MAX_FUNCTIONS, MAX_WITH_POTENTIAL = 4000, 6000
# An entropy of index n > 1 converges as the power 2/n of the thinnest layer. Beyond this index,
# that is too slow for an error estimate.
MAX_RENYI = 10
# A smaller index would need modes beyond those that float64 resolves, and gets the mesh of this.
LEAST_RENYI = 0.1
# f′(0) ≈ Σ DIFFERENCES[k − 1]·(f(kh) − f(−kh))/h, with an error of order h⁶.
DIFFERENCES = (3 / 4, -3 / 20, 1 / 60)

#: From a space, its mesh and the Rényi indices to values and their rounding errors.
Combination = Callable[[Space, Mesh, Sequence[float], float], Floats]


@takes_geometry
def mutual_information(
    geometry: Geometry,
    mass: OneOrMany,
    *,
    renyi: OneOrMany = 1,
    tolerance: SupportsFloat = 1e-8,
    temperature: OneOrMany = 0,
    potential: PotentialLike = None,
    theory: str = "scalar",
) -> xr.Dataset:
    """Return S(A) + S(B) − S(A ∪ B) in the continuum as ``value``, with its absolute ``error``.

    Args:
        geometry: Two intervals, as in ``Intervals([(-2, -1), (1, 2)])``, or two arcs of a circle.
        renyi: The Rényi index, up to 10; 1 is von Neumann's. A sequence adds that dim.
        theory: "scalar", "dirac", or "majorana", which has half the entropies of "dirac".

    The other arguments are those of ``continuum``.
    """
    family = Family.read(geometry, mass, 0, temperature, potential, theory)
    if family.geometry.spacetime_dimension != 2 or len(family.geometry.region) != 2:
        raise ValueError(
            "Mutual information needs a region of exactly two parts. "
            "Use Intervals([(a, b), (c, d)]), or a Circle with two arcs."
        )
    spaces = [space_of(physics, fold=False) for physics in family]
    return _table(family, spaces, _mutual, "mutual information", renyi, tolerance)


@takes_geometry
def c_function(
    geometry: Geometry | str,
    mass: OneOrMany,
    *,
    renyi: OneOrMany = 1,
    tolerance: SupportsFloat = 1e-8,
    temperature: OneOrMany = 0,
    theory: str = "scalar",
) -> xr.Dataset:
    """Return the entropic c-function L dS/dL of an interval as ``value``, with its ``error``.

    L is the interval's length, twice the radius. In the vacuum, c falls from 1/3 at small mL to 0,
    or from 1/6 for a Majorana field. The geometry may also be [0, L] on a half line. The arguments
    are those of ``mutual_information``.
    """
    family = Family.read(geometry, mass, 0, temperature, theory=theory)
    region = family.geometry
    flat = region.spacetime_dimension == 2 and region.period is None
    (low, high), *others = region.region if flat else [(0, math.inf)]
    if others or math.isinf(high) or low > region.space[0] > -math.inf:
        raise ValueError(
            "The c-function belongs to one interval in 1+1 dimensions. "
            "Use Interval(radius), or HalfLine(length) with no distance from the wall."
        )
    spaces = [space_of(physics) for physics in family]
    return _table(family, spaces, _slope, "c-function", renyi, tolerance)


def _table(
    family: Family,
    spaces: Sequence[Space],
    combination: Combination,
    name: str,
    renyi: OneOrMany,
    tolerance: SupportsFloat,
) -> xr.Dataset:
    orders, wanted = read_renyi(renyi), inputs.positive("tolerance", tolerance)
    if max(orders.values) > MAX_RENYI:
        raise ValueError(
            f"renyi={max(orders.values):g} converges too slowly for an estimate of the error. "
            f"Use an index up to {MAX_RENYI}."
        )
    plans = [_Plan.of(space, combination, orders.values, wanted) for space in spaces]
    return tabulate(family, plans, name, _Orders(orders))


@dataclass(frozen=True)
class _Orders:
    axis: inputs.Axis[float]

    @property
    def dims(self) -> tuple[str, ...]:
        return self.axis.dims

    @property
    def shape(self) -> tuple[int, ...]:
        return self.axis.shape

    @property
    def coordinates(self) -> dict[str, object]:
        return {self.axis.name: self.axis.coordinate}


@dataclass(frozen=True)
class _Plan:
    space: Space
    combination: Combination
    orders: Sequence[float]
    tolerance: float
    accuracy: float

    @classmethod
    def of(
        cls, space: Space, combination: Combination, orders: Sequence[float], tolerance: float
    ) -> "_Plan":
        accuracy = min(max(RESERVE - math.log(tolerance), LEAST_ACCURACY), MOST_ACCURACY)
        plan = cls(space, combination, orders, tolerance, accuracy)
        # Thermal waves have at least this phase, so a far too large mesh need not be built.
        size = accuracy * space.physics.temperature * space.physics.geometry.scale / 2
        if size <= plan._budget:
            *_, (_, mesh) = islice(plan._meshes(), MESHES)
            size = mesh.size
        if size > plan._budget:
            plan._refuse(size)
        space.check_operator(mesh)
        return plan

    def estimate(self) -> Step:
        return converge(self._steps(), self.tolerance)

    @property
    def _budget(self) -> int:
        most = MAX_WITH_POTENTIAL if self.space.physics.potential else MAX_FUNCTIONS
        return most // self.space.components

    def _refuse(self, size: float) -> NoReturn:
        physics = self.space.physics
        remedies = {
            "a lower temperature": physics.temperature > 0,
            "a potential with fewer kinks": physics.potential is not None,
            "a larger Rényi index": min(self.orders) < 1,
            "a larger tolerance": self.accuracy > LEAST_ACCURACY,
        }
        remedy = ", or ".join(text for text, helps in remedies.items() if helps)
        raise ValueError(
            f"This entropy needs {size:.0f} functions or more, and the limit is {self._budget}. "
            f"Use {remedy or 'lengths that differ less from each other and from 1/mass'}."
        )

    def _meshes(self) -> Iterator[tuple[Resolution, Mesh]]:
        first = self.accuracy - (MESHES - 1) * ACCURACY_STEP
        accuracies = np.arange(first, LAST_ACCURACY, ACCURACY_STEP).tolist()
        return meshes(self.space, map(self._resolution, accuracies))

    def _steps(self) -> Iterator[Step]:
        """The error that a mesh is designed for counts too, since others may cancel by chance."""
        for count, (resolution, mesh) in enumerate(self._meshes(), start=1):
            if mesh.size > self._budget:
                return
            with blas_threads(mesh.size):
                value, error = self.combination(self.space, mesh, self.orders, resolution.accuracy)
            if count >= MESHES:
                error = error + math.exp(-resolution.accuracy)
            size = mesh.size * (1 + self.space.folded)
            yield Step(value, error, size, float(np.abs(mesh.edges).max()))

    def _resolution(self, accuracy: float) -> Resolution:
        """A mode of energy ε counts e^(−nε) in an entropy of index n < 1, and e^−ε otherwise."""
        physics, points = self.space.physics, self.space.physics.geometry.boundary_points
        length = float(np.diff(np.unique([*points, *physics.geometry.space])).min())
        gap = np.sqrt(sum(self.space.squared_gaps(np.array(points)))).max()
        exponents = np.linspace(0, accuracy, LEVELS + 1)[1:]
        energy = exponents / max(min(*self.orders, 1), LEAST_RENYI)
        frequency = np.maximum(energy / length, max(gap, 2 * math.pi * physics.temperature))
        support = physics.geometry.region[0][0], physics.geometry.region[-1][1]
        order = float(np.clip(2 / max(self.orders), 1, 2))
        return Resolution(
            accuracy, exponents, frequency, energy, 0 * energy, length, support, order=order
        )


def _mutual(space: Space, mesh: Mesh, orders: Sequence[float], accuracy: float) -> Floats:
    first = np.repeat(mesh.starts < np.mean(space.boundary[1:3]), mesh.degrees)
    both = mesh.mask
    values, errors = space.entropies(mesh, [both & first, both & ~first, both], orders)
    return np.array([values[0] + values[1] - values[2], errors.sum(axis=0)])


def _slope(space: Space, mesh: Mesh, orders: Sequence[float], accuracy: float) -> Floats:
    """dS/d log λ as the mesh is stretched by λ, with its layers.

    Keeping their thickness instead adds c(1 + 1/n)/12 for each boundary point.
    """
    step = math.exp(-accuracy / 6)

    def stretched(factor: float) -> Floats:
        scaled = mesh._replace(starts=mesh.starts * factor, widths=mesh.widths * factor)
        return space.entropies(scaled, [mesh.mask], orders)[:, 0]

    points = len(space.physics.geometry.boundary_points)
    value = points * space.central_charge * (1 + 1 / np.array(orders)) / 12
    error = np.zeros_like(value)
    for k, weight in enumerate(DIFFERENCES, 1):
        above, below = stretched(math.exp(k * step)), stretched(math.exp(-k * step))
        value += weight * (above[0] - below[0]) / step
        error += abs(weight) * (above[1] + below[1]) / step
    return np.array([value, error])
