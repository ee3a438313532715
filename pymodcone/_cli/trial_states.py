"""Small states of every kind, on which an engine can prove itself."""

from fractions import Fraction

import numpy as np

from pymodcone._fields.geometries.curved import Cap, Circle
from pymodcone._fields.geometries.flat import Ball, HalfLine, Interval, Wedge
from pymodcone._fields.geometries.intervals import Intervals
from pymodcone._fields.physics import Physics
from pymodcone._fields.potential import Potential
from pymodcone._gaussian.states import Equilibrium
from pymodcone._grid.setup import Setup
from pymodcone._lattice.matrices.entries import Entries
from pymodcone._lattice.matrices.model import Model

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
#: The power of A, the number of sites in the region, and the temperature.
LATTICES = {
    "smaller side": (Fraction(1), 3, 0.0),
    "larger side": (Fraction(1), -3, 0.0),
    "squared": (Fraction(2), 3, 0.0),
    "inverse": (Fraction(-1), 3, 0.0),
    "thermal, unequal sides": (Fraction(1, 2), 3, 0.5),
}


def trial_states() -> dict[str, Equilibrium]:
    states = {}
    for name, physics in CASES.items():
        for kind in ("green",) if physics.potential else physics.geometry.discretizations:
            setup = Setup.read(physics.geometry, N, discretization=kind, backend="embedded")
            states[f"{name}, {kind}"] = setup.state(physics)
    for name, (power, sites, temperature) in LATTICES.items():
        states[f"lattice, {name}"] = _lattice(power, sites, temperature)
    return states


def _lattice(power: Fraction, sites: int, temperature: float) -> Equilibrium:
    """The first sites of a harmonic chain, whose matrix stands for this power of A."""
    chain = 3 * np.eye(N, dtype=int) - np.eye(N, k=1, dtype=int) - np.eye(N, k=-1, dtype=int)
    return Model.read(Entries.read, power, chain, N).bosons(np.arange(N) < sites % N, temperature)
