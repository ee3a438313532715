"""Functions of the angle around a star-shaped region, sorted by the region's symmetries."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from pymodcone._fields.geometries.star import ANGLES, Planar, equal_angles
from pymodcone._support.types import Floats, Indices

# A harmonic of the radius below this part of its mean breaks no symmetry, and is left out.
NEGLIGIBLE = 1e-11
# Angular integrals leave out harmonics of this squared size.
ALIASED = 1e-22


@dataclass(frozen=True, eq=False)
class Outline:
    """R(θ) = Re Σ harmonics[k]·e^(ikθ) in units of the region's scale.

    θ counts from the direction ``axis``, which is an axis of reflection if ``mirrored``.
    """

    geometry: Planar
    harmonics: NDArray[Any]
    axis: float
    mirrored: bool

    @classmethod
    def of(cls, geometry: Planar) -> "Outline":
        c = np.fft.rfft(geometry.radii(equal_angles()) / geometry.scale)[:-1] * (2 / ANGLES)
        c[0] /= 2
        c = np.trim_zeros(np.where(np.abs(c) > NEGLIGIBLE, c, 0), "b")
        for axis in _possible_axes(c):
            turned = c * np.exp(1j * axis * np.arange(len(c)))
            if np.abs(turned.imag).max() <= NEGLIGIBLE:
                return cls(geometry, turned.real, geometry.angle + axis, mirrored=True)
        return cls(geometry, c, geometry.angle, mirrored=False)

    @property
    def fold(self) -> int:
        """The largest n for which a turn by 2π/n maps the region to itself; 0 for a disc."""
        return int(np.gcd.reduce(np.flatnonzero(self.harmonics)))

    @property
    def lobes(self) -> int:
        """The order of the strongest harmonic in R′. Waves couple in steps of about this."""
        return int(np.abs(self.harmonics * np.arange(len(self.harmonics))).argmax())

    def sample(self, count: int) -> tuple[Floats, Floats]:
        """R and q = R′/R at ``count`` equal angles."""
        k = np.arange(len(self.harmonics))
        series = np.zeros((2, count), dtype=complex)
        np.add.at(series.T, k % count, np.column_stack([self.harmonics, 1j * k * self.harmonics]))
        R, slope = count * np.fft.ifft(series).real
        return R, slope / R

    def points(self, rho: Floats, count: int) -> tuple[Floats, Floats]:
        """The user's x and y over (ρ, θ)."""
        r = self.geometry.scale * np.outer(rho, self.sample(count)[0])
        theta = self.axis + equal_angles(count)
        x, y = self.geometry.centre
        return x + r * np.cos(theta), y + r * np.sin(theta)

    def orders(self, highest: int) -> list[Indices]:
        """The orders ℓ of each set of waves that no symmetry splits; −ℓ stands for sin ℓθ."""
        signed = np.array([0, *(s * ell for ell in range(1, highest + 1) for s in (1, -1))])
        period = self.fold or 2 * highest + 1
        kind = 2 * np.minimum(signed % period, -signed % period) + self.mirrored * (signed < 0)
        return [signed[kind == k] for k in np.unique(kind)]

    def angles_for(self, highest: int) -> int:
        """So many equal angles integrate the wave operator, and a function that is resolved."""
        R, q = self.sample(ANGLES)
        return 3 * highest + bandwidth(spectrum(np.array([R**2, 1 + q**2])), ALIASED) + 16


class AngularBasis(NamedTuple):
    """Functions e(θ), orthonormal in R²dθ, each made of one wave and those of lower order."""

    #: |ℓ| of that wave.
    orders: Indices
    #: e·R² times the weights of equal angles: ∫ e f R² dθ is the product with samples of f.
    dual: Floats
    #: ∫(1 + q²) e e, ∫q e e′ and ∫e′e′.
    radial: Floats
    mixed: Floats
    angular: Floats

    @classmethod
    def of(cls, outline: Outline, orders: Indices, count: int) -> "AngularBasis":
        (R, q), step = outline.sample(count), 2 * math.pi / count
        ell = np.abs(orders)[:, None]
        phases = ell * equal_angles(count) - (orders < 0)[:, None] * math.pi / 2
        plain = np.cos(phases), -ell * np.sin(phases)
        factor = np.linalg.cholesky((plain[0] * R**2 * step) @ plain[0].T)
        e, slope = (linalg.solve_triangular(factor, f, lower=True) for f in plain)
        return cls(
            orders=ell[:, 0],
            dual=e * R**2 * step,
            radial=(e * (1 + q**2) * step) @ e.T,
            mixed=(e * q * step) @ slope.T,
            angular=(slope * step) @ slope.T,
        )


def spectrum(rule: Floats) -> Floats:
    """The share of each order ℓ ≥ 0 in the sum of squares, for equal angles on the last axis."""
    squares = np.abs(np.fft.rfft(rule)) ** 2
    shares: Floats = squares.reshape(-1, squares.shape[-1]).sum(axis=0)
    shares[1:] *= 2
    return shares / (shares.sum() or 1.0)


def bandwidth(shares: Floats, rest: float) -> int:
    """The least index beyond which the shares add up to no more than ``rest``."""
    return int(np.count_nonzero(np.cumsum(shares[:0:-1]) > rest))


def _possible_axes(c: NDArray[Any]) -> Floats:
    """An axis of reflection passes through an extremum of the strongest harmonic."""
    if len(c) == 1:
        return np.zeros(1)
    k = 1 + int(np.abs(c[1:]).argmax())
    return np.asarray((math.pi * np.arange(k) - np.angle(c[k])) / k)
