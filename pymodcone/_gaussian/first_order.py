"""A differential operator of first order, such as Dirac's: cells linked through their ends."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import linalg

from pymodcone._gaussian.operators import Operator
from pymodcone._linalg.fixed_point.limbs import Limbs
from pymodcone._linalg.fixed_point.products import product
from pymodcone._support.types import Floats, Indices, Mask

# Products of two float64 numbers of any size that occurs are exact down to this power of two.
EXACT = -1000


@dataclass(frozen=True, eq=False)
class LinkedCells:
    """h = diag(``blocks``) + U·``links``·Uᵀ, where U holds the two ``traces`` of each cell."""

    blocks: Sequence[Floats]
    traces: Sequence[Floats]
    links: Floats

    @cached_property
    def firsts(self) -> Indices:
        """Where the unknowns of each cell begin."""
        return np.cumsum([0, *map(len, self.blocks[:-1])])

    @cached_property
    def first_halves(self) -> Mask:
        """The unknowns of u."""
        return np.concatenate([np.arange(len(block)) < len(block) // 2 for block in self.blocks])

    def piece(self, cells: Indices, links: Floats) -> "LinkedCells":
        """Some of the cells, with other links between their traces."""
        return LinkedCells([self.blocks[c] for c in cells], [self.traces[c] for c in cells], links)

    def inverse(self) -> tuple[Floats, Floats]:
        """h⁻¹ and h⁻¹U, by Woodbury's identity. Each entry is rounded on its cells' own scale."""
        inverses = [np.linalg.inv(block) for block in self.blocks]
        images = [own @ trace for own, trace in zip(inverses, self.traces, strict=True)]
        S = linalg.block_diag(*(t.T @ i for t, i in zip(self.traces, images, strict=True)))
        alone = linalg.block_diag(*images)
        linked = alone @ np.linalg.inv(np.eye(len(S)) + self.links @ S)
        G = linalg.block_diag(*inverses) - linked @ (self.links @ alone.T)
        return (G + G.T) / 2, linked

    def matrix(self, bits: int) -> Limbs:
        """h without rounding, so that each link has exactly rank one."""
        blocks, U, links = (
            Limbs.from_floats(part, EXACT)
            for part in (
                linalg.block_diag(*self.blocks),
                linalg.block_diag(*self.traces),
                self.links,
            )
        )
        return blocks + product(product(U, links, EXACT), U.T, EXACT)


@dataclass(frozen=True, eq=False)
class FirstOrder(Operator):
    """h for a differential operator of first order in one dimension."""

    cells: LinkedCells
    #: Whether its coefficients are constant, so that nothing keeps a wave from the boundary.
    uniform: bool

    @classmethod
    def of(cls, cells: LinkedCells, uniform: bool = False) -> "FirstOrder":
        return cls(Fraction(1), cells.matrix, lambda _: 0.0, cells, uniform)
