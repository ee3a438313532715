"""What is asked about, whatever the basis: one set of physical parameters, or a table of them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from itertools import product
from typing import Any, NamedTuple

from pymodcone._fields import probing
from pymodcone._fields.geometries.catalogue import as_geometry, to_attributes
from pymodcone._fields.geometries.geometry import Geometry, LocalForm
from pymodcone._fields.potential import Potential, PotentialLike, as_potential
from pymodcone._fields.theory import (
    SCALAR,
    THEORY,
    check_geometry,
    dirac_form,
    dirac_operator,
    read_theory,
)
from pymodcone._fields.wave_operator import Helmholtz
from pymodcone._support import inputs


def read_temperature(name: str, value: Any) -> float:
    if inputs.real(name, value) < 0:
        raise ValueError(
            f"{name} must not be negative, but is {float(value):g}: the field has no such state. "
            "Use 0 for the vacuum, or T = 1/β."
        )
    return inputs.non_negative(name, value)


class StateAxis(NamedTuple):
    """A number that defines a state, and becomes a dim if a sequence is given."""

    #: Checks one value, given the name.
    read: Callable[[str, Any], Any]
    #: For TeX and mathtext, without the dollars.
    symbol: str
    help: str
    #: None if a value is required.
    default: float | None = None
    #: Whether the default goes without saying, in titles and in a result that lacks the coordinate.
    implied: bool = False


#: The ``ell`` of a sum over all angular momenta.
ALL = "all"


def means_all(ell: Any) -> bool:
    return isinstance(ell, str) and ell.strip().lower() == ALL


def read_ell(name: str, value: Any) -> int:
    if means_all(value):
        raise TypeError(
            f"Here {name} takes whole numbers. The sum ell='all' stands alone, and only in "
            "continuum(), continuum_coherent_entropy() and mutual_information() of a ball."
        )
    return inputs.whole(name, value)


#: The one list of them, in the order of the dims. Tables, plots and comparisons know all of these.
#: Sweeps and the command line offer those that are fields of ``Physics``.
AXES = {
    "wavevector": StateAxis(inputs.real, "q", "across the region"),
    "mass": StateAxis(inputs.non_negative, "m", "one or more, as 0.5 or 1/2"),
    "ell": StateAxis(read_ell, r"\ell", "angular momenta, where there are any", 0),
    "chemical_potential": StateAxis(inputs.real, r"\mu_c", "one or more", 0.0, implied=True),
    "particles": StateAxis(inputs.non_negative, "N", "one or more"),
    "temperature": StateAxis(read_temperature, "T", "one or more", 0.0, implied=True),
    "time": StateAxis(inputs.real, "t", "since the quench"),
}


def is_implied(name: str, value: Any) -> bool:
    return name in AXES and AXES[name].implied and bool(value == AXES[name].default)


@dataclass(frozen=True)
class Physics:
    """A region, and the field and state whose modular Hamiltonian is wanted."""

    geometry: Geometry
    mass: float
    ell: int = 0
    temperature: float = 0.0
    potential: Potential | None = None
    theory: str = SCALAR

    @property
    def operator(self) -> Helmholtz:
        """A, or h for fermions; raises if it has no inverse."""
        if self.theory != SCALAR:
            return dirac_operator(self.geometry, self.mass, self.ell, self.potential)
        return self.geometry.operator(self.mass, self.ell, self.potential)

    @property
    def exact_form(self) -> LocalForm | None:
        if self.theory != SCALAR:
            return dirac_form(self.geometry, self.mass, self.temperature, self.potential)
        return self.geometry.exact_form(self.mass, self.ell, self.temperature, self.potential)


#: The axes of a field in the continuum.
STATE = tuple(field.name for field in fields(Physics) if field.name in AXES)


@dataclass(frozen=True)
class Family:
    """The ``Physics`` at every combination of the axes' values, in row-major order."""

    geometry: Geometry
    axes: tuple[inputs.Axis[Any], ...]
    potential: Potential | None = None
    theory: str = SCALAR

    @classmethod
    def read(
        cls,
        geometry: Geometry | str,
        mass: Any,
        ell: Any = 0,
        temperature: Any = 0,
        potential: PotentialLike = None,
        theory: Any = SCALAR,
    ) -> "Family":
        """Check what a user passed. A sequence becomes a dim."""
        region, theory = as_geometry(geometry), read_theory(theory)
        check_geometry(theory, region)
        given = zip(STATE, (mass, ell, temperature), strict=True)
        axes = tuple(inputs.axis(name, values, AXES[name].read) for name, values in given)
        return cls(region, axes, as_potential(potential), theory)

    def __iter__(self) -> Iterator[Physics]:
        names = [axis.name for axis in self.axes]
        for values in product(*(axis.values for axis in self.axes)):
            point = dict(zip(names, values, strict=True))
            yield Physics(self.geometry, potential=self.potential, theory=self.theory, **point)

    def __len__(self) -> int:
        return math.prod(self.shape)

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(dim for axis in self.axes for dim in axis.dims)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(size for axis in self.axes for size in axis.shape)

    @property
    def coordinates(self) -> dict[str, Any]:
        return {axis.name: axis.coordinate for axis in self.axes}

    @property
    def attributes(self) -> dict[str, Any]:
        """What all members share, in values that NetCDF can hold."""
        record = potential_record(self.geometry, self.potential)
        theory = {} if self.theory == SCALAR else {THEORY: self.theory}
        return {**to_attributes(self.geometry), **record, **theory}


def potential_record(geometry: Geometry, potential: Potential | None) -> dict[str, Any]:
    """The attributes that record a potential. They do not depend on the grid."""
    if potential is None:
        return {}
    return potential.record(probing.probes(geometry.window, geometry.space))
