"""Test functions, and their overlaps with the boxes.

In d space-time dimensions the measure is r^(d−2) dr. Values are handed on times r^(d/2−1), so that
every integral is a plain one over dr.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from pymodcone import _inputs
from pymodcone._errors import AccuracyError
from pymodcone._geometry import Geometry
from pymodcone._types import Floats

TestFunction: TypeAlias = Callable[[Any, float, float], Any]

QUADRATURE_TOLERANCE = 1e-11
# Above this estimate of the relative error, an integral is refused.
QUADRATURE_LIMIT = 1e-7
MAX_SUBDIVISIONS = 2000
# Quadratures start with cuts this many widths from each centre, and end at the outermost.
LANDMARKS = np.array([-40.0, -8, -3, 0, 3, 8, 40])
# The step of a five-point derivative, in widths. Truncation and rounding are then both 1e-12.
DERIVATIVE_STEP = 1e-3


class Boxes(NamedTuple):
    left: Floats
    right: Floats
    dimension: int

    @property
    def heights(self) -> Floats:
        """The value of each normalised box at its right edge, times r^(d/2−1)."""
        if self.dimension == 2:
            return (self.right - self.left) ** -0.5
        power = self.dimension - 1
        return np.sqrt(power / (self.right * (1 - (self.left / self.right) ** power)))

    def project(self, function: Callable[[Floats], Floats]) -> tuple[Floats, float]:
        """The overlaps of a function with the boxes, and its squared norm over them."""
        widths, lift, heights = self.right - self.left, self.dimension / 2 - 1, self.heights

        def integrand(t: float) -> Floats:
            x = self.left + t * widths
            values = function(x) * x**lift
            shape = (x / self.right) ** lift if lift else 1.0
            return np.array([values * shape * heights * widths, values**2 * widths])

        overlaps, squares = quadrature(integrand, np.array([0.0, 1.0]))
        return overlaps, float(squares.sum())


def quadrature(integrand: Callable[[float], Floats], cuts: Floats) -> Floats:
    """Integrate an array-valued function from the first cut to the last."""
    from scipy import integrate  # Slow to import, and the workers of a sweep never need it.

    value, error, *_ = integrate.quad_vec(
        integrand,
        cuts[0],
        cuts[-1],
        points=cuts[1:-1],
        epsrel=QUADRATURE_TOLERANCE,
        epsabs=1e-200,
        norm="max",
        limit=len(cuts) + MAX_SUBDIVISIONS,
        full_output=True,
    )
    size = max(np.abs(integrand(x)).max() * w for x, w in _midpoints(cuts))
    if not error <= QUADRATURE_LIMIT * max(size, np.abs(value).max()) + 1e-200:
        raise AccuracyError("The integral of the function did not converge. Use a smoother one.")
    return np.asarray(value)


def _midpoints(cuts: Floats) -> list[tuple[float, float]]:
    return list(zip((cuts[1:] + cuts[:-1]) / 2, np.diff(cuts), strict=True))


def evaluate(function: Callable[..., Any], x: Floats, *parameters: float) -> Floats:
    """Call a user's function on an array, or point by point if it takes only numbers."""
    try:
        values = np.asarray(function(x, *parameters))
    except (TypeError, ValueError):
        values = np.array([function(point, *parameters) for point in x.tolist()])
    return real_values("The function", values, x.shape)


def real_values(name: str, values: Any, shape: tuple[int, ...]) -> Floats:
    array = np.asarray(values)
    if array.dtype.kind not in "biufO" or array.shape not in ((), shape):
        raise ValueError(
            f"{name} must give {shape[0]} real numbers, one for each position, "
            f"but gives {array.dtype} of shape {array.shape}."
        )
    array = np.broadcast_to(array.astype(float), shape)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} has values that are not finite. Define it on the whole grid.")
    return array


@dataclass(frozen=True)
class Profile(ABC):
    """A family of test functions of width ``sigma``, labelled by their centres μ."""

    sigma: float
    dimension: int

    @abstractmethod
    def values(self, x: float, mu: Floats) -> Floats: ...

    @abstractmethod
    def slopes(self, x: float, mu: Floats) -> Floats: ...

    @abstractmethod
    def overlaps(self, boxes: Boxes, mu: Floats) -> tuple[Floats, Floats]:
        """⟨h, eₖ⟩ over (μ, k), and ‖h‖² over the range of the boxes."""

    def landmarks(self, mu: Floats) -> Floats:
        return np.asarray(np.add.outer(mu, self.sigma * LANDMARKS))


class Gaussian(Profile):
    """h = (πσ²)^(−1/4) exp(−(x − μ)²/(2σ²))."""

    def values(self, x: float, mu: Floats) -> Floats:
        return np.asarray(
            np.exp(-(((x - mu) / self.sigma) ** 2) / 2) / math.sqrt(self.sigma * math.pi**0.5)
        )

    def slopes(self, x: float, mu: Floats) -> Floats:
        return (mu - x) / self.sigma**2 * self.values(x, mu)

    def overlaps(self, boxes: Boxes, mu: Floats) -> tuple[Floats, Floats]:
        low, high = ((edge - mu[:, None]) / self.sigma for edge in boxes[:2])
        integrals = math.sqrt(2 * self.sigma * math.pi**0.5) * np.exp(_log_normal_mass(low, high))
        squares = np.exp(_log_normal_mass(low * 2**0.5, high * 2**0.5))
        return integrals * boxes.heights, squares.sum(axis=1)


class LogGaussian(Profile):
    """h = (2π log α)^(−1/4) r^(−(d−1)/2) exp(−log²(αr/μ)/(4 log α)), α = √(1 + σ²/μ²).

    h² r^(d−2) is the log-normal density with mean μ and variance μ²(α − 1), about σ²/2.
    """

    def values(self, x: float, mu: Floats) -> Floats:
        centre, s = self._shape(mu)
        if x == 0:
            return np.zeros_like(mu)
        density = np.exp(-((math.log(x) - centre) ** 2) / (2 * s)) / (x * np.sqrt(2 * np.pi * s))
        return np.asarray(np.sqrt(density))

    def slopes(self, x: float, mu: Floats) -> Floats:
        centre, s = self._shape(mu)
        return np.asarray(
            -((self.dimension - 1) + (math.log(x) - centre) / s) / (2 * x) * self.values(x, mu)
        )

    def overlaps(self, boxes: Boxes, mu: Floats) -> tuple[Floats, Floats]:
        centre, s = self._shape(mu[:, None])
        p = (self.dimension - 1) / 2
        with np.errstate(divide="ignore"):
            low, high = np.log(boxes.left) - centre, np.log(boxes.right) - centre
        mass = _log_normal_mass(*((u - 2 * p * s) / np.sqrt(2 * s) for u in (low, high)))
        integrals = (8 * np.pi * s) ** 0.25 * np.exp(mass + p * (p * s - high))
        squares = np.exp(_log_normal_mass(low / np.sqrt(s), high / np.sqrt(s)))
        return integrals * np.sqrt(boxes.right) * boxes.heights, squares.sum(axis=1)

    def landmarks(self, mu: Floats) -> Floats:
        centre, s = self._shape(mu[:, None])
        return np.asarray(np.exp(centre + np.sqrt(2 * s) * np.clip(LANDMARKS, -12, 12)))

    def _shape(self, mu: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of log r."""
        s = np.log1p((self.sigma / mu) ** 2) / 2
        return np.log(mu) - s, s


@dataclass(frozen=True)
class Custom(Profile):
    """h = function(x, mu, sigma), as it is."""

    function: TestFunction

    def values(self, x: float, mu: Floats) -> Floats:
        return self._stencil(x, mu, np.zeros(1))[:, 0]

    def slopes(self, x: float, mu: Floats) -> Floats:
        step = DERIVATIVE_STEP * (min(self.sigma, x) if self.dimension > 2 else self.sigma)
        samples = self._stencil(x, mu, step * np.array([-2.0, -1, 1, 2]))
        return np.asarray(samples @ np.array([1.0, -8, 8, -1]) / (12 * step))

    def overlaps(self, boxes: Boxes, mu: Floats) -> tuple[Floats, Floats]:
        def project(centre: float) -> tuple[Floats, float]:
            return boxes.project(lambda x: evaluate(self.function, x, centre, self.sigma))

        overlaps, squares = zip(*map(project, mu.tolist()), strict=True)
        return np.array(overlaps), np.array(squares)

    def _stencil(self, x: float, mu: Floats, offsets: Floats) -> Floats:
        if x == 0 and self.dimension > 2:
            return np.zeros((len(mu), len(offsets)))
        rows = [evaluate(self.function, x + offsets, centre, self.sigma) for centre in mu.tolist()]
        return np.array(rows) * math.pow(x, self.dimension / 2 - 1)


def _log_normal_mass(low: Floats, high: Floats) -> Floats:
    """The logarithm of the standard normal probability of [low, high], accurate in both tails."""
    flip = low > 0
    near = special.log_ndtr(np.where(flip, -low, high))
    far = special.log_ndtr(np.where(flip, -high, low))
    with np.errstate(divide="ignore"):
        return np.asarray(near + np.log(-np.expm1(far - near)))


@dataclass(frozen=True)
class Smearing:
    """Which products ⟨h_μ, · h_ν⟩ are wanted. Without ``nu``, those with ν = μ."""

    profile: Profile
    mu: _inputs.Axis[float]
    nu: _inputs.Axis[float] | None

    @classmethod
    def read(
        cls,
        geometry: Geometry | None,
        mu: Any,
        sigma: Any,
        nu: Any,
        function: TestFunction | None = None,
    ) -> "Smearing":
        if geometry is not None:
            mu = geometry.default_mu if mu is None else mu
            sigma = geometry.relative_sigma * geometry.scale if sigma is None else sigma
        elif mu is None or sigma is None:
            raise ValueError("Your own operator has no default mu and sigma. Give both, in sites.")
        sigma = _inputs.positive("sigma", sigma)
        dimension = geometry.spacetime_dimension if geometry else 2
        profile: Profile = (LogGaussian if dimension > 2 else Gaussian)(sigma, dimension)
        if function is not None:
            if not callable(function):
                raise TypeError("function must be callable as function(x, mu, sigma).")
            profile = Custom(sigma, dimension, function)
        centre = _inputs.positive if isinstance(profile, LogGaussian) else _inputs.real
        smearing = cls(
            profile,
            _inputs.axis("mu", mu, centre),
            None if nu is None else _inputs.axis("nu", nu, centre),
        )
        if math.prod(smearing.shape) > 100 * _inputs.MAX_VALUES:
            raise ValueError("The table over mu and nu is too large. Ask for fewer values.")
        return smearing

    @property
    def axes(self) -> tuple[_inputs.Axis[float], ...]:
        return (self.mu,) if self.nu is None else (self.mu, self.nu)

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(dim for axis in self.axes for dim in axis.dims)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(size for axis in self.axes for size in axis.shape)

    @property
    def centres(self) -> tuple[Floats, Floats]:
        """Those on the left and on the right of the product."""
        return np.array(self.mu.values), np.array(self.axes[-1].values)

    @property
    def coordinates(self) -> dict[str, Any]:
        return {**{axis.name: axis.coordinate for axis in self.axes}, "sigma": self.profile.sigma}

    @property
    def attributes(self) -> dict[str, str]:
        return {"test_function": type(self.profile).__name__.lower()}

    def pair(self, left: Floats, right: Floats) -> Floats:
        """Σₖ left[…, μ, k]·right[ν, k], with the table's shape at the end."""
        table = (left * right).sum(axis=-1) if self.nu is None else left @ right.T
        return np.reshape(table, left.shape[:-2] + self.shape)
