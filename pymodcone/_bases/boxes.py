"""The boxes of a grid, and quadrature of users' functions over them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymodcone._model.geometry import Geometry
from pymodcone._support.functions import quadrature
from pymodcone._support.types import Floats


class Boxes(NamedTuple):
    left: Floats
    right: Floats
    dimension: int

    @classmethod
    def between(cls, edges: Floats, geometry: Geometry) -> "Boxes":
        return cls(edges[:-1], edges[1:], geometry.spacetime_dimension)

    @property
    def heights(self) -> Floats:
        """The value of each normalised box at its right edge, times r^(d/2−1)."""
        if self.dimension == 2:
            return (self.right - self.left) ** -0.5
        power = self.dimension - 1
        return np.sqrt(power / (self.right * (1 - (self.left / self.right) ** power)))

    def project(self, function: Callable[[Floats], Floats]) -> tuple[Floats, float]:
        """The overlaps of a function with the boxes, and its squared norm over them."""
        widths, lift, heights = self.right - self.left, self.dimension / 2 - 1, self.heights

        def integrand(t: float) -> Floats:
            x = self.left + t * widths
            values = function(x) * x**lift
            shape = (x / self.right) ** lift if lift else 1.0
            return np.array([values * shape * heights * widths, values**2 * widths])

        overlaps, squares = quadrature(integrand, np.array([0.0, 1.0]))
        return overlaps, float(squares.sum())
