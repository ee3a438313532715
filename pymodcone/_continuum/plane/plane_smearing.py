"""Test functions at points of the plane."""

import math
import reprlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymodcone._continuum.plane.overlaps import Function, checked, gaussian
from pymodcone._fields.geometries.star import Planar, read_point
from pymodcone._results.compare import POINT_AXES
from pymodcone._support import inputs
from pymodcone._support.types import Floats

# Over all widths. Their overlaps with a mesh of moderate size then take 1 GB.
MAX_FUNCTIONS = 20_000
# Centres lie within the region enlarged by this factor.
MAX_RHO = 2.0

Points = inputs.Axis[tuple[float, ...]]


@dataclass(frozen=True)
class PlaneSmearing:
    """Which products ⟨h_μ, · h_ν⟩ are wanted. Without ``nu``, those with ν = μ."""

    sigma: inputs.Axis[float]
    mu: Points
    nu: Points | None
    function: Any

    @classmethod
    def read(
        cls, geometry: Planar, mu: Any, sigma: Any, nu: Any, function: Any = None
    ) -> "PlaneSmearing":
        sigma = geometry.relative_sigma * geometry.scale if sigma is None else sigma
        smearing = cls(
            inputs.axis("sigma", sigma, inputs.positive),
            _read_points("mu", geometry.default_mu if mu is None else mu, geometry),
            None if nu is None else _read_points("nu", nu, geometry),
            function,
        )
        count = len(smearing.sigma.values) * len(smearing.centres)
        if count > MAX_FUNCTIONS or math.prod(smearing.shape) > 100 * inputs.MAX_VALUES:
            raise ValueError(
                f"The table over sigma, mu and nu is too large. Ask for at most {MAX_FUNCTIONS} "
                f"test functions and {100 * inputs.MAX_VALUES} values."
            )
        return smearing

    @property
    def axes(self) -> tuple[Points, ...]:
        return (self.mu,) if self.nu is None else (self.mu, self.nu)

    @property
    def dims(self) -> tuple[str, ...]:
        return self.sigma.dims + tuple(dim for axis in self.axes for dim in axis.dims)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.sigma.shape + tuple(size for axis in self.axes for size in axis.shape)

    @property
    def coordinates(self) -> dict[str, Any]:
        """A point is no label that NetCDF can hold, so each of its numbers is a coordinate."""
        components = {
            f"{axis.name}_{name}": (axis.dims, values.reshape(axis.shape))
            for axis in self.axes
            for name, values in zip(POINT_AXES, np.transpose(axis.values), strict=False)
        }
        return {**components, "sigma": self.sigma.coordinate}

    @property
    def attributes(self) -> dict[str, str]:
        return {"test_function": "gaussian" if self.function is None else "custom"}

    @property
    def centres(self) -> list[tuple[float, ...]]:
        """All μ, and then all ν."""
        return [point for axis in self.axes for point in axis.values]

    def at(self, mu: tuple[float, ...], sigma: float) -> Function:
        if self.function is None:
            return gaussian(mu, sigma)
        return checked("function", "x, y, mu, sigma", self.function, mu, sigma)

    def functions(self) -> list[Function]:
        return [self.at(point, sigma) for sigma in self.sigma.values for point in self.centres]

    def pair(self, a: Floats, b: Floats) -> Floats:
        """Σₖ a[h_μ, k]·b[h_ν, k] over (σ, μ, ν), for rows in the order of ``functions``."""
        a, b = (rows.reshape(len(self.sigma.values), len(self.centres), -1) for rows in (a, b))
        if self.nu is None:
            return np.asarray((a * b).sum(axis=-1))
        count = len(self.mu.values)
        return a[:, :count] @ b[:, count:].swapaxes(1, 2)


def _read_points(name: str, value: Any, geometry: Planar) -> Points:
    """One pair (x, y), or a sequence of them."""
    items = inputs.axis(name, value, lambda _, item: item)
    if any(np.ndim(item) for item in items.values):
        points = inputs.axis(name, items.values, read_point)
    elif len(items.values) == 2:
        points = inputs.Axis(name, (read_point(name, items.values),), scalar=True)
    else:
        raise ValueError(
            f"For the {geometry.name}, {name} is a point of the plane or a list of them, as in "
            f"{name}=[(0, 0), (0.3, 0.1)], not {reprlib.repr(value)}."
        )
    rho = geometry.rho(np.array(points.values))
    if rho.max() > MAX_RHO:
        x, y = points.values[rho.argmax()]
        raise ValueError(
            f"{name}=({x:g}, {y:g}) is {rho.max():.3g} times as far from the {geometry.name}'s "
            f"centre as the boundary is. Test functions can lie at most {MAX_RHO:g} times as far."
        )
    return points
