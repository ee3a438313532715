"""Test functions, and their overlaps with the boxes.

The measure is ρ^(d−2) dx with the areal radius ρ. Values h and slopes h′ are handed on times
ρ^(d/2−1), so that every integral is a plain one over dx.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from pymodcone._fields.boxes import Boxes
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._fields.wave_operator import areal_radius
from pymodcone._support import inputs
from pymodcone._support.types import Floats
from pymodcone._support.user_functions import evaluate, quadrature

TestFunction: TypeAlias = Callable[[Any, float, float], Any]

# Quadratures start with cuts this many widths from each centre, and end at the outermost.
LANDMARKS = np.array([-40.0, -8, -3, 0, 3, 8, 40])
# The step of a five-point derivative, in widths. Truncation and rounding are then both 1e-12.
DERIVATIVE_STEP = 1e-3
# This many widths from its centre, a Gaussian is below float64's resolution.
REACH = 9
# A value at a wall is taken this many widths from it.
AT_THE_WALL = 1e-30


def profile_of(
    geometry: Geometry | None, sigma: float, function: TestFunction | None = None
) -> "Profile":
    """The user's test functions, or those of unit norm that suit the geometry."""
    dimension, sphere = (geometry.spacetime_dimension, geometry.sphere) if geometry else (2, None)
    if function is not None:
        if not callable(function):
            raise TypeError("function must be callable as function(x, mu, sigma).")
        wall = geometry is not None and dimension == 2 and geometry.space == (0, math.inf)
        return Custom(sigma, dimension, function, sphere, wall)
    if sphere:
        return Stereographic(sigma, dimension, sphere)
    if geometry and geometry.period:
        return WrappedGaussian(
            sigma, dimension, geometry.period, -1 if geometry.antiperiodic else 1
        )
    return (LogGaussian if dimension > 2 else Gaussian)(sigma, dimension)


@dataclass(frozen=True)
class Profile(ABC):
    """A family of test functions of width ``sigma``, labelled by their centres μ."""

    sigma: float
    dimension: int

    @abstractmethod
    def at(self, x: Floats, mu: Floats) -> Floats:
        """The values over (μ, x), for two flat arrays."""

    @abstractmethod
    def slopes(self, x: Floats, mu: Floats) -> Floats:
        """The slopes over (μ, x), away from the ends of space."""

    @abstractmethod
    def overlaps(self, boxes: Boxes, mu: Floats) -> tuple[Floats, Floats]:
        """⟨h, eₖ⟩ over (μ, k), and ‖h‖² over the range of the boxes."""

    def values(self, x: float, mu: Floats) -> Floats:
        return self.at(np.array([x], dtype=float), mu)[:, 0]

    def landmarks(self, mu: Floats) -> Floats:
        """Over (μ, k): points between which the functions are smooth, and beyond which they end."""
        return np.asarray(np.add.outer(mu, self.sigma * LANDMARKS))

    def centre(self, name: str, value: Any) -> float:
        """Check one value of ``mu`` or ``nu``."""
        return inputs.real(name, value)


class Gaussian(Profile):
    """h = (πσ²)^(−1/4) exp(−(x − μ)²/(2σ²))."""

    def at(self, x: Floats, mu: Floats) -> Floats:
        z = (x - mu[:, None]) / self.sigma
        return np.asarray(np.exp(-(z**2) / 2) / math.sqrt(self.sigma * math.pi**0.5))

    def slopes(self, x: Floats, mu: Floats) -> Floats:
        return (mu[:, None] - x) / self.sigma**2 * self.at(x, mu)

    def overlaps(self, boxes: Boxes, mu: Floats) -> tuple[Floats, Floats]:
        low, high = ((edge - mu[:, None]) / self.sigma for edge in (boxes.left, boxes.right))
        integrals = math.sqrt(2 * self.sigma * math.pi**0.5) * np.exp(_log_normal_mass(low, high))
        squares = np.exp(_log_normal_mass(low * 2**0.5, high * 2**0.5))
        return integrals * boxes.heights, squares.sum(axis=1)


@dataclass(frozen=True)
class WrappedGaussian(Profile):
    """h ∝ Σₖ signᵏ exp(−(x − μ − kL)²/(2σ²)), of unit norm on a circle of length L."""

    period: float
    #: Boxes serve only the periodic circle, and so ``overlaps`` leaves it out.
    sign: int = 1

    def __post_init__(self) -> None:
        if self.sigma > self.period:
            raise ValueError(
                f"sigma={self.sigma:g} is longer than the circle, so the test function is a "
                f"constant. Use a sigma below {self.period:g}."
            )

    def at(self, x: Floats, mu: Floats) -> Floats:
        return self._sum(lambda z: np.exp(-(z**2) / 2), x - mu[:, None])

    def slopes(self, x: Floats, mu: Floats) -> Floats:
        return self._sum(lambda z: -z * np.exp(-(z**2) / 2), x - mu[:, None]) / self.sigma

    def overlaps(self, boxes: Boxes, mu: Floats) -> tuple[Floats, Floats]:
        """The product of two images is a Gaussian about the point midway between them."""
        half = (boxes.right - boxes.left) / (2 * self.sigma)
        images = self._images((boxes.left + boxes.right) / 2 - mu[:, None])
        integrals = sum(np.exp(_log_normal_mass(z - half, z + half)) for z in images)
        squares = sum(
            np.exp(
                _log_normal_mass((y + z - 2 * half) / 2**0.5, (y + z + 2 * half) / 2**0.5)
                - (y - z) ** 2 / 4
            ).sum(axis=1)
            for y in images
            for z in images
        )
        unit = math.sqrt(math.pi) * self.sigma * self._top
        return 2**0.5 * unit * integrals * boxes.heights, np.asarray(unit * self._top * squares)

    def _sum(self, term: Callable[[Floats], Floats], offsets: Floats) -> Floats:
        terms = [term(z) for z in self._images(offsets)]
        total = sum(self.sign**k * each for k, each in enumerate(terms, len(terms) // 2))
        return np.asarray(total * self.sign ** np.round(offsets / self.period) * self._top)

    def _images(self, offsets: Floats) -> list[Floats]:
        """x − μ − kL in widths, for every k that counts."""
        nearest = offsets - self.period * np.round(offsets / self.period)
        count = math.ceil(REACH * self.sigma / self.period)
        return [(nearest + k * self.period) / self.sigma for k in range(-count, count + 1)]

    @property
    def _top(self) -> float:
        """The factor that gives unit norm."""
        k = np.arange(-2.0 * REACH, 2 * REACH + 1)
        products = self.sign**k * np.exp(-((k * self.period / self.sigma) ** 2) / 4)
        return float((math.sqrt(math.pi) * self.sigma * products.sum()) ** -0.5)


class LogGaussian(Profile):
    """h = (2π log α)^(−1/4) r^(−(d−1)/2) exp(−log²(αr/μ)/(4 log α)), α = √(1 + σ²/μ²).

    h² r^(d−2) is a log-normal density with ⟨r²⟩ = μ² and ⟨r⟩ = μ/√α. Its variance is about σ²/2.
    In general that density is a Gaussian in a coordinate t of the whole line, here t = log r.
    """

    def at(self, x: Floats, mu: Floats) -> Floats:
        centre, s = self._shape(mu[:, None])
        within = self._stretch(x) > 0
        t, stretch = self._coordinate(x[within]), self._stretch(x[within])
        values = np.zeros((len(mu), len(x)))
        values[:, within] = np.exp(-((t - centre) ** 2) / (4 * s)) / np.sqrt(stretch)
        return np.asarray(values * (2 * np.pi * s) ** -0.25)

    def slopes(self, x: Floats, mu: Floats) -> Floats:
        centre, s = self._shape(mu[:, None])
        falls = (self.dimension - 1) * self._opening(x) + (self._coordinate(x) - centre) / s
        return np.asarray(-falls / (2 * self._stretch(x)) * self.at(x, mu))

    def overlaps(self, boxes: Boxes, mu: Floats) -> tuple[Floats, Floats]:
        centre, s = self._shape(mu[:, None])
        with np.errstate(divide="ignore"):
            low, high = (self._coordinate(edge) - centre for edge in (boxes.left, boxes.right))
        squares = np.exp(_log_normal_mass(low / np.sqrt(s), high / np.sqrt(s)))
        return self._integrals(boxes, mu, low, high) * boxes.heights, squares.sum(axis=1)

    def landmarks(self, mu: Floats) -> Floats:
        centre, s = self._shape(mu[:, None])
        return self._position(centre + np.sqrt(2 * s) * np.clip(LANDMARKS, -12, 12))

    def centre(self, name: str, value: Any) -> float:
        return inputs.positive(name, value)

    def _integrals(self, boxes: Boxes, mu: Floats, low: Floats, high: Floats) -> Floats:
        """∫ h·shape over each box, which reaches from ``low`` to ``high`` in t − ⟨t⟩."""
        p, s = (self.dimension - 1) / 2, self._shape(mu[:, None])[1]
        mass = _log_normal_mass(*((u - 2 * p * s) / np.sqrt(2 * s) for u in (low, high)))
        integrals = (8 * np.pi * s) ** 0.25 * np.exp(mass + p * (p * s - high))
        return np.asarray(integrals * np.sqrt(boxes.right))

    def _shape(self, mu: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of t."""
        s = np.log1p((self.sigma / self._stretch(mu)) ** 2) / 2
        return self._coordinate(mu) - s, s

    def _coordinate(self, x: Floats) -> Floats:
        return np.log(x)

    def _position(self, t: Floats) -> Floats:
        return np.exp(t)

    def _stretch(self, x: Floats) -> Floats:
        """dx/dt, which is the areal radius."""
        return x

    def _opening(self, x: Floats) -> Floats:
        """The slope of the areal radius."""
        return np.ones_like(x)


@dataclass(frozen=True)
class Stereographic(LogGaussian):
    """The log-Gaussian in the stereographic radius tan(θ/2) of a sphere, with unit norm there.

    It vanishes at both poles, and its width at μ is σ as in flat space.
    """

    sphere: float

    def centre(self, name: str, value: Any) -> float:
        if inputs.positive(name, value) >= math.pi * self.sphere:
            raise ValueError(
                f"{name}={float(value):g} lies beyond the far pole of the sphere. "
                f"Keep it below {math.pi * self.sphere:g}."
            )
        return float(value)

    def _integrals(self, boxes: Boxes, mu: Floats, low: Floats, high: Floats) -> Floats:
        """By quadrature in t, over that part of each box in which h is not negligible."""
        centre, s = self._shape(mu[:, None])
        reach = REACH * np.sqrt(2 * s)
        low, high = np.clip(low, -reach, reach), np.clip(high, -reach, reach)

        def integrand(fraction: float) -> Floats:
            t = low + fraction * (high - low)
            x = np.clip(self._position(centre + t), boxes.left, boxes.right)
            root = np.exp(-(t**2) / (4 * s)) * (2 * np.pi * s) ** -0.25
            return np.asarray(root * np.sqrt(self._stretch(x)) * boxes.shape(x) * (high - low))

        return quadrature(integrand, np.array([0.0, 1.0]))

    def _coordinate(self, x: Floats) -> Floats:
        rest = np.maximum(math.pi * self.sphere - x, 0)
        tangent = np.sin(x / (2 * self.sphere)) / np.sin(rest / (2 * self.sphere))
        return np.asarray(np.log(tangent))

    def _position(self, t: Floats) -> Floats:
        return 2 * self.sphere * np.arctan(np.exp(t))

    def _stretch(self, x: Floats) -> Floats:
        return areal_radius(x, self.sphere)

    def _opening(self, x: Floats) -> Floats:
        return np.asarray(np.cos(x / self.sphere))


@dataclass(frozen=True)
class Custom(Profile):
    """h = function(x, mu, sigma), as it is."""

    function: TestFunction
    sphere: float | None = None
    #: Whether space ends at x=0, where a function of log x has only a limit.
    wall: bool = False

    def at(self, x: Floats, mu: Floats) -> Floats:
        """At a centre of the radial coordinate the measure vanishes, and h is not asked."""
        x = np.maximum(x, AT_THE_WALL * self.sigma) if self.wall else x
        lift = areal_radius(x, self.sphere) ** (self.dimension / 2 - 1)
        values = np.zeros((len(mu), len(x)))
        if lift.any():
            values[:, lift != 0] = self._plain(x[lift != 0], mu)
        return values * lift

    def slopes(self, x: Floats, mu: Floats) -> Floats:
        radius, step = areal_radius(x, self.sphere), np.full_like(x, DERIVATIVE_STEP * self.sigma)
        if self.dimension > 2 or self.wall:
            step = np.minimum(step, radius / 4 if self.wall else DERIVATIVE_STEP * radius)
        stencil = {-2: 1, -1: -8, 1: 8, 2: -1}.items()
        slopes = sum(c * self._plain(x + k * step, mu) for k, c in stencil) / (12 * step)
        return np.asarray(slopes * radius ** (self.dimension / 2 - 1))

    def overlaps(self, boxes: Boxes, mu: Floats) -> tuple[Floats, Floats]:
        def project(centre: float) -> tuple[Floats, float]:
            landmarks = self.landmarks(np.array([centre]))[0]
            return boxes.project(
                lambda x: evaluate(self.function, x, centre, self.sigma), landmarks
            )

        overlaps, squares = zip(*map(project, mu.tolist()), strict=True)
        return np.array(overlaps), np.array(squares)

    def _plain(self, x: Floats, mu: Floats) -> Floats:
        return np.array([evaluate(self.function, x, centre, self.sigma) for centre in mu.tolist()])


def _log_normal_mass(low: Floats, high: Floats) -> Floats:
    """The logarithm of the standard normal probability of [low, high], accurate in both tails."""
    flip = low > 0
    near = special.log_ndtr(np.where(flip, -low, high))
    far = special.log_ndtr(np.where(flip, -high, low))
    with np.errstate(divide="ignore"):
        return np.asarray(near + np.log(-np.expm1(far - near)))
