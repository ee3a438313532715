"""The theories by name, the Dirac operator of a geometry, and its exact modular Hamiltonians."""

import math
from typing import Any

from pymodcone._fields import local_weights, probing
from pymodcone._fields.chiral import Chiral
from pymodcone._fields.geometries.geometry import Geometry, LocalForm
from pymodcone._fields.potential import Potential
from pymodcone._fields.wave_operator import DIRICHLET, Dirac
from pymodcone._support import inputs
from pymodcone._support.lazy import np

#: The attribute that names the theory. The scalar goes without it.
THEORY, SCALAR = "theory", "scalar"
#: For titles.
THEORIES = {SCALAR: "scalar", "dirac": "Dirac", "majorana": "Majorana"}
#: The blocks of every theory, and those that fermions add in a ball.
COMPONENTS, DIAGONAL = ("minus", "plus"), ("upper", "lower")
# A mass counts as lasting towards an open end if far out it exceeds this over the distance,
# with one sign at so many of the outermost probes.
LASTING, OUTERMOST = 0.01, 12


def read_theory(theory: Any) -> str:
    return inputs.choice(THEORY, theory, THEORIES)


def components_of(theory: str, geometry: Geometry | None) -> tuple[str, ...]:
    radial = geometry is not None and geometry.spacetime_dimension > 2
    return COMPONENTS + DIAGONAL * (theory != SCALAR and radial)


def require_scalar(theory: Any, subject: str) -> None:
    if (name := read_theory(theory)) != SCALAR:
        raise ValueError(
            f"theory={name!r} does not apply to {subject}. Use continuum() for its values between "
            "test functions, or solve_fermions() for the matrices of a lattice."
        )


def check_geometry(theory: str, geometry: Geometry) -> None:
    """Refuse a space, or a wall, on which the theory is not defined here."""
    if theory == SCALAR:
        return
    if not geometry.discretizations or geometry.sphere:
        raise ValueError(
            f"theory={theory!r} does not apply to the {geometry.name}. Use Ball(dimension=3) for a "
            "disc, or solve_fermions() for any region of a lattice."
        )
    if geometry.helmholtz(0, 0).wall not in (None, DIRICHLET):
        raise ValueError(
            f"The wall of the {THEORIES[theory]} field is the bag, ψ₁ = 0. Leave boundary out."
        )


def dirac_operator(geometry: Geometry, mass: float, ell: int, potential: Potential | None) -> Dirac:
    """Return h. Raises where a domain wall, or the bag, binds a mode of zero energy."""
    h = Dirac(**vars(geometry.helmholtz(mass, ell, potential)))
    geometry.check_order(h)
    if h.potential is None or h.period:
        return h
    x = probing.probes(geometry.window, geometry.space)
    values = mass + h.potential.sample(x)
    h.potential(x[(geometry.window[0] < x) & (x < geometry.window[1])])
    signs = (np.sign(values) * (np.abs(values) > LASTING / np.abs(x)))[np.isfinite(values)]
    left, right = (int(side.mean()) for side in (signs[:OUTERMOST], signs[-OUTERMOST:]))
    if not h.radial and right * (left if geometry.space[0] == -math.inf else 1) < 0:
        raise zero_mode(
            "the mass has opposite signs at the two ends of space, and a wall counts as positive",
            "Let mass + potential return to one sign far out.",
        )
    return h


def dirac_form(
    geometry: Geometry, mass: float, temperature: float, potential: Potential | None
) -> LocalForm | None:
    """Where it is known. The bag's wall is a mirror in which ψ₁ is odd and ψ₂ is even."""
    region, period = geometry.region, geometry.period
    (low, high), radial = region[0], geometry.spacetime_dimension > 2
    if math.isinf(high):
        if potential is not None:
            return (
                None if mass else local_weights.rindler(potential, geometry.window, temperature, 1)
            )
        if temperature:
            return None if mass else local_weights.heated_wedge(temperature)
        return geometry.exact_form(mass)
    if mass or potential is not None or (radial and (low or temperature)):
        return None
    if period and (temperature or not geometry.antiperiodic):
        return None
    if geometry.space == (0, math.inf):
        region = ((-high, -low), *region) if low else ((-high, high),)
    chiral = Chiral(region, temperature, period)
    return LocalForm(chiral.weight, bilocal=chiral if len(region) > 1 else None)


def zero_mode(cause: str, remedy: str) -> ValueError:
    return ValueError(f"The Dirac operator has a zero mode: {cause}. {remedy}")
