"""Regions of closed spaces: arcs of a circle, and the cap of a sphere."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import pairwise
from typing import Any, ClassVar

from pymodcone._fields import local_weights
from pymodcone._fields.geometries.geometry import ROUNDING, Geometry, LocalForm, about
from pymodcone._fields.geometries.runs import Run, meeting, shares
from pymodcone._fields.potential import Potential
from pymodcone._fields.wave_operator import Helmholtz
from pymodcone._support import inputs
from pymodcone._support.lazy import np
from pymodcone._support.types import Floats

# Ends that are closer than this part of the circle are one point, apart from rounding.
TOUCHING = 1e-12


class Closed(Geometry):
    """The grid covers all of space, so that there is nothing to cut off."""

    @property
    def discretizations(self) -> tuple[str, ...]:
        return ("green",)

    @property
    def window(self) -> tuple[float, float]:
        return self.space

    def _check_no_cutoff(self, cutoff: Fraction) -> None:
        if abs(cutoff / self.default_cutoff - 1) > ROUNDING:
            raise ValueError(
                f"cutoff={float(cutoff):g} has no meaning for the {self.name}, whose grid covers "
                "all of space. Leave it out."
            )


@dataclass(frozen=True)
class Circle(Closed):
    """Arcs of a circle, in 1+1 dimensions.

    The coordinate x covers one turn, from the middle of the gap before the arc with the least a.

    Args:
        length: The circumference.
        arcs: Their ends, as [(a, b), ...]; by default the half around x = 0. An arc runs from a to
            b in the direction of growing x, so (5, 1) wraps around.
        boundary: "periodic", the default, or for fermions "antiperiodic". Only that takes mass 0.

    Examples:
        >>> pymodcone.Circle(6, [(5, 1)]).region
        ((5.0, 7.0),)
    """

    length: float = field(default=2 * math.pi, metadata=about("its circumference", symbol="L"))
    arcs: Sequence[Any] = field(
        default=(), metadata=about("their ends; by default a half", "pairs")
    )
    boundary: str | None = field(
        default=None, metadata=about("periodic (default), or antiperiodic for fermions", "word")
    )

    name: ClassVar[str] = "circle"

    def __post_init__(self) -> None:
        length = inputs.positive("length", self.length)
        object.__setattr__(self, "length", length)
        object.__setattr__(self, "arcs", _one_turn(_read_arcs(self.arcs, length), length))
        if self.boundary is not None:
            word = inputs.choice("boundary", self.boundary, ("periodic", "antiperiodic"))
            object.__setattr__(self, "boundary", None if word == "periodic" else word)

    def __repr__(self) -> str:
        twist = f", boundary={self.boundary!r}" * self.antiperiodic
        return f"Circle(length={self.length!r}, arcs={self.arcs!r}{twist})"

    @property
    def antiperiodic(self) -> bool:
        return self.boundary is not None

    @property
    def scale(self) -> float:
        """Half the total length of the arcs."""
        return sum(b - a for a, b in self.region) / 2

    @property
    def region(self) -> tuple[tuple[float, float], ...]:
        return tuple((a, b) for a, b in self.arcs)

    @property
    def space(self) -> tuple[float, float]:
        low, high = self._seams
        return float(low), float(high)

    @property
    def period(self) -> float:
        return self.length

    @property
    def default_cutoff(self) -> float:
        return self.length / 2

    @property
    def _seams(self) -> tuple[Fraction, Fraction]:
        centre = (inputs.rational(self.arcs[0][0]) + inputs.rational(self.arcs[-1][1])) / 2
        half = inputs.rational(self.length) / 2
        return centre - half, centre + half

    def runs(self, n: int, cutoff: Fraction, grid: str) -> list[Run]:
        """Arcs share their cells by length, and so do gaps, of which none outweighs the region."""
        self._check_no_cutoff(cutoff)
        self._check_cells(n, 4)
        count = len(self.arcs)
        if n < 4 * count:
            raise ValueError(f"n={n} leaves an arc without cells. Use n={4 * count} or more.")
        ends = [inputs.rational(end) for end in self.boundary_points]
        lengths = [b - a for a, b in pairwise([*ends, ends[0] + inputs.rational(self.length)])]
        arcs = lengths[::2]
        gaps = [min(gap, sum(arcs, Fraction(0))) for gap in lengths[1::2]]
        spare = zip(shares(arcs, n // 4 - count), shares(gaps, n // 4 - count), strict=True)
        halves = [1 + cells for pair in spare for cells in pair]
        return [
            run
            for k, end in enumerate(ends)
            for run in meeting(
                end,
                (end - lengths[k - 1] / 2, halves[k - 1], k % 2 == 1),
                (end + lengths[k] / 2, halves[k], k % 2 == 0),
            )
        ]

    def exact_form(
        self, mass: float, ell: int = 0, temperature: float = 0, potential: Potential | None = None
    ) -> LocalForm | None:
        if mass or temperature or potential or len(self.arcs) > 1 or self.antiperiodic:
            return None
        return LocalForm(self.parabola, odd_about=sum(self.region[0]) / 2)

    def parabola(self, x: Floats) -> Floats:
        """The conformal weight of the nearest arc, taken alone."""
        return np.asarray(
            np.max([local_weights.arc(x, a, b, self.length) for a, b in self.region], axis=0)
        )

    def piecewise_linear(self, x: Floats) -> Floats:
        low = self.space[0]
        return super().piecewise_linear(low + (x - low) % self.length)

    def _check_inverse(self, operator: Helmholtz) -> None:
        if operator.mass == 0:
            raise ValueError(
                "mass=0 is not possible on the circle: the constant is a zero mode, so A has no "
                "inverse. Use a small mass such as 1e-3; odd test functions hardly feel it."
            )


def _read_arcs(arcs: Any, length: float) -> tuple[tuple[float, float], ...]:
    if isinstance(arcs, tuple) and not arcs:
        return ((-length / 4, length / 4),)
    single = hasattr(arcs, "__len__") and len(arcs) == 2 and all(np.ndim(e) == 0 for e in arcs)
    return inputs.pairs("arcs", [arcs] if single else arcs)


def _one_turn(arcs: Sequence[tuple[float, float]], length: float) -> tuple[tuple[float, ...], ...]:
    """The arcs in order, each with a < b, within one turn from the least a."""
    turn = inputs.rational(length)
    exact = [(inputs.rational(a), inputs.rational(b)) for a, b in arcs]
    first = min(a for a, _ in exact)
    starts = [(first + (a - first) % turn, b - a if a <= b else b - a + turn) for a, b in exact]
    ends = [end for a, extent in sorted(starts) for end in (a, a + extent)]
    if any(b - a <= TOUCHING * turn for a, b in pairwise([*ends, first + turn])):
        raise ValueError(
            f"The arcs {reprlib.repr(list(arcs))} touch or overlap on a circle of length "
            f"{length:g}, or one is empty. Join those that meet, and leave a gap outside them."
        )
    return tuple((float(a), float(b)) for a, b in zip(ends[::2], ends[1::2], strict=True))


@dataclass(frozen=True)
class Cap(Closed):
    """The cap θ ≤ angle of a sphere, for the scalar, one angular momentum ``ell`` at a time.

    Space-time is the Einstein universe. Positions are distances radius·θ from the cap's centre.

    Args:
        angle: In radians, below π.
        dimension: That of space-time: 4 has a three-sphere.
        coupling: To the curvature, "conformal" or "minimal".
        radius: That of the sphere.

    Examples:
        >>> print(f"{pymodcone.exact(pymodcone.Cap(angle=1), mass=0, mu=0.5):.4f}")
        2.5194
    """

    angle: float = field(default=1.0, metadata=about("in radians, below π", symbol=r"\theta_0"))
    dimension: int = field(default=4, metadata=about("that of space-time", "whole", "d"))
    coupling: str = field(
        default="conformal", metadata=about("to the curvature: conformal or minimal", "word")
    )
    radius: float = field(default=1.0, metadata=about("that of the sphere", symbol="R"))

    name: ClassVar[str] = "cap"
    relative_sigma: ClassVar[float] = 6 / 128

    def __post_init__(self) -> None:
        angle = inputs.positive("angle", self.angle)
        if angle >= math.pi:
            raise ValueError(f"angle={angle:g} covers the sphere. Give it in radians, below π.")
        if inputs.real("dimension", self.dimension) == 2:
            raise ValueError("In dimension=2 the sphere is a circle. Use Circle(length, arcs).")
        coupling = inputs.choice("coupling", self.coupling, ("conformal", "minimal"))
        object.__setattr__(self, "angle", angle)
        object.__setattr__(self, "dimension", inputs.whole("dimension", self.dimension, least=3))
        object.__setattr__(self, "coupling", coupling)
        object.__setattr__(self, "radius", inputs.positive("radius", self.radius))

    @property
    def scale(self) -> float:
        return self.radius * self.angle

    @property
    def region(self) -> tuple[tuple[float, float], ...]:
        return ((0.0, self.scale),)

    @property
    def space(self) -> tuple[float, float]:
        return 0.0, math.pi * self.radius

    @property
    def sphere(self) -> float:
        return self.radius

    @property
    def spacetime_dimension(self) -> int:
        return self.dimension

    @property
    def default_cutoff(self) -> float:
        return self.space[1]

    @property
    def default_mu(self) -> Floats:
        mu = self.scale * np.arange(2, 25) / 20
        return np.asarray(mu[mu <= self.space[1] - mu[0]])

    def runs(self, n: int, cutoff: Fraction, grid: str) -> list[Run]:
        """The shorter side has equal cells, and those of the other grow from their width."""
        self._check_no_cutoff(cutoff)
        self._check_cells(n, 2)
        rim, pole = inputs.rational(self.scale), inputs.rational(self.space[1])
        return meeting(rim, (Fraction(0), n // 2, True), (pole, n // 2, False))

    def helmholtz(self, mass: float, ell: int, potential: Potential | None = None) -> Helmholtz:
        minimal = -(((self.dimension - 2) / (2 * self.radius)) ** 2)
        curvature = minimal if self.coupling == "minimal" else 0.0
        return replace(super().helmholtz(mass, ell, potential), curvature=curvature)

    def exact_form(
        self, mass: float, ell: int = 0, temperature: float = 0, potential: Potential | None = None
    ) -> LocalForm | None:
        """Known for the conformal field, which minimal coupling gives at m = (d − 2)/2R."""
        excess = mass**2 + self.helmholtz(mass, ell).curvature
        if abs(excess) > ROUNDING * mass**2 or temperature or potential:
            return None
        slope = -2 * math.pi / (self.radius * math.sin(self.angle))
        return LocalForm(self.parabola, lambda x: np.full_like(x, slope))

    def parabola(self, x: Floats) -> Floats:
        """2πR (cos θ − cos θ₀)/sin θ₀, the M₋ of the conformal field."""
        return local_weights.arc(x, -self.scale, self.scale, 2 * math.pi * self.radius)

    def _check_inverse(self, operator: Helmholtz) -> None:
        if operator.mass == 0 and operator.ell == 0 and self.coupling == "minimal":
            raise ValueError(
                "mass=0 is not possible for ell=0 with minimal coupling: the constant is a zero "
                "mode, so A has no inverse. Use a small mass such as 0.01, ell ≥ 1, or "
                "coupling='conformal'."
            )
