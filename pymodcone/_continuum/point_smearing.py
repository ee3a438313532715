"""Test functions at points of space: in the plane, or around a ball with all its ℓ."""

import math
import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.geometries.star import Planar
from pymodcone._support import inputs
from pymodcone._support.types import Floats
from pymodcone._support.user_functions import call_at, real_values

# For a ball, the default width in units of its scale, and the default steps along a radius.
RELATIVE_SIGMA, STEPS = 0.15, 10
# In the plane, over all widths. Their overlaps with a mesh of moderate size then take 1 GB.
MAX_FUNCTIONS = 20_000
# There, centres lie within the region enlarged by this factor.
MAX_RHO = 2.0

Points = inputs.Axis[tuple[float, ...]]
#: From an array for each coordinate to values of the same shape.
Function = Callable[..., Floats]


@dataclass(frozen=True)
class PointSmearing:
    """Which products ⟨h_μ, · h_ν⟩ are wanted. Without ``nu``, those with ν = μ."""

    sigma: inputs.Axis[float]
    mu: Points
    nu: Points | None
    function: Any

    @classmethod
    def read(
        cls, geometry: Geometry, mu: Any, sigma: Any, nu: Any, function: Any = None
    ) -> "PointSmearing":
        if isinstance(geometry, Planar):
            centres, width, most = geometry.default_mu, geometry.relative_sigma, MAX_FUNCTIONS
        elif function is None:
            (low, high), k = geometry.region[0], np.arange(STEPS + 1)
            axis = np.eye(geometry.spacetime_dimension - 1)[0]
            centres = np.outer((low * (STEPS - k) + high * k) / STEPS, axis)
            width, most = RELATIVE_SIGMA, inputs.MAX_VALUES
        else:
            raise ValueError(
                "With ell='all' the test functions are Gaussians. For your own functions, use "
                "continuum_matrix()."
            )
        sigma = width * geometry.scale if sigma is None else sigma
        smearing = cls(
            widths := inputs.axis("sigma", sigma, inputs.positive),
            _read_points("mu", centres if mu is None else mu, geometry),
            None if nu is None else _read_points("nu", nu, geometry),
            function,
        )
        values = inputs.MAX_VALUES * (100 if isinstance(geometry, Planar) else 10)
        if len(widths.values) * len(smearing.centres) > most or math.prod(smearing.shape) > values:
            raise ValueError(
                f"The table over sigma, mu and nu is too large. Ask for at most {most} "
                f"test functions and {values} values."
            )
        return smearing

    @property
    def axes(self) -> tuple[Points, ...]:
        return (self.mu,) if self.nu is None else (self.mu, self.nu)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.sigma.shape + tuple(size for axis in self.axes for size in axis.shape)

    @property
    def attributes(self) -> dict[str, str]:
        return {"test_function": "gaussian" if self.function is None else "custom"}

    @property
    def centres(self) -> list[tuple[float, ...]]:
        """All μ, and then all ν."""
        return [point for axis in self.axes for point in axis.values]

    def at(self, mu: tuple[float, ...], sigma: float) -> Function:
        """In the plane. The default is h = exp(−|x − μ|²/(2σ²))/(σ√π), of unit norm."""
        if self.function is None:
            height, rate = 1 / (sigma * math.sqrt(math.pi)), -1 / (2 * sigma**2)
            return lambda x, y: height * np.exp(rate * ((x - mu[0]) ** 2 + (y - mu[1]) ** 2))
        return checked("function", self.function, mu, sigma)

    def functions(self) -> list[Function]:
        return [self.at(point, sigma) for sigma in self.sigma.values for point in self.centres]

    def pair(self, a: Floats, b: Floats) -> Floats:
        """Σₖ a[h_μ, k]·b[h_ν, k] over (σ, μ, ν), for rows in the order of ``functions``."""
        a, b = (rows.reshape(len(self.sigma.values), len(self.centres), -1) for rows in (a, b))
        if self.nu is None:
            return np.asarray((a * b).sum(axis=-1))
        count = len(self.mu.values)
        return a[:, :count] @ b[:, count:].swapaxes(1, 2)


def checked(name: str, function: Any, *parameters: Any) -> Function:
    """A user's function of a point, with errors that say how it is called."""

    def values(*x: Floats) -> Floats:
        try:
            found = call_at(function, [coordinate.ravel() for coordinate in x], parameters)
        except TypeError as error:
            signature = ", ".join([*"xyz"[: len(x)], *("mu", "sigma")[: len(parameters)]])
            hint = " (in a ball, ell='all' gives it all coordinates)" * (len(x) == 1)
            raise TypeError(f"Here it is called as {name}({signature}){hint}: {error}") from error
        return real_values(name, found, (x[0].size,)).reshape(x[0].shape)

    return values


def _read_points(name: str, value: Any, geometry: Geometry) -> Points:
    """One point, or a sequence of them."""
    count = geometry.spacetime_dimension - 1

    def point(name: str, item: Any) -> tuple[float, ...]:
        if len(numbers := inputs.axis(name, item, inputs.real).values) != count:
            raise ValueError(
                f"Here {name} is a point with {count} coordinates or a list of them, as in "
                f"{name}=[(0.5{', 0' * (count - 1)})], not {reprlib.repr(value)}."
            )
        return numbers

    items = inputs.axis(name, value, lambda _, item: item).values
    many = any(np.ndim(item) for item in items)
    points = inputs.Axis(
        name, tuple(point(name, p) for p in (items if many else [items])), not many
    )
    rho = geometry.rho(np.array(points.values)) if isinstance(geometry, Planar) else np.zeros(1)
    if rho.max() > MAX_RHO:
        x, y = points.values[rho.argmax()]
        raise ValueError(
            f"{name}=({x:g}, {y:g}) is {rho.max():.3g} times as far from the {geometry.name}'s "
            f"centre as the boundary is. Test functions can lie at most {MAX_RHO:g} times as far."
        )
    return points
