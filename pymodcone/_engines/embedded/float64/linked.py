"""The float64 route for fermions of a first-order operator, at any temperature.

Close the region with walls. Its modes yⱼ and the modes Φₖ of the whole have the overlaps

    yⱼ·Φₖ = aⱼ·bₖ/(dⱼ − λₖ),

where d and λ are their inverse energies, and a and b have one entry for each boundary point.
So Z₊ and Z₋ are Cauchy-like matrices, whose columns are weighted by the occupation.
"""

from dataclasses import dataclass, replace

import numpy as np

from pymodcone._engines.embedded import modes
from pymodcone._engines.embedded.eigenbasis import by_scales
from pymodcone._engines.embedded.float64.cauchy import Wide, eliminate
from pymodcone._engines.embedded.float64.occupied import over_temperature
from pymodcone._engines.embedded.graded import Factors, graded_svd
from pymodcone._engines.solution import Solution, beyond_float64
from pymodcone._kernels.dirac import LinkedCells
from pymodcone._kernels.states import Equilibrium
from pymodcone._support.types import Floats, Indices

# The ratios of the two components at the walls. They are no round numbers, so that no symmetry
# makes a dⱼ equal to a λₖ. Below 1, they leave the region without a zero mode.
WALLS = (0.2718, 0.1414)
# A gap dⱼ − λₖ is read off the overlap where that exceeds this. Such a mode barely reaches the
# boundary, and the gap may be below the rounding of dⱼ.
TRAPPED = 0.3
# Columns that are occupied less than e^−this are far below anything that a mesh can resolve.
FROZEN = 1e6


@dataclass(frozen=True, eq=False)
class Modes:
    """Inverse energies, and the amplitudes at the boundary points in a row for each."""

    values: Floats
    amplitudes: Floats
    #: An amplitude is known to a rounding error of its own size plus this.
    floor: Floats

    @classmethod
    def of(cls, G: Floats, sources: Floats) -> tuple["Modes", Floats]:
        values, vectors = by_scales(G)
        return cls(values, vectors.T @ sources, np.abs(vectors).T @ np.abs(sources)), vectors

    def perturbed(self, size: float, rng: np.random.Generator) -> "Modes":
        values = self.values * (1 + size * rng.standard_normal(len(self.values)))
        noise = size * self.floor * rng.standard_normal(self.floor.shape)
        return replace(self, values=values, amplitudes=self.amplitudes + noise)


@dataclass(frozen=True, eq=False)
class Overlaps:
    state: Equilibrium
    #: The yⱼ.
    vectors: Floats
    region: Modes
    whole: Modes
    #: For each Φₖ, the j of its largest overlap, and that overlap.
    partner: Indices
    largest: Floats
    samples: int = 1

    @classmethod
    def of(cls, cells: LinkedCells, state: Equilibrium) -> "Overlaps":
        """With h_io = x yᵀ and walls xAxᵀ, a = yⱼ·(h_ii + xAxᵀ)⁻¹x and b = Φₖ·h⁻¹(y − xA)."""
        inside = state.inside[cells.firsts]
        own = np.repeat(inside, 2)
        boundary = np.flatnonzero(own & cells.links[:, ~own].any(axis=1))
        walled = cells.links * np.outer(own, own)
        walled[boundary, boundary] = np.take(WALLS, boundary % 2)
        G, images = cells.piece(np.flatnonzero(inside), walled[np.ix_(own, own)]).inverse()
        region, vectors = Modes.of(G, images[:, np.cumsum(own)[boundary] - 1])
        G, images = cells.inverse()
        whole, Phi = Modes.of(G, images @ (cells.links - walled)[boundary].T)
        overlaps = vectors.T @ Phi[state.inside]
        partner = np.abs(overlaps).argmax(axis=0)
        return cls(state, vectors, region, whole, partner, overlaps[partner, np.arange(len(G))])

    def perturbed(self, size: float, seed: int) -> "Overlaps":
        rng = np.random.default_rng(seed)
        region, whole = (side.perturbed(size, rng) for side in (self.region, self.whole))
        return replace(self, region=region, whole=whole)

    def solve(self, outside: bool) -> Solution:
        d, a, b = self.region.values, self.region.amplitudes, self.whole.amplitudes
        near = np.abs(self.largest) > TRAPPED
        base, offsets = np.where(near, d[self.partner], self.whole.values), np.zeros(len(b))
        offsets[near] = (a[self.partner] * b).sum(axis=1)[near] / self.largest[near]
        gap = over_temperature(1 / self.whole.values, self.state.temperature)

        def svd(sign: int) -> Factors:
            log_weights = -np.logaddexp(0, sign * gap) / 2
            kept = log_weights > -FROZEN
            if np.count_nonzero(kept) < len(d):
                raise beyond_float64("the region has more functions than there are modes to fill it")
            powers, rest = np.divmod(log_weights[kept], np.log(2))
            columns = Wide.of(b[kept]).times(np.exp(rest))
            columns = columns._replace(exponent=columns.exponent + powers.astype(np.intp))
            U, log_s, V = graded_svd(eliminate(Wide.of(a), columns, d, -base[kept], offsets[kept]))
            return Factors(self.vectors @ U, log_s, V)

        return modes.fermions(self.state.statistics, svd(1), svd(-1))
