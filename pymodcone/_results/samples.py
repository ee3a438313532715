"""Small problems of every kind, on which an engine can prove itself."""

from pymodcone._kernels.problem import Problem
from pymodcone._model.curved import Cap, Circle
from pymodcone._model.intervals import Intervals
from pymodcone._model.physics import Physics
from pymodcone._model.potential import Potential
from pymodcone._model.single import Ball, HalfLine, Interval, Wedge
from pymodcone._results.setup import Setup

N = 16
#: Each is taken in every discretisation that it has.
CASES = {
    "wedge": Physics(Wedge(), 1.0),
    "interval": Physics(Interval(), 1.0),
    "ball": Physics(Ball(), 1.0, ell=1),
    "halfline": Physics(HalfLine(), 1.0),
    "intervals": Physics(Intervals([(-2, -1), (0, 1)]), 1.0),
    "circle": Physics(Circle(), 1.0),
    "cap": Physics(Cap(), 1.0, ell=1),
    "shell": Physics(Ball(inner_radius=0.5), 1.0),
    "off the wall": Physics(HalfLine(distance=0.25), 1.0),
    "thermal": Physics(HalfLine(), 1.0, temperature=0.5),
    "potential": Physics(Interval(), 1.0, potential=Potential.table([0, 1], [0, 2])),
}


def samples() -> dict[str, Problem]:
    problems = {}
    for name, physics in CASES.items():
        for kind in ("green",) if physics.potential else physics.geometry.discretizations:
            setup = Setup.read(physics.geometry, N, discretization=kind, backend="embedded")
            problems[f"{name}, {kind}"] = setup.problem(physics)
    return problems
