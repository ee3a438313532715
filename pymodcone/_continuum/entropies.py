"""The limit of a combination of entanglement entropies, and the simplest such: the c-function.

Each entropy grows as the log of the thinnest layer. That cancels between entropies on one mesh.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NoReturn, SupportsFloat

import numpy as np
import xarray as xr

from pymodcone._continuum.design import Resolution, meshes
from pymodcone._continuum.dirac import space_of
from pymodcone._continuum.limit import ACCURACY_STEP, LEAST_ACCURACY, RESERVE
from pymodcone._continuum.limit_dataset import tabulate
from pymodcone._continuum.mesh import Mesh
from pymodcone._continuum.refine import MESHES, Step, converge
from pymodcone._continuum.space import Space
from pymodcone._continuum.survey import LEVELS
from pymodcone._fields.geometries.catalogue import takes_geometry
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.physics import Family
from pymodcone._gaussian.renyi import read_renyi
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
def c_function(
    geometry: Geometry | str,
    mass: OneOrMany,
    *,
    renyi: OneOrMany = 1,
    tolerance: SupportsFloat = 1e-8,
    temperature: OneOrMany = 0,
    theory: str = "scalar",
) -> xr.Dataset:
    """Return the entropic c-function c = L dS/dL of an interval of length L, in the continuum.

    In the vacuum c falls to 0 as mL grows. It starts at a third of the central charge: 1/3 for the
    scalar, which nears that only as 1/log(mL), and for the Dirac field; 1/6 for a Majorana field.

    Args:
        geometry: ``Interval(radius)``, with L twice the radius, or ``HalfLine(length)``.
        mass: The field's mass. Here and in the other numbers, a sequence adds a dim.
        renyi: The Rényi index of S, up to 10; 1 is von Neumann's entropy.
        tolerance: The absolute error to aim for. If it is missed, there is a warning.
        temperature: T of a thermal state; 0 is the vacuum.
        theory: "scalar" for one real field, "dirac" or "majorana".

    Returns:
        A Dataset with the ``value``, an estimate of its absolute ``error``, and the size ``n`` and
        the ``cutoff`` of the finest mesh.

    Examples:
        >>> print(f"{pymodcone.c_function('interval', mass=0.5, tolerance=1e-5).value:.4f}")
        0.0376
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
    orders, wanted = read_orders(renyi), inputs.positive("tolerance", tolerance)
    plans = [EntropyPlan.of(space_of(each), _slope, orders.values, wanted) for each in family]
    return tabulate(family, plans, "c-function", [orders])


def read_orders(renyi: OneOrMany) -> inputs.Axis[float]:
    orders = read_renyi(renyi)
    if max(orders.values) > MAX_RENYI:
        raise ValueError(
            f"renyi={max(orders.values):g} converges too slowly for an estimate of the error. "
            f"Use an index up to {MAX_RENYI}."
        )
    return orders


@dataclass(frozen=True)
class EntropyPlan:
    space: Space
    combination: Combination
    orders: Sequence[float]
    tolerance: float
    accuracy: float

    @classmethod
    def of(
        cls, space: Space, combination: Combination, orders: Sequence[float], tolerance: float
    ) -> EntropyPlan:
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
            f"This value needs {size:.0f} functions or more, and the limit is {self._budget}. "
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
                value, noise = self.combination(self.space, mesh, self.orders, resolution.accuracy)
            error = noise + math.exp(-resolution.accuracy) * (count >= MESHES)
            size = mesh.size * (1 + self.space.folded)
            yield Step(value, error, size, float(np.abs(mesh.edges).max()), noise)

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
