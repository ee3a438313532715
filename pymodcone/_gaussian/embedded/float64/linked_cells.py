"""The float64 route for fermions of a first-order operator, at any temperature."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from pymodcone._gaussian.embedded.float64.cauchy import Wide
from pymodcone._gaussian.embedded.float64.occupied import by_occupation, over_temperature
from pymodcone._gaussian.embedded.float64.split import Half, Split
from pymodcone._gaussian.embedded.float64.walled import BoundaryModes, Walled, weighted_factors
from pymodcone._gaussian.first_order import LinkedCells
from pymodcone._gaussian.solution import Levels, Solution, from_blocks
from pymodcone._gaussian.states import Equilibrium
from pymodcone._linalg.eigenbasis import by_scales
from pymodcone._linalg.graded_svd import Factors
from pymodcone._support.types import Floats, Mask

# The ratios of the two components at the walls. They are no round numbers, so that no symmetry
# makes a dⱼ equal to a λₖ. Below 1, they leave the region without a zero mode.
WALLS = (0.2718, 0.1414)
# Rounding leaves this much in every singular value of Z, if it is not eliminated.
NOISE = 2.0**-50

Eigenpairs: TypeAlias = tuple[Floats, Floats]


@dataclass(frozen=True, eq=False)
class Sides:
    """The region, and its complement if that is wanted too. They share the modes of the whole."""

    state: Equilibrium
    sides: Sequence["Overlaps"]
    perturbations: int = 1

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
    walled: Walled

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
        region = BoundaryModes.of(values, vectors, sources[:, np.cumsum(own)[boundary] - 1])
        whole = BoundaryModes.of(*modes, images @ (cells.links - walled)[boundary].T)
        overlaps = vectors.T @ modes[1][mask]
        filled = overlaps * np.exp(_log_weights(whole.values, temperature, 1))
        occupations, natural = np.linalg.eigh(filled @ filled.T)
        return cls(temperature, vectors, occupations, natural, Walled.of(region, whole, overlaps))

    def perturbed(self, size: float, rng: np.random.Generator) -> "Overlaps":
        return replace(self, walled=self.walled.perturbed(size, rng))

    def solve(self) -> tuple[Floats, Floats, float]:
        """k, its energies, and a residual."""
        return by_occupation(self._factors, self.vectors, self.occupations, self.natural)

    def _factors(self, sign: int) -> Factors:
        """Those of Z₋ for the sign 1, and of Z₊ for −1."""
        region, whole = self.walled.region, self.walled.whole
        log_weights = _log_weights(whole.values, self.temperature, sign)
        return weighted_factors(
            region.amplitudes, region.values, whole.amplitudes, log_weights, *self.walled.nodes()
        )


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
        z = BoundaryModes.of(values, vectors / values, weight * sources[:, [end]])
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
