"""A region that is closed with walls, against all of space, for any number of boundary points.

The region's modes yⱼ and the modes Φₖ of the whole have the overlaps

    yⱼ·Φₖ = aⱼ·bₖ/(dⱼ − λₖ),

where d and λ are the eigenvalues of the two inverse operators, and a and b have one entry for each
boundary point. So the factors Z of the two-point function are Cauchy-like matrices, whose columns
are weighted by the occupation.
"""

from dataclasses import dataclass, replace

import numpy as np

from pymodcone._gaussian.embedded.float64.cauchy import Wide, eliminate
from pymodcone._linalg.failures import beyond_float64
from pymodcone._linalg.graded_svd import Factors
from pymodcone._linalg.secular import distinct
from pymodcone._support.types import Floats, Indices

# The gap dⱼ − λₖ whose rounding matters most is read off the overlap instead, if that moves λₖ by
# less than this part of itself. Otherwise the overlaps are all too small to tell, or to matter.
AGREEMENT = 1e-9
# Columns that are occupied less than e^−this are far below anything that a mesh can resolve.
FROZEN = 1e6


@dataclass(frozen=True, eq=False)
class BoundaryModes:
    """Eigenvalues, and the amplitudes at the boundary points in a row for each."""

    values: Floats
    amplitudes: Floats
    #: An amplitude is known to a rounding error of its own size plus this.
    floor: Floats

    @classmethod
    def of(cls, values: Floats, vectors: Floats, sources: Floats) -> "BoundaryModes":
        return cls(values, vectors.T @ sources, np.abs(vectors).T @ np.abs(sources))

    def perturbed(self, size: float, rng: np.random.Generator) -> "BoundaryModes":
        """Thin cells of one width have equal values, which a rounding error may not part."""
        values = self.values * (1 + size * rng.standard_normal(len(self.values)))
        order = np.argsort(np.abs(values))
        values[order] = np.copysign(distinct(np.abs(values[order])), values[order])
        noise = size * self.floor * rng.standard_normal(self.floor.shape)
        return replace(self, values=values, amplitudes=self.amplitudes + noise)


@dataclass(frozen=True, eq=False)
class Walled:
    region: BoundaryModes
    whole: BoundaryModes
    #: For each Φₖ, the j whose gap is read off the overlap, and that overlap; or zero.
    partner: Indices
    overlap: Floats

    @classmethod
    def of(cls, region: BoundaryModes, whole: BoundaryModes, overlaps: Floats) -> "Walled":
        gaps = whole.values - region.values[:, None]
        j = np.abs(overlaps / (np.abs(gaps) + np.spacing(np.abs(whole.values)))).argmax(axis=0)
        gap, overlap = (table[j, np.arange(len(j))] for table in (gaps, overlaps))
        misfit = np.abs((region.amplitudes[j] * whole.amplitudes).sum(axis=1) + gap * overlap)
        return cls(
            region, whole, j, overlap * (misfit < AGREEMENT * np.abs(overlap * whole.values))
        )

    def perturbed(self, size: float, rng: np.random.Generator) -> "Walled":
        region, whole = (side.perturbed(size, rng) for side in (self.region, self.whole))
        return replace(self, region=region, whole=whole)

    def nodes(self) -> tuple[Floats, Floats]:
        """Each λₖ as a base less an offset, where the base is its partner's dⱼ if it has one."""
        a, b, near = self.region.amplitudes, self.whole.amplitudes, self.overlap != 0
        offsets = np.zeros(len(b))
        offsets[near] = (a[self.partner] * b).sum(axis=1)[near] / self.overlap[near]
        return np.where(near, self.region.values[self.partner], self.whole.values), offsets


def weighted_factors(
    a: Floats, d: Floats, b: Floats, log_weights: Floats, base: Floats, offsets: Floats
) -> Factors:
    """The factors of the matrix aⱼ·bₖ·weightₖ/(dⱼ − baseₖ + offsetₖ)."""
    kept = log_weights > -FROZEN
    if np.count_nonzero(kept) < len(d):
        raise beyond_float64("the region has more functions than there are modes to fill it")
    powers, rest = np.divmod(log_weights[kept], np.log(2))
    mantissa, exponent = Wide.of(b[kept]).times(np.exp(rest))
    columns = Wide(mantissa, exponent + powers.astype(np.intp))
    return eliminate(Wide.of(a), columns, d, -base[kept], offsets[kept])
