"""Small problems of every kind, on which an engine can prove itself."""

from pymodcone._kernels.problem import Problem
from pymodcone._model.geometry import Geometry
from pymodcone._model.intervals import Intervals
from pymodcone._model.physics import Physics
from pymodcone._model.single import Ball, HalfLine, Interval, Wedge
from pymodcone._results.setup import Setup

N = 16
#: Geometry and ℓ. Each is taken in every discretisation that it has.
CASES: tuple[tuple[Geometry, int], ...] = (
    (Wedge(), 0),
    (Interval(), 0),
    (Ball(), 1),
    (HalfLine(), 0),
    (Intervals([(-2, -1), (0, 1)]), 0),
)


def samples() -> dict[str, Problem]:
    problems = {}
    for geometry, ell in CASES:
        for discretization in geometry.discretizations:
            setup = Setup.read(geometry, N, discretization=discretization, backend="embedded")
            problems[f"{geometry.name}, {discretization}"] = setup.problem(
                Physics(geometry, 1.0, ell)
            )
    return problems
