"""The boxes of a grid, and quadrature of users' functions over them.

The measure is ρ^(d−2) dx with the areal radius ρ. Functions are handed on times ρ^(d/2−1), which
is called reduced, so that every integral is a plain one over dx.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.wave_operator import areal_radius
from pymodcone._support.types import Floats
from pymodcone._support.user_functions import quadrature, weighted_sums

# Boxes that fall short of the circle by this part of its length do so by rounding alone.
CLOSED = 1e-12
# Each cell is split into so many panels, whose Gauss points lie less than 1/500 of it apart.
PANELS = 40


class Boxes(NamedTuple):
    left: Floats
    right: Floats
    dimension: int
    sphere: float | None = None
    period: float | None = None
    #: Whether they stand for the sites of a lattice, where a function counts at the centres alone.
    sites: bool = False

    @classmethod
    def of(cls, left: Floats, right: Floats, geometry: Geometry | None) -> "Boxes":
        """Without a geometry, the boxes are the sites of a user's own operator."""
        if geometry is None:
            return cls(left, right, 2, sites=bool((right - left == 1).all()))
        return cls(left, right, geometry.spacetime_dimension, geometry.sphere, geometry.period)

    @classmethod
    def between(cls, edges: Floats, geometry: Geometry) -> "Boxes":
        return cls.of(edges[:-1], edges[1:], geometry)

    def select(self, which: np.ndarray) -> "Boxes":
        return self._replace(left=self.left[which], right=self.right[which])

    @property
    def ends(self) -> tuple[float, ...]:
        """Where the boxes cut a function off: nowhere if they go round a circle."""
        low, high = float(self.left.min()), float(self.right.max())
        return () if self.period and high - low > self.period * (1 - CLOSED) else (low, high)

    @property
    def widest(self) -> Floats:
        """The largest areal radius in each box."""
        if self.sphere is None:
            return self.right
        return areal_radius(np.clip(math.pi / 2 * self.sphere, self.left, self.right), self.sphere)

    def shape(self, x: Floats) -> Floats:
        """Each reduced box at a point of its own, relative to its largest value."""
        if self.dimension == 2:
            return np.ones_like(x)
        return (areal_radius(x, self.sphere) / self.widest) ** (self.dimension / 2 - 1)

    @property
    def heights(self) -> Floats:
        """The largest value of each reduced box of unit norm."""
        widths, power = self.right - self.left, self.dimension - 1
        if self.dimension == 2:
            return widths**-0.5
        if self.sphere is None:
            return np.sqrt(power / (self.right * (1 - (self.left / self.right) ** power)))
        means = quadrature(lambda t: self.shape(self.left + t * widths) ** 2, np.array([0.0, 1.0]))
        return (means * widths) ** -0.5

    @property
    def norms(self) -> Floats:
        """The roots of the volumes, which take a function's means in the boxes to its overlaps."""
        return self.widest ** (self.dimension / 2 - 1) / self.heights

    def project(
        self, function: Callable[[Floats], Floats], landmarks: Floats | None = None
    ) -> tuple[Floats, float]:
        """The overlaps of a function with the boxes, and its squared norm over them.

        ``landmarks`` say where its features are. Without them, every cell is sampled densely.
        """
        if self.sites:
            values = function(self.left + 0.5)
            return values, float(values @ values)
        widths, lift, heights = self.right - self.left, self.dimension / 2 - 1, self.heights

        def total(t: Floats, weights: Floats) -> Floats:
            x = self.left + t[:, None] * widths
            values = function(x.ravel()).reshape(x.shape) * areal_radius(x, self.sphere) ** lift
            densities = np.array([values * self.shape(x) * heights, values**2])
            return np.asarray(weights @ densities * widths)

        cuts = np.linspace(0, 1, PANELS + 1)
        if landmarks is not None:
            t = (landmarks[:, None] - self.left) / widths
            within = (t >= 0) & (t <= 1)
            cuts = np.union1d([0.0, 1.0], t[within & (within.sum(axis=0) > 2)])
        overlaps, squares = weighted_sums(total, cuts)
        return overlaps, float(squares.sum())
