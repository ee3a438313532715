"""Gaussians at points of space, in any dimension, as sums of spherical waves.

In D dimensions h = (πσ²)^(−D/4) exp(−|x − μ|²/2σ²) has unit norm, and

    ⟨h_μ, M h_ν⟩ = Σ P_ℓ(cos θ) ⟨u_ℓ,|μ|, M_ℓ u_ℓ,|ν|⟩,

with the angle θ between μ and ν, and Gegenbauer's polynomials scaled to P_ℓ(1) = 1.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from pymodcone._continuum.elements import GaussRule
from pymodcone._continuum.forms import Bundle, Form
from pymodcone._continuum.limit import LOCAL_SAFETY, Limit
from pymodcone._continuum.limit_dataset import RELATIVE_TOLERANCE, Mapped, Plan
from pymodcone._continuum.point_smearing import PointSmearing
from pymodcone._continuum.space import Space
from pymodcone._continuum.sums import series
from pymodcone._continuum.sums.sectors import multiplicity, plan_sector
from pymodcone._continuum.sums.series import LocalWeights, Series
from pymodcone._fields.physics import Physics
from pymodcone._support.types import Floats, Indices, Mask

# A sum that reaches this ℓ takes many minutes.
MAX_ELL = 150
# Over all widths, so many distances from the centre. Points at one distance cost as much as one.
MAX_RADII = 2000
# Distances that agree to this many decimals of σ differ by rounding alone.
SAME_RADIUS = 13
# This many widths from its peak a wave is below float64's resolution. Cuts are so many apart.
REACH, SPACING = 9.0, 4.0
# Neighbouring waves share their knots, so many at a time.
BUNDLE_SIZE = 16
# Terms are sized until they fall below this part of the largest one. From there on they fall faster
# than geometrically, and add up to less than rounding does.
NEGLIGIBLE = 1e-32
# Below z = 1, so many terms of the power series give I_ν(z) to float64's accuracy.
SERIES_TERMS = 10


@dataclass(frozen=True)
class SphericalWaves:
    """The radial functions of Gaussians of one width, at some distances from the centre."""

    physics: Physics
    sigma: float
    radii: Floats

    def at(self, ell: int, r: Floats) -> Floats:
        """u_ℓ over (radius, r), with Σ ∫u_ℓ² dr = 1. For z = r|μ|/σ² and ν = ℓ + D/2 − 1,

        u_ℓ = √(2 N_ℓ Γ(D/2)/σ) (r/σ)^((D − 1)/2) e^(−(r − |μ|)²/2σ²) (z/2)^(1 − D/2) e^−z I_ν(z).
        """
        half = (self.physics.geometry.spacetime_dimension - 1) / 2
        x, a = np.broadcast_arrays(r / self.sigma, self.radii[:, None] / self.sigma)
        near = (a - REACH < x) & (x < self._peak(ell, a) + REACH)
        x, a, values = x[near], a[near], np.zeros(near.shape)
        front = math.sqrt(2 * multiplicity(self.physics, ell) * math.gamma(half) / self.sigma)
        bessel = _scaled_bessel(ell, half - 1, x * a)
        values[near] = front * x ** (half - 0.5) * np.exp(-((x - a) ** 2) / 2) * bessel
        return values

    def cuts(self, ell: int) -> Floats:
        a = self.radii / self.sigma
        low, high = max(a.min() - REACH, 0), self._peak(ell, a).max() + REACH
        return self.sigma * np.linspace(low, high, math.ceil((high - low) / SPACING) + 1)

    def sizes(self, component: str) -> Floats:
        """Roughly ⟨u_ℓ, |M_ℓ| u_ℓ⟩ over (ℓ, radius), up to where that is negligible."""
        cuts = self.cuts(MAX_ELL)
        cuts = np.union1d(cuts, np.clip(self.physics.geometry.boundary_points, cuts[0], cuts[-1]))
        rule, rows = GaussRule.on(cuts[:-1], np.diff(cuts)), []
        weights = LocalWeights.of(self.physics, component, rule)
        lift = rule.x ** (self.physics.geometry.spacetime_dimension / 2 - 1)
        for ell in range(4 * MAX_ELL):
            u = rule.of(partial(self.at, ell))
            slopes = lift * rule.slopes(u / lift)
            rows.append(weights.sizes(ell, *(v.reshape(len(u), -1) ** 2 for v in (u, slopes))))
            if (rows[-1] < NEGLIGIBLE * np.max(rows, axis=0)).all():
                return np.array(rows)
        raise _too_many_terms()

    def _peak(self, ell: int, a: Floats) -> Floats:
        """No wave peaks further out than this, in widths."""
        return np.sqrt(a**2 + 2 * ell + self.physics.geometry.spacetime_dimension)


def _too_many_terms() -> ValueError:
    return ValueError(
        f"The sum over ell needs terms beyond the limit of {MAX_ELL}. Use a larger sigma or "
        "tolerance, or points nearer to the centre."
    )


def _scaled_bessel(ell: int, p: float, z: Floats) -> Floats:
    """(z/2)^−p e^−z I_(ℓ+p)(z)."""
    small, values = z < 1, np.empty_like(z)
    values[~small] = (z[~small] / 2) ** -p * special.ive(ell + p, z[~small])
    y, total = z[small] / 2, np.ones(np.count_nonzero(small))
    for k in range(SERIES_TERMS, 0, -1):
        total = 1 + total * y**2 / (k * (ell + p + k))
    values[small] = total * y**ell * np.exp(-2 * y) * special.rgamma(ell + p + 1)
    return values


def plan(
    physics: Physics, smearing: PointSmearing, component: str, tolerance: float | None
) -> Plan:
    """Each wave is followed up to the ℓ at which it stops counting, with any of its partners."""
    groups, wave_of = _waves(physics, smearing)
    found = [group.sizes(component) for group in groups]
    padded = [np.pad(f, ((0, max(map(len, found)) - len(f)), (0, 0))) for f in found]
    roots = np.sqrt(LOCAL_SAFETY * np.hstack(padded))
    totals = np.hstack(padded).sum(axis=0)[wave_of].reshape(len(smearing.sigma.values), -1)
    tolerance = tolerance or RELATIVE_TOLERANCE * float(totals.max(axis=1).min())
    partners = _partners(smearing, roots, wave_of)
    kept = series.tails(roots * partners) > series.TAIL_SHARE * tolerance / 2
    kept[0] = True
    count = int(kept.any(axis=1).sum())
    if count > MAX_ELL + 1:
        raise _too_many_terms()

    # A product is left out if either wave is.
    held, dropped = ((roots * mask).T[wave_of] for mask in (kept, ~kept))
    left_out = smearing.pair(dropped, held + dropped) + smearing.pair(held, dropped)
    share, cosines = series.TERMS_SHARE * tolerance / (count + 2), _cosines(smearing)
    length = max(physics.geometry.region[0][1], *(group.cuts(0)[-1] for group in groups))

    def term(ell: int) -> Plan:
        def limit(sector: Physics) -> Plan:
            form = _form(Space.of(sector), component, smearing, groups, wave_of, kept[ell])
            return Limit.plan([form], share)

        radial = plan_sector(physics, ell, length, limit)
        turned = partial(np.multiply, _gegenbauer(physics, ell, cosines))
        return radial if smearing.nu is None else Mapped(radial, turned, share)

    return Series.of(tolerance, range(count), term, left_out.ravel())


def _waves(physics: Physics, smearing: PointSmearing) -> tuple[list[SphericalWaves], Indices]:
    """Groups of neighbours, and for each test function the number of its wave among all."""
    distances = np.linalg.norm(smearing.centres, axis=1)
    groups: list[SphericalWaves] = []
    numbers, count = [], 0
    for sigma in smearing.sigma.values:
        if distances.max() > MAX_ELL * sigma:
            raise _too_many_terms()
        rounded = np.round(distances / sigma, SAME_RADIUS)
        _, first, where = np.unique(rounded, return_index=True, return_inverse=True)
        parts = np.array_split(distances[first], -(-len(first) // BUNDLE_SIZE))
        groups += [SphericalWaves(physics, sigma, radii) for radii in parts]
        numbers.append(count + where)
        count += len(first)
    if count > MAX_RADII:
        raise ValueError(
            f"The test functions have {count} different distances from the centre or widths, and "
            f"the limit is {MAX_RADII}. Use fewer, or points on circles around the centre."
        )
    return groups, np.concatenate(numbers)


def _partners(smearing: PointSmearing, roots: Floats, wave_of: Indices) -> Floats:
    """Over (ℓ, wave), the largest of the ``roots`` with which that wave has a product."""
    if smearing.nu is None:
        return roots
    largest = np.zeros_like(roots)
    for row in wave_of.reshape(len(smearing.sigma.values), -1):
        sides = [np.unique(side) for side in np.split(row, [len(smearing.mu.values)])]
        for ours, theirs in (sides, sides[::-1]):
            other = roots[:, theirs].max(axis=1, keepdims=True)
            largest[:, ours] = np.maximum(largest[:, ours], other)
    return largest


def _form(
    space: Space,
    component: str,
    smearing: PointSmearing,
    groups: list[SphericalWaves],
    wave_of: Indices,
    kept: Mask,
) -> Form:
    """The products in one sector. The waves that are not ``kept`` count as zero."""
    ell, bundles = space.physics.ell, []
    masks = np.split(kept, np.cumsum([len(group.radii) for group in groups[:-1]]))
    for group, mask in zip(groups, masks, strict=True):
        if mask.any():
            waves = SphericalWaves(group.physics, group.sigma, group.radii[mask])
            bundles.append(Bundle.of(space, partial(waves.at, ell), waves.cuts(ell)))
    row_of = (np.cumsum(kept) * kept)[wave_of]

    def pair(a: Floats, b: Floats) -> Floats:
        return smearing.pair(*(np.pad(rows, ((1, 0), (0, 0)))[row_of] for rows in (a, b)))

    return Form(space, component, bundles, pair)


def _cosines(smearing: PointSmearing) -> Floats:
    """Of the angle between μ and ν, in the order of the values. At the centre any will do."""
    points = np.array(smearing.centres)
    lengths = np.linalg.norm(points, axis=1, keepdims=True)
    rows = np.tile(points / np.where(lengths, lengths, 1), (len(smearing.sigma.values), 1))
    return smearing.pair(rows, rows).ravel().clip(-1, 1)


def _gegenbauer(physics: Physics, ell: int, x: Floats) -> Floats:
    """P_ℓ(x), from (k + d − 3) P_(k+1) = (2k + d − 3) x P_k − k P_(k−1)."""
    n = physics.geometry.spacetime_dimension - 3
    before, now = np.ones_like(x), x
    for k in range(1, ell):
        before, now = now, ((2 * k + n) * x * now - k * before) / (k + n)
    return now if ell else before
