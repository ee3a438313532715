"""Test the warning about the cut-off on seeded random cases, against grids that reach far out.

Usage: python scripts/checks/check_cutoff.py [number of matrices] [seed]
"""

import math
import sys
import warnings
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

import pymodcone
from pymodcone import AccuracyWarning, Ball, HalfLine, Interval, Intervals, Wedge
from pymodcone._fields.box_basis import Basis
from pymodcone._fields.boxes import Boxes
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.physics import Physics
from pymodcone._fields.profiles import profile_of
from pymodcone._gaussian import dispatch
from pymodcone._grid.kernels.discretize import discretize
from pymodcone._grid.setup import Setup
from pymodcone._support.types import Floats

SIGMA = 0.15
GROWTH = Fraction(5, 4)
# The far grid reaches this many times 1/mass or 1/(2πT) further, and at most this far.
DECAYS, FARTHEST = 10, 300
# Cells wider than this part of σ make an error of their own with "quarter".
FINE = 0.27
# A value this far off must get the warning, and one this close should not.
BAD, GOOD = 0.06, 0.01
GEOMETRIES = (
    Wedge(),
    Wedge(),
    Interval(),
    HalfLine(),
    HalfLine(boundary="neumann"),
    HalfLine(boundary="robin", eta=1),
    HalfLine(distance=0.5),
    Ball(),
    Ball(dimension=3),
    Ball(dimension=7),
    Ball(radius=1.5, inner_radius=0.5),
    Intervals([(-1.5, -0.5), (0.5, 1.5)]),
)


class Value(NamedTuple):
    case: str
    error: float
    warned: bool


def draw(random: np.random.Generator) -> tuple[Geometry, dict[str, Any], dict[str, Any]]:
    """A geometry, the physics and the grid."""
    geometry = GEOMETRIES[random.integers(len(GEOMETRIES))]
    physics = {
        "mass": float(random.choice([1e-3, 0.1, 0.5, 1, 2, 4])),
        "ell": int(random.choice([0, 0, 1, 4])) if isinstance(geometry, Ball) else 0,
        "temperature": float(random.choice([0, 0, 0, 0, 0.05, 0.2, 1])),
    }
    grid = {
        "n": 128 if physics["temperature"] else 256,
        "cutoff": geometry.default_cutoff * float(random.choice([0.7, 1, 1, 1.5])),
        "discretization": str(random.choice(geometry.discretizations)),
    }
    return geometry, physics, grid


def extended(basis: Basis, physics: Physics) -> Basis:
    """The same cells, and growing ones beyond each cut-off. Others are split to keep two halves."""
    geometry, edges, inside = physics.geometry, list(basis.edges), basis.inside.tolist()
    reach = min(FARTHEST, DECAYS / max(physics.mass, 2 * np.pi * physics.temperature))
    cells = 4 * math.ceil(math.log(1 + reach * (1 - 1 / GROWTH) / basis.widths[-1], GROWTH) / 4)
    for end in reversed(geometry.space):
        for _ in range(cells if np.isinf(end) else 0):
            edges.append(edges[-1] + GROWTH * (edges[-1] - edges[-2]))
            inside.append(inside[-1])
        edges.reverse()
        inside.reverse()
    centres = np.array([float(a + b) / 2 for a, b in pairwise(edges)])
    depths = np.abs(np.subtract.outer(centres, geometry.boundary_points)).min(axis=1) * inside
    for k in sorted(np.argsort(-depths)[: (len(inside) - 2 * sum(inside)) // 4], reverse=True):
        edges[k + 1 : k + 1] = [edges[k] + (edges[k + 1] - edges[k]) * j / 5 for j in range(1, 5)]
        inside[k:k] = [True] * 4
    return Basis(tuple(edges), np.array(inside))


def far_values(physics: Physics, basis: Basis, mu: Floats) -> dict[str, Floats]:
    far = extended(basis, physics)
    state = discretize(far, physics.operator, "green", physics.temperature)
    blocks = dispatch.solve(state).blocks
    boxes = Boxes.between(far.points, physics.geometry)
    h = profile_of(physics.geometry, SIGMA).overlaps(boxes, mu)[0]
    return {key: (h @ blocks[f"M_{key}"] * h).sum(1) for key in ("minus", "plus")}


def values(geometry: Geometry, physics: dict[str, Any], grid: dict[str, Any]) -> Iterator[Value]:
    """Those away from the zeros of M at the boundary, and that the cells resolve."""
    result = pymodcone.solve(geometry, **physics, **grid)
    centres = np.arange(0.1 if geometry.space[0] < 0 else 0.6, grid["cutoff"] - 4 * SIGMA, 0.3)
    distances = np.abs(np.subtract.outer(centres, geometry.boundary_points)).min(axis=1)
    mu = centres[distances > 1.5 * SIGMA]
    basis = Setup.read(geometry, **grid).basis
    if grid["discretization"] == "quarter":
        mu = mu[basis.widths[np.searchsorted(basis.points, mu) - 1] < FINE * SIGMA]
    true = far_values(Physics(geometry, **physics), basis, mu)
    for component in true:
        for centre, expected in zip(mu, true[component], strict=True):
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                found = float(pymodcone.smear(result[f"M_{component}"], centre, SIGMA))
            text = " ".join(str(warning.message) for warning in caught)
            if "under-resolved" not in text:
                case = f"{geometry} {physics} {grid} {component} at {centre:.1f}"
                yield Value(case, abs(found / expected - 1), "cut-off" in text)


def main(count: int = 80, seed: int = 0) -> None:
    warnings.simplefilter("ignore", AccuracyWarning)
    random = np.random.default_rng(seed)
    found = [value for _ in range(count) for value in values(*draw(random))]
    bad, good = [v for v in found if v.error > BAD], [v for v in found if v.error < GOOD]
    missed, false = [v for v in bad if not v.warned], [v for v in good if v.warned]
    for title, listed in (("missed", missed), ("false alarm", false)):
        for value in listed:
            print(f"{title}: {value.error:.1%} for {value.case}")
    print(f"{len(found)} values. Off by over {BAD:.0%}: {len(bad)}, unwarned {len(missed)}.")
    print(f"Within {GOOD:.0%}: {len(good)}, warned {len(false)}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
