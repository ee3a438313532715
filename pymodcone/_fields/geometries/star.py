"""Smooth star-shaped regions of the plane, in 2+1 dimensions."""

from __future__ import annotations

import math
import reprlib
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from pymodcone._fields.geometries.geometry import Geometry, about
from pymodcone._fields.wave_operator import Helmholtz
from pymodcone._support import inputs
from pymodcone._support.lazy import np
from pymodcone._support.types import Floats

# An outline that needs more harmonics than this is far beyond what can be solved.
MAX_HARMONIC = 256
# Equal angles that show an outline with so many harmonics in full.
ANGLES = 4096
# Coefficients below this part of the mean radius are rounding errors of the transform.
NOISE = 1e-13
# A series may miss a radius by this part of its mean, which is far below any tolerance in reach.
MISFIT = 1e-8
# Ring j of the default points has 6j of them, which makes 397 with the centre.
RINGS = 11

_CENTRE = about("the point x y from which the radius is measured", "numbers", "c")
_ANGLE = about("the angle by which the region is turned anticlockwise", symbol=r"\alpha")


class Planar(Geometry):
    """The points centre + ρR(θ)·(cos(θ + angle), sin(θ + angle)) with ρ < 1."""

    centre: Sequence[float]
    angle: float

    relative_sigma: ClassVar[float] = 0.15

    def __post_init__(self) -> None:
        object.__setattr__(self, "centre", read_point("centre", self.centre))
        object.__setattr__(self, "angle", inputs.real("angle", self.angle))

    @abstractmethod
    def radii(self, theta: Floats) -> Floats:
        """R(θ), before the region is turned by ``angle``."""

    def outline(self) -> Floats:
        """Points (x, y) all round the boundary, the last one equal to the first."""
        theta = np.append(equal_angles(ANGLES // 4), 0.0)
        return self._place(self.radii(theta), theta)

    def rho(self, points: Floats) -> Floats:
        """The ρ of points (x, y): 0 at the centre, and 1 on the boundary."""
        x, y = (points - np.array(self.centre)).T
        return np.asarray(np.hypot(x, y) / self.radii(np.arctan2(y, x) - self.angle))

    @property
    def default_mu(self) -> Floats:
        """The centre, and rings of evenly spaced points out to the boundary."""
        steps = np.linalg.norm(np.diff(self.outline(), axis=0), axis=1)
        along = np.append(0, np.cumsum(steps)) / steps.sum()
        ring = np.repeat(np.arange(1, RINGS + 1), 6 * np.arange(1, RINGS + 1))
        place = np.concatenate([np.arange(6 * j) / (6 * j) for j in range(1, RINGS + 1)])
        theta = np.interp(place, along, np.linspace(0, 2 * math.pi, len(along)))
        return np.vstack([self.centre, self._place(ring / RINGS * self.radii(theta), theta)])

    @property
    def region(self) -> tuple[tuple[float, float], ...]:
        return ((0.0, 1.0),)

    @property
    def spacetime_dimension(self) -> int:
        return 3

    @property
    def space(self) -> tuple[float, float]:
        """The range of ρ."""
        return 0.0, math.inf

    @property
    def discretizations(self) -> tuple[str, ...]:
        return ()

    def check_ell(self, ell: int) -> None:
        if ell != 0:
            raise ValueError(
                f"ell={ell} has no meaning for the {self.name}, whose test functions live in the "
                "plane. Leave it out, or use Ball(dimension=3)."
            )

    def _place(self, r: Floats, theta: Floats) -> Floats:
        turned = theta + self.angle
        x, y = self.centre
        return np.column_stack([x + r * np.cos(turned), y + r * np.sin(turned)])

    def _check_inverse(self, operator: Helmholtz) -> None:
        """A^(−1/2) exists in the plane, with or without mass."""


@dataclass(frozen=True)
class Ellipse(Planar):
    """An ellipse in 2+1 dimensions, for the scalar. Only the continuum functions take it.

    Args:
        a, b: The semi-axes along x and along y.
        centre: The point (x, y) to which it is moved.
        angle: By which it is first turned anticlockwise, in radians.

    Examples:
        >>> print(abs(pymodcone.Ellipse(2, 1).outline()).max(axis=0).round(2))
        [2. 1.]
    """

    a: float = field(metadata=about("the semi-axis along x", symbol="a"))
    b: float = field(metadata=about("the semi-axis along y", symbol="b"))
    centre: Sequence[float] = field(default=(0.0, 0.0), metadata=_CENTRE)
    angle: float = field(default=0.0, metadata=_ANGLE)

    name: ClassVar[str] = "ellipse"

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "a", inputs.positive("a", self.a))
        object.__setattr__(self, "b", inputs.positive("b", self.b))

    @property
    def scale(self) -> float:
        """The radius of the disc with the same area."""
        return math.sqrt(self.a * self.b)

    def radii(self, theta: Floats) -> Floats:
        return np.asarray(1 / np.hypot(np.cos(theta) / self.a, np.sin(theta) / self.b))


@dataclass(frozen=True)
class Star(Planar):
    """A smooth region in 2+1 dimensions, for the scalar. Only the continuum functions take it.

    Its boundary lies at this distance from its centre:

        R(θ) = radius + Σₖ cosines[k−1]·cos kθ + sines[k−1]·sin kθ,    k = 1, 2, …

    Args:
        radius: The mean radius, or the function R itself, of which the coefficients are kept.
        cosines, sines: The coefficients.
        centre: The point (x, y) to which it is moved.
        angle: By which it is first turned anticlockwise, in radians.

    Examples:
        >>> trefoil = pymodcone.Star(1, cosines=[0, 0, 0.1])
        >>> print(f"{trefoil.outline()[:, 0].max():.2f}")
        1.10
    """

    radius: Any = field(default=1.0, metadata=about("the mean radius", symbol="R"))
    cosines: Sequence[float] | None = field(
        default=None, metadata=about("the radius's terms in cos θ, cos 2θ, …", "numbers")
    )
    sines: Sequence[float] | None = field(
        default=None, metadata=about("the radius's terms in sin θ, sin 2θ, …", "numbers")
    )
    centre: Sequence[float] = field(default=(0.0, 0.0), metadata=_CENTRE)
    angle: float = field(default=0.0, metadata=_ANGLE)

    name: ClassVar[str] = "star"

    def __post_init__(self) -> None:
        super().__post_init__()
        radius = self.radius
        series: list[Any] = [self.cosines, self.sines]
        if callable(radius) and all(terms is None for terms in series):
            radius, *series = _fourier_series(radius)
        elif callable(radius) or np.ndim(radius):
            raise TypeError(
                "radius must be a function of the angle on its own, or the mean radius beside the "
                "other coefficients, as in Star(1, cosines=[0, 0, 0.2]) for 1 + 0.2 cos 3θ."
            )
        object.__setattr__(self, "radius", inputs.positive("radius", radius))
        for name, terms in zip(("cosines", "sines"), series, strict=True):
            object.__setattr__(self, name, _read_terms(name, terms))
        _check_positive(self.radii(equal_angles()))

    @property
    def scale(self) -> float:
        return float(self.radius)

    def radii(self, theta: Floats) -> Floats:
        total = np.full(np.shape(theta), self.radius)
        for wave, terms in ((np.cos, self.cosines), (np.sin, self.sines)):
            for k, term in enumerate(terms or (), start=1):
                total += term * wave(k * theta)
        return total


def equal_angles(count: int = ANGLES) -> Floats:
    return np.arange(count) * (2 * math.pi / count)


def read_point(name: str, value: Any) -> tuple[float, ...]:
    """Return a point of the plane as (x, y)."""
    point = inputs.axis(name, value, lambda _, item: item).values
    if len(point) != 2:
        raise ValueError(f"{name} needs a point (x, y) of the plane, not {reprlib.repr(value)}.")
    return tuple(inputs.real(name, part) for part in point)


def _read_terms(name: str, terms: Any) -> tuple[float, ...] | None:
    """Without zeros at the end, so that equal regions have equal fields."""
    if terms is None or np.size(terms) == 0:
        return None
    values = np.trim_zeros(inputs.axis(name, terms, inputs.real).values, "b")
    if len(values) > MAX_HARMONIC:
        raise ValueError(f"{name} has {len(values)} terms. Give at most {MAX_HARMONIC}.")
    return tuple(values) or None


def _fourier_series(radius: Callable[[Any], Any]) -> tuple[float, Floats, Floats]:
    """The mean, cosines and sines, checked at angles that the transform has not seen."""
    from pymodcone._support.user_functions import evaluate  # It imports NumPy.

    theta = equal_angles()
    between = theta + theta[1] * (math.sqrt(5) - 1) / 2
    samples, others = evaluate(radius, theta), evaluate(radius, between)
    _check_positive(samples)
    mean = float(samples.mean())
    terms = np.fft.rfft(samples)[1 : MAX_HARMONIC + 1] * (2 / ANGLES)
    phases = np.outer(between, np.arange(1, MAX_HARMONIC + 1))
    cosines, sines = (np.where(np.abs(t) > NOISE * mean, t, 0) for t in (terms.real, -terms.imag))
    misfit = np.abs(mean + np.cos(phases) @ cosines + np.sin(phases) @ sines - others)
    if misfit.max() > MISFIT * mean:
        raise ValueError(
            f"The radius is not smooth, or has not the period 2π: {MAX_HARMONIC} harmonics miss it "
            f"by {misfit.max():.0e} near θ={between[misfit.argmax()]:.2f}. Round off its "
            "corners, or give a few cosines and sines. For a polygon, use solve_operator()."
        )
    return mean, cosines, sines


def _check_positive(radii: Floats) -> None:
    if not radii.min() > 0:
        raise ValueError(
            f"The radius must be positive, but is {radii.min():.3g} at "
            f"θ={equal_angles()[radii.argmin()]:.2f}. Measure it from well inside the region."
        )
