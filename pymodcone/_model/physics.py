"""What is asked about, whatever the basis: one set of physical parameters, or a table of them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

from pymodcone._model.catalogue import as_geometry, to_attributes
from pymodcone._model.geometry import Geometry
from pymodcone._model.operator import Helmholtz
from pymodcone._support import inputs


@dataclass(frozen=True)
class Physics:
    """A region, and the field and state whose modular Hamiltonian is wanted."""

    geometry: Geometry
    mass: float
    ell: int = 0

    @property
    def operator(self) -> Helmholtz:
        """A; raises if it has no inverse."""
        return self.geometry.operator(self.mass, self.ell)


@dataclass(frozen=True)
class Family:
    """The ``Physics`` at every combination of the axes' values, in row-major order."""

    geometry: Geometry
    axes: tuple[inputs.Axis[Any], ...]

    @classmethod
    def read(cls, geometry: Geometry | str, mass: Any, ell: Any = 0) -> "Family":
        """Check what a user passed. A sequence becomes a dim."""
        region = as_geometry(geometry)
        axes = inputs.axis("mass", mass, inputs.non_negative), inputs.axis("ell", ell, inputs.whole)
        return cls(region, axes)

    def __iter__(self) -> Iterator[Physics]:
        names = [axis.name for axis in self.axes]
        for values in product(*(axis.values for axis in self.axes)):
            yield Physics(self.geometry, **dict(zip(names, values, strict=True)))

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
        return to_attributes(self.geometry)
