"""The box basis: cell edges as exact rationals, and which cells lie in the region."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np

from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.geometries.runs import Run
from pymodcone._support import inputs
from pymodcone._support.types import Floats, Mask

GRIDS = ("linear", "geometric")

# Geometric edges are rounded to this part of the first cell, which keeps them short rationals.
EDGE_STEPS = 2**24
# Beyond this ratio of grid length to cell width, float64 edges no longer tell the cells apart.
MAX_SPAN = 1e12
BISECTIONS = 100


@dataclass(frozen=True, eq=False)
class Basis:
    """Normalised indicator functions of the cells between neighbouring ``edges``."""

    edges: tuple[Fraction, ...]
    inside: Mask

    @property
    def size(self) -> int:
        return len(self.inside)

    @cached_property
    def points(self) -> Floats:
        return np.array([float(edge) for edge in self.edges])

    @cached_property
    def widths(self) -> Floats:
        return np.array([float(b - a) for a, b in pairwise(self.edges)])

    @property
    def resolution(self) -> float:
        """The width of the finest cell in the region."""
        return float(self.widths[self.inside].min())

    @property
    def mirrored(self) -> bool:
        """Whether the reflection in its middle maps the cells and the region to themselves."""
        sums = {a + b for a, b in zip(self.edges, reversed(self.edges), strict=True)}
        return np.array_equal(self.inside, self.inside[::-1]) and len(sums) == 1

    def right_half(self) -> "Basis":
        """Measured from the middle."""
        k = self.size // 2
        return Basis(tuple(edge - self.edges[k] for edge in self.edges[k:]), self.inside[k:])


def box_basis(geometry: Geometry, n: int, cutoff: float, grid: str) -> Basis:
    """Build the n cells of a geometry up to the cut-off."""
    edges: list[Fraction] = []
    inside: list[bool] = []
    for run in geometry.runs(n, inputs.rational(cutoff), grid):
        direction = 1 if run.end > run.start else -1
        points = [run.start + direction * offset for offset in _offsets(run, grid)]
        edges[-1:] = points[::direction]
        inside += [run.inside] * run.cells
    basis = Basis(tuple(edges), np.array(inside))
    if np.abs(basis.points).max() > MAX_SPAN * basis.widths.min():
        raise ValueError(
            f"With cutoff={cutoff:g} the grid reaches more than {MAX_SPAN:g} times as far as its "
            "finest cell is wide. Use a smaller cutoff, and a region near the origin."
        )
    return basis


def _offsets(run: Run, grid: str) -> list[Fraction]:
    """The distances of a run's edges from its start."""
    length, k, h = abs(run.end - run.start), run.cells, run.first
    if h is None or k == 1 or h * k == length:
        return [length * j / k for j in range(k + 1)]
    if grid == "linear":
        delta = (length - k * h) / (k * (k - 1) // 2)
        return [h * j + delta * (j * (j - 1) // 2) for j in range(k + 1)]
    widths = np.exp(_log_ratio(k, float(length / h)) * np.arange(k - 1))
    inner = [h * round(float(total) * EDGE_STEPS) / EDGE_STEPS for total in np.cumsum(widths)]
    return [Fraction(0), *inner, length]


def _log_ratio(k: int, total: float) -> float:
    """Solve 1 + q + … + q^(k−1) = total for log q."""
    low, high = 0.0, math.log(total) / (k - 1)
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        if math.expm1(k * middle) / math.expm1(middle) < total:
            low = middle
        else:
            high = middle
    return high
