"""The Dirac operator on spectral elements, with one-sided fluxes, which have no doubler.

On u, v = (ψ₂ ± ψ₁)/√2 it is h = [[m, Qᵀ], [Q, −m]] with Q = ∂ + W, and

    ⟨f, Qg⟩ = Σ over cells of ∫ f (g′ + Wg) + f(a⁺)(g(a⁺) − g(a⁻)),       a the cell's left end.

So each cell meets its neighbours through two traces: v at its left end, and u at its right.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from pymodcone._continuum.elements import polynomials, shapes
from pymodcone._continuum.mesh import Mesh
from pymodcone._gaussian.operators import Operator
from pymodcone._linalg.fixed_point.limbs import Limbs
from pymodcone._linalg.fixed_point.products import product
from pymodcone._support.types import Floats, Indices, Mask

# Products of two float64 numbers of any size that occurs are exact down to this power of two.
EXACT = -1000


class Ends(NamedTuple):
    """u = ``left``·v where space begins and v = 0 where it ends; or the sign once around a ring."""

    left: float = 0.0
    ring: float = 0.0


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


def dirac_cells(
    mesh: Mesh,
    weight: Callable[[Floats], Floats],
    mass: Callable[[Floats], Floats],
    W: Callable[[Floats], Floats],
    ends: Ends,
) -> tuple[LinkedCells, list[Floats]]:
    """h in the measure ``weight``·dx, and each cell's functions in the orthonormal polynomials.

    A cell's unknowns are those of u, followed by those of v.
    """
    blocks, traces, turns = [], [], []
    for start, width, p in zip(mesh.starts, mesh.widths, mesh.degrees.tolist(), strict=True):
        t, weights, P, *_ = shapes(p)
        x, degree = start + width * t, np.arange(p)
        weighted = P.T * (weights * weight(x))
        turn = np.linalg.inv(np.linalg.cholesky(weighted @ P)).T
        # The slope of a polynomial is made of every second one below it.
        below = (degree[:, None] < degree) & ((degree[:, None] + degree) % 2 == 1)
        slopes = P @ (2 * below * np.sqrt(np.outer(2 * degree + 1, 2 * degree + 1))) / width
        at_ends = weight(np.array([start, start + width]))[:, None] / width
        left, right = np.sqrt(at_ends) * polynomials(np.array([0.0, 1.0]), p) @ turn
        Q = turn.T @ weighted @ (slopes + W(x)[:, None] * P) @ turn + np.outer(left, left)
        m = turn.T @ (weighted * mass(x)) @ P @ turn
        m = (m + m.T) / 2
        blocks.append(np.block([[m, Q.T], [Q, -m]]))
        traces.append(np.column_stack([np.append(0 * left, left), np.append(right, 0 * right)]))
        turns.append(turn)
    links = np.diag(-(np.arange(2 * len(blocks) - 1) % 2.0), 1)
    links[0, -1] = -ends.ring
    links += links.T
    links[0, 0] = -ends.left
    return LinkedCells(blocks, traces, links), turns
