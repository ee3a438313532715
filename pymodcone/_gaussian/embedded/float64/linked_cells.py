"""The float64 route for fermions of a first-order operator, at any temperature.

Close the region with walls. Its modes yⱼ and the modes Φₖ of the whole have the overlaps

    yⱼ·Φₖ = aⱼ·bₖ/(dⱼ − λₖ),

where d and λ are their inverse energies, and a and b have one entry for each boundary point.
So Z₊ and Z₋ are Cauchy-like matrices, whose columns are weighted by the occupation.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from pymodcone._gaussian.embedded.float64.cauchy import Wide, eliminate
from pymodcone._gaussian.embedded.float64.occupied import by_occupation, over_temperature
from pymodcone._gaussian.embedded.float64.split import Half, Split
from pymodcone._gaussian.first_order import LinkedCells
from pymodcone._gaussian.solution import Levels, Solution, from_blocks
from pymodcone._gaussian.states import Equilibrium
from pymodcone._linalg.eigenbasis import by_scales
from pymodcone._linalg.failures import beyond_float64
from pymodcone._linalg.graded_svd import Factors
from pymodcone._linalg.secular import distinct
from pymodcone._support.types import Floats, Indices, Mask

# The ratios of the two components at the walls. They are no round numbers, so that no symmetry
# makes a dⱼ equal to a λₖ. Below 1, they leave the region without a zero mode.
WALLS = (0.2718, 0.1414)
# The gap dⱼ − λₖ whose rounding matters most is read off the overlap instead, if that moves λₖ by
# less than this part of itself. Otherwise the overlaps are all too small to tell, or to matter.
AGREEMENT = 1e-9
# Columns that are occupied less than e^−this are far below anything that a mesh can resolve.
FROZEN = 1e6
# Rounding leaves this much in every singular value of Z, if it is not eliminated.
NOISE = 2.0**-50

Eigenpairs: TypeAlias = tuple[Floats, Floats]


@dataclass(frozen=True, eq=False)
class DiracModes:
    """Inverse energies, and the amplitudes at the boundary points in a row for each."""

    values: Floats
    amplitudes: Floats
    #: An amplitude is known to a rounding error of its own size plus this.
    floor: Floats

    @classmethod
    def of(cls, values: Floats, vectors: Floats, sources: Floats) -> "DiracModes":
        return cls(values, vectors.T @ sources, np.abs(vectors).T @ np.abs(sources))

    def perturbed(self, size: float, rng: np.random.Generator) -> "DiracModes":
        """Thin cells of one width have equal values, which a rounding error may not part."""
        values = self.values * (1 + size * rng.standard_normal(len(self.values)))
        order = np.argsort(np.abs(values))
        values[order] = np.copysign(distinct(np.abs(values[order])), values[order])
        noise = size * self.floor * rng.standard_normal(self.floor.shape)
        return replace(self, values=values, amplitudes=self.amplitudes + noise)


@dataclass(frozen=True, eq=False)
class Sides:
    """The region, and its complement if that is wanted too. They share the modes of the whole."""

    state: Equilibrium
    sides: Sequence["Overlaps"]
    samples: int = 1

    @classmethod
    def of(cls, cells: LinkedCells, state: Equilibrium) -> "Sides | Split":
        if np.count_nonzero(np.diff(state.inside)) == 1:
            return split(cells, state)
        G, images = cells.inverse()
        modes = by_scales(G)
        masks = (state.inside, ~state.inside)[: 1 + state.outside]
        return cls(state, [Overlaps.of(cells, images, modes, m, state.temperature) for m in masks])

    def perturbed(self, size: float, seed: int) -> "Sides":
        rng = np.random.default_rng(seed)
        return replace(self, sides=[side.perturbed(size, rng) for side in self.sides])

    def solve(self, outside: bool) -> Solution:
        """Outside the region, k is minus that of the complement."""
        (k, energy, residual), *other = (side.solve() for side in self.sides)
        if outside:
            k = from_blocks(self.state.inside, k, -other[0][0])
        return Solution.of(self.state.statistics, [k], energy, rounding=residual)


@dataclass(frozen=True, eq=False)
class Overlaps:
    temperature: float
    #: The yⱼ, and in their basis the eigenpairs of ⟨c†c⟩, with absolute accuracy.
    vectors: Floats
    occupations: Floats
    natural: Floats
    region: DiracModes
    whole: DiracModes
    #: For each Φₖ, the j whose gap is read off the overlap, and that overlap; or zero.
    partner: Indices
    overlap: Floats

    @classmethod
    def of(
        cls, cells: LinkedCells, images: Floats, modes: Eigenpairs, mask: Mask, temperature: float
    ) -> "Overlaps":
        """With h_io = x yᵀ and walls xAxᵀ, a = yⱼ·(h_ii + xAxᵀ)⁻¹x and b = Φₖ·h⁻¹(y − xA)."""
        inside = mask[cells.firsts]
        own = np.repeat(inside, 2)
        boundary = np.flatnonzero(own & cells.links[:, ~own].any(axis=1))
        walled = cells.links * np.outer(own, own)
        walled[boundary, boundary] = np.take(WALLS, boundary % 2)
        G, sources = cells.piece(np.flatnonzero(inside), walled[np.ix_(own, own)]).inverse()
        values, vectors = by_scales(G)
        region = DiracModes.of(values, vectors, sources[:, np.cumsum(own)[boundary] - 1])
        whole = DiracModes.of(*modes, images @ (cells.links - walled)[boundary].T)
        overlaps = vectors.T @ modes[1][mask]
        gaps = whole.values - region.values[:, None]
        j = np.abs(overlaps / (np.abs(gaps) + np.spacing(np.abs(whole.values)))).argmax(axis=0)
        gap, overlap = (table[j, np.arange(len(j))] for table in (gaps, overlaps))
        misfit = np.abs((region.amplitudes[j] * whole.amplitudes).sum(axis=1) + gap * overlap)
        agrees = misfit < AGREEMENT * np.abs(overlap * whole.values)
        filled = overlaps * np.exp(_log_weights(whole.values, temperature, 1))
        occupations, natural = np.linalg.eigh(filled @ filled.T)
        return cls(temperature, vectors, occupations, natural, region, whole, j, overlap * agrees)

    def perturbed(self, size: float, rng: np.random.Generator) -> "Overlaps":
        region, whole = (side.perturbed(size, rng) for side in (self.region, self.whole))
        return replace(self, region=region, whole=whole)

    def solve(self) -> tuple[Floats, Floats, float]:
        """k, its energies, and a residual."""
        return by_occupation(self._factors, self.vectors, self.occupations, self.natural)

    def _factors(self, sign: int) -> Factors:
        """Those of Z₋ for the sign 1, and of Z₊ for −1."""
        d, a, b = self.region.values, self.region.amplitudes, self.whole.amplitudes
        near = self.overlap != 0
        base, offsets = np.where(near, d[self.partner], self.whole.values), np.zeros(len(b))
        offsets[near] = (a[self.partner] * b).sum(axis=1)[near] / self.overlap[near]
        log_weights = _log_weights(self.whole.values, self.temperature, sign)
        kept = log_weights > -FROZEN
        if np.count_nonzero(kept) < len(d):
            raise beyond_float64("the region has more functions than there are modes to fill it")
        powers, rest = np.divmod(log_weights[kept], np.log(2))
        mantissa, exponent = Wide.of(b[kept]).times(np.exp(rest))
        columns = Wide(mantissa, exponent + powers.astype(np.intp))
        return eliminate(Wide.of(a), columns, d, -base[kept], offsets[kept])


def split(cells: LinkedCells, state: Equilibrium) -> Split:
    """One boundary point needs no modes of the whole: they follow from those of its two sides.

    The link there is −xyᵀ − yxᵀ, for the traces x and y. That is zzᵀ with z = √r·x − y/√r, and a
    wall on each side: −r·xxᵀ and −yyᵀ/r. With these signs, no mass m ≥ 0 gives a side a zero mode.
    """
    halves = []
    for mask in (state.inside, ~state.inside):
        side = mask[cells.firsts]
        own = np.repeat(side, 2)
        links = cells.links[np.ix_(own, own)]
        end, weight = (-1, WALLS[0] ** 0.5) if side[0] else (0, -(WALLS[0] ** -0.5))
        links[end, end] = -(weight**2)
        G, sources = cells.piece(np.flatnonzero(side), links).inverse()
        values, vectors = by_scales(G)
        z = DiracModes.of(values, vectors / values, weight * sources[:, [end]])
        halves.append(Half(1 / values, vectors, Wide.of(z.amplitudes), z.floor))
    return Split(state, halves[0], halves[1])


def levels(cells: LinkedCells, temperature: float, regions: Sequence[Mask]) -> Iterator[Levels]:
    """|ε| as far as plain singular values resolve it, which is all that entropies need.

    Z₋ and Z₊ have the singular values √p and √(1 − p), in opposite orders, and e^ε = (1 − p)/p.
    """
    values, vectors = by_scales(cells.inverse()[0])
    weights = [np.exp(_log_weights(values, temperature, sign)) for sign in (1, -1)]
    for region in regions:
        rows = vectors[region]
        s = np.zeros((2, len(rows)))
        for side, w in zip(s, weights, strict=True):
            found = np.linalg.svd((rows * w)[:, w > 0], compute_uv=False)
            side[: len(found)] = found
        small, large = np.sort([s[0], s[1, ::-1]], axis=0)
        with np.errstate(divide="ignore"):
            energy, least = 2 * np.log(large / [small, np.minimum(small + NOISE, large)])
        yield Levels({}, energy, least=least)


def _log_weights(inverse_energies: Floats, temperature: float, sign: int) -> Floats:
    """log √n for the sign 1, and log √(1 − n) for −1."""
    return -np.logaddexp(0, sign * over_temperature(1 / inverse_energies, temperature)) / 2
