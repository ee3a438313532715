"""A user's function in a disc or a ball, as polynomials in r times real spherical harmonics."""

import functools
import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from pymodcone._continuum.elements import JUST_INSIDE, MAX_HALVINGS, SPLIT, GaussRule
from pymodcone._continuum.point_smearing import Function
from pymodcone._fields.geometries.geometry import Geometry
from pymodcone._linalg.quadrature import gauss
from pymodcone._support.types import Floats

# For each dimension of space, the numbers of ℓ that are tried in turn.
BANDS = {2: (160,), 3: (64, 128)}
# The radius is first cut into so many pieces, and in the end into at most so many.
FIRST_PIECES, MAX_PIECES = 8, 80
# The polynomials' degree, and the number of its last terms that show how well they converge.
DEGREE, LAST_TERMS = 24, 4
# Parts below this share of a function's norm are rounding errors.
NOISE = 1e-14
# A band suffices if its top quarter holds less than this share of the norm.
RESOLVED = 1e-10

# The nodes include the ends, so that the polynomials of two pieces meet.
NODES = -np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)
TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, DEGREE))


@dataclass(frozen=True)
class Sphere:
    """A grid on the unit circle or sphere that is exact for the harmonics with ℓ < ``band``."""

    dimension: int
    band: int
    #: The first meridian, in steps of the grid.
    offset: float

    def expand(self, function: Function, r: Floats) -> Floats:
        """The coefficients on spheres of these radii, over (harmonic, r), in the order of ℓ."""
        phi = np.pi * (np.arange(2 * self.band) + self.offset) / self.band
        z = np.zeros(1) if self.dimension == 2 else 2 * gauss(self.band)[0] - 1
        ring = np.sqrt(1 - z**2)[:, None]
        directions = np.array([ring * np.cos(phi), ring * np.sin(phi), z[:, None] + 0 * phi])
        points = directions[: self.dimension, None] * r[:, None, None]
        f = function(*points)
        m = np.arange(self.band)
        factors = np.exp(-1j * m * phi[0]) * np.sqrt(np.where(m, 1, 0.5) * np.pi) / self.band
        waves = (np.fft.rfft(f)[..., : self.band] * factors).T
        if self.dimension == 2:
            return np.delete(np.stack([waves.real, waves.imag], 1).reshape(-1, len(r)), 1, axis=0)
        cosines, sines = (_legendre(self.band) @ part.copy() for part in (waves.real, waves.imag))
        return np.concatenate(
            [rows for k in m for rows in (cosines[: k + 1, k], sines[1 : k + 1, k])]
        )

    def first(self, ell: Any) -> Any:
        """The number of harmonics below this ℓ."""
        return np.maximum(2 * ell - 1, 0) if self.dimension == 2 else ell**2

    def by_ell(self, values: Floats) -> Floats:
        """Sum the first axis over the harmonics of each ℓ."""
        return np.add.reduceat(values, self.first(np.arange(self.band)))

    def top(self, values: Floats) -> Floats:
        """The rows of the highest quarter of the ℓ."""
        return values[self.first(3 * self.band // 4) :]


@functools.lru_cache(maxsize=2)
def _legendre(band: int) -> Floats:
    """The orthonormal P_ℓ^m at Gauss nodes, times the weights, over (m, ℓ, node)."""
    t, weights = gauss(band)
    z, P = 2 * t - 1, np.zeros((band, band, band))
    P[0, 0] = math.sqrt(0.5)
    for ell in range(1, band):
        m = np.arange(ell)[:, None]
        rise = np.sqrt((4 * ell**2 - 1) / (ell**2 - m**2))
        fall = np.sqrt(((ell - 1) ** 2 - m**2) / abs(4 * (ell - 1) ** 2 - 1))
        P[:ell, ell] = rise * (z * P[:ell, ell - 1] - fall * P[:ell, ell - 2])
        P[ell, ell] = np.sqrt((1 + 0.5 / ell) * (1 - z**2)) * P[ell - 1, ell - 1]
    return P * (2 * weights)


class Squares(NamedTuple):
    """Σₘ u² and Σₘ u′² over (ℓ, r), for a radial function and its slope times r^(d/2 − 1)."""

    values: Floats
    slopes: Floats


@dataclass(frozen=True)
class Expansion:
    sphere: Sphere
    edges: Floats
    #: For each piece between the edges, Chebyshev series over (harmonic, degree).
    series: list[Floats]

    @classmethod
    def of(cls, function: Function, geometry: Geometry) -> "Expansion":
        dimension = geometry.spacetime_dimension - 1
        for band in BANDS[dimension]:
            found = cls._on(Sphere(dimension, band, 0.3), function, *geometry.region[0])
            top = max(np.linalg.norm(found.sphere.top(piece)) for piece in found.series)
            if top <= RESOLVED * max(map(np.linalg.norm, found.series)):
                break
        return found

    @classmethod
    def _on(cls, sphere: Sphere, function: Function, low: float, high: float) -> "Expansion":
        """Split the piece that is worst in r, until none is worse in r than in the angles."""

        def piece(a: float, b: float) -> Floats:
            r = (a + b + (b - a) * NODES) / 2
            inside = r.clip(low + JUST_INSIDE * high / 100, high * (1 - JUST_INSIDE / 100))
            return np.asarray(sphere.expand(function, inside) @ TO_SERIES.T)

        def misfit(series: Floats) -> float:
            radial = float(np.linalg.norm(series[:, -LAST_TERMS:]))
            return radial if radial > np.linalg.norm(sphere.top(series)) else 0.0

        edges = np.linspace(low, high, FIRST_PIECES + 1).tolist()
        series = [piece(a, b) for a, b in pairwise(edges)]
        misfits, norm = [*map(misfit, series)], max(map(np.linalg.norm, series))
        while len(series) < MAX_PIECES:
            shares = np.diff(edges) / (high - low)
            worst = np.sqrt(shares) * misfits * (shares > 2.0**-MAX_HALVINGS)
            k = int(worst.argmax())
            if worst[k] <= NOISE * norm:
                break
            edges.insert(k + 1, edges[k] + SPLIT * (edges[k + 1] - edges[k]))
            series[k : k + 1] = piece(*edges[k : k + 2]), piece(*edges[k + 1 : k + 3])
            misfits[k : k + 1] = map(misfit, series[k : k + 2])
            norm = max(norm, *map(np.linalg.norm, series[k : k + 2]))
        return cls(sphere, np.array(edges), series)

    @property
    def rule(self) -> GaussRule:
        return GaussRule.on(self.edges[:-1], np.diff(self.edges))

    def of_ell(self, ell: int) -> Floats:
        """The series over (harmonic, piece, degree). Beyond the band they vanish."""
        first, end = self.sphere.first(ell), self.sphere.first(ell + 1)
        found = np.stack([piece[first:end] for piece in self.series], axis=1)
        return found if len(found) else np.zeros((end - first, *found.shape[1:]))

    def at(self, series: Floats, r: Floats) -> Floats:
        """The values over (row, r), of rows that are laid out as those of ``of_ell``."""
        k = np.searchsorted(self.edges[1:-1], r, side="right")
        t = 2 * (r - self.edges[k]) / np.diff(self.edges)[k] - 1
        return np.asarray((series[:, k] * chebyshev.chebvander(t.clip(-1, 1), DEGREE)).sum(axis=2))

    def lifted(self, values: Floats, rule: GaussRule) -> tuple[Floats, Floats]:
        """u and u′ over (row, r), from values over (row, piece, node)."""
        lift = rule.x ** ((self.sphere.dimension - 1) / 2)
        u, slopes = ((v * lift).reshape(len(v), -1) for v in (values, rule.slopes(values)))
        return u, slopes

    def squares(self, function: Function) -> tuple[Squares, Squares]:
        """Those of the expansion, and of its difference from the function on another grid."""
        other, found = Sphere(self.sphere.dimension, self.sphere.band + 7, 0.8), []
        on_nodes = chebyshev.chebvander(2 * gauss(self.rule.x.shape[1])[0] - 1, DEGREE).T
        for r, weights, series in zip(*self.rule, self.series, strict=True):
            ours, here = series @ on_nodes, GaussRule(r[None], weights[None])
            parts = ours, other.expand(function, r)[: len(ours)] - ours
            found.append(
                [[self.sphere.by_ell(v**2) for v in self.lifted(p[:, None], here)] for p in parts]
            )
        whole, difference = np.concatenate(found, axis=-1)
        return Squares(*whole), Squares(*difference)
