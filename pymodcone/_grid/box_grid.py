"""A grid of boxes: the state on it, what that costs, and how fast the field falls off along it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pymodcone._fields.box_basis import Basis, box_basis
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.physics import Physics
from pymodcone._gaussian import dispatch
from pymodcone._gaussian.states import Equilibrium
from pymodcone._grid.kernels.discretize import discretize
from pymodcone._support.types import Floats

# The distances at which ``reach`` reads the potential, as parts of the farthest.
DISTANCES = np.geomspace(1e-7, 1, 400)


@dataclass(frozen=True)
class Grid:
    geometry: Geometry
    n: int
    cutoff: float
    discretization: str
    grid: str

    @cached_property
    def basis(self) -> Basis:
        return box_basis(self.geometry, self.n, self.cutoff, self.grid)

    def state(self, physics: Physics) -> Equilibrium:
        return discretize(self.basis, physics.operator, self.discretization, physics.temperature)

    def seconds(self, physics: Physics) -> float:
        return dispatch.seconds(self.state(physics))

    def decay_per_cell(self, physics: Physics) -> float:
        """The largest κh, with the width h, of the cells around the default test functions."""
        x, mu = self.basis.points[:-1] + self.basis.widths / 2, self.geometry.default_mu
        near = (mu.min() < self.basis.points[1:]) & (self.basis.points[:-1] < mu.max())
        return float((decay_rate(physics, x[near]) * self.basis.widths[near]).max())


def decay_rate(physics: Physics, x: Floats) -> Floats:
    """κ = √(m² + V + ν²/r²), at which a static field falls off. Infinite where V is undefined."""
    A = physics.geometry.helmholtz(physics.mass, physics.ell, physics.potential)
    V = np.zeros_like(x) if A.potential is None else A.potential.sample(x)
    square = A.level(V) + ((A.order / A.areal(x)) ** 2 if A.radial else 0)
    return np.sqrt(np.where(np.isfinite(square), np.maximum(square, 0), math.inf))


def reach(physics: Physics, start: float, farthest: float, decay: float) -> float:
    """How far from ``start`` a static field has fallen by e^``decay``; at most |``farthest``|."""
    x = start + farthest * DISTANCES
    fallen = np.cumsum(decay_rate(physics, x[1:]) * np.abs(np.diff(x)))
    return abs(farthest) * float(DISTANCES[np.searchsorted(fallen, decay)])
