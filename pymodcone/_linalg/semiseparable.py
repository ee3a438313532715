"""The matrix G of A⁻¹ for cells that are coupled through their edges alone: it is semiseparable.

    G = D + Bᵀ K⁻¹ B

K is the tridiagonal matrix that takes the edge values of a piecewise solution of Aφ = 0 to the
jumps of its slope, B holds the overlaps of the basis with those solutions, and the diagonal D is
what a cell contributes with both its edges held at zero. All three come from one cell at a time, so
nothing overflows at large mass or ℓ, and nothing cancels at small mass.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import fmpz

from pymodcone._linalg.fixed_point.fixed import Fixed, last_bit, objects
from pymodcone._support.types import Floats, Indices, Objects

# Covers the rounding along some thousand cells.
GUARD_BITS = 48


class Cells(NamedTuple):
    """Each cell adds [[κ + l₀, −κ], [−κ, κ + l₁]] to K.

    Each of its functions adds the column (b₀, b₁) to B, and ``interior`` to D. All values may have
    a second axis, for many matrices at once.
    """

    coupling: Floats
    left_sum: Floats
    right_sum: Floats
    left_load: Floats
    right_load: Floats
    interior: Floats


class Generators(NamedTuple):
    """G between functions j and l of different cells is outgoingⱼ·Π decay·incomingₗ.

    The product runs over the cells between them. Within a cell, G = D + Σ f fᵀ·weight over the two
    pairs (f, weight) of ``within``.
    """

    outgoing: Floats
    decay: Floats
    incoming: Floats
    within: tuple[tuple[Floats, Floats], ...]


@dataclass(frozen=True, eq=False)
class Semiseparable:
    """The cells, and the logarithmic slopes |φ′/φ| that space beyond the two ends imposes."""

    cells: Cells
    left_end: float
    right_end: float
    #: Whether the last edge is the first. The ends do not count then.
    ring: bool = False
    #: The number of functions in each cell, if not one.
    sizes: Indices | None = None

    @cached_property
    def counts(self) -> Indices:
        return np.ones(len(self.cells.coupling), np.intp) if self.sizes is None else self.sizes

    @cached_property
    def firsts(self) -> Indices:
        """The first function after each edge."""
        return np.append(0, np.cumsum(self.counts))

    @cached_property
    def owner(self) -> Indices:
        """The cell of each function."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    def reversed(self) -> "Semiseparable":
        kappa, l0, l1, b0, b1, interior = (values[::-1] for values in self.cells)
        cells = Cells(kappa, l1, l0, b1, b0, interior)
        return Semiseparable(cells, self.right_end, self.left_end, self.ring, self.counts[::-1])

    def cut(self) -> "Semiseparable":
        """On an open line: a ring is held at zero at its seam."""
        return (
            Semiseparable(self.cells, math.inf, math.inf, False, self.sizes) if self.ring else self
        )

    def piece(self, start: int, stop: int) -> "Semiseparable":
        """The cells between two edges, held at zero where they were cut off. A ring may wrap."""
        count = len(self.counts)
        cells, functions = np.arange(start, stop) % count, self.functions(start, stop)
        parts = [v[cells] for v in self.cells[:3]] + [v[functions] for v in self.cells[3:]]
        left = self.left_end if start == 0 and not self.ring else math.inf
        right = self.right_end if stop == count and not self.ring else math.inf
        return Semiseparable(Cells(*parts), left, right, False, self.counts[cells])

    def functions(self, start: int, stop: int) -> Indices:
        """The indices of the functions in that ``piece``."""
        size = self.counts[np.arange(start, stop) % len(self.counts)].sum()
        return np.asarray((self.firsts[start] + np.arange(size)) % self.firsts[-1])

    @cached_property
    def slopes(self) -> Floats:
        """φ′/φ at every edge for the solution that meets the left boundary condition."""
        kappa, l0, l1, *_ = self.cells
        Y = np.empty((len(kappa) + 1, *kappa.shape[1:]), kappa.dtype)
        Y[0] = self.left_end
        for k in range(len(kappa)):
            pull = Y[k] + l0[k]
            held = k == 0 and math.isinf(self.left_end)
            Y[k + 1] = l1[k] + (kappa[k] if held else kappa[k] * pull / (kappa[k] + pull))
        return Y

    @property
    def pivots(self) -> Floats:
        """The pivots of K, from the left, at all edges but the last."""
        return self.cells.coupling + self.cells.left_sum + self.slopes[:-1]

    @property
    def positive(self) -> bool:
        """Whether K, and so A, is positive definite."""
        green = self.cut()
        last = self.seam()[1] if self.ring else green.slopes[-1] + self.right_end
        return bool((green.pivots > 0).all() and last > 0)

    def rising(self) -> Floats:
        """The edge values of the solution that meets the left condition and ends at 1."""
        decay = self.cells.coupling / self.pivots
        return np.concatenate([np.cumprod(decay[::-1], axis=0)[::-1], np.ones_like(decay[:1])])

    def overlaps(self, edge_values: Floats) -> Floats:
        """Bᵀφ."""
        left, right = edge_values[self.owner], edge_values[self.owner + 1]
        return self.cells.left_load * left + self.cells.right_load * right

    def seam(self) -> tuple[Floats, Floats]:
        """The solution φ that is 1 at the seam of a ring, and the jump J of its slope there.

        K⁻¹ is that of the cut ring plus φφᵀ/J. J comes from the row sums, so it does not cancel.
        """
        green = self.cut()
        phi = green.rising() + green.reversed().rising()[::-1]
        return phi, (self.cells.left_sum * phi[:-1] + self.cells.right_sum * phi[1:]).sum(axis=0)

    def generators(self) -> Generators:
        """The generators of G on an open line."""
        kappa, _, _, b0, b1, _ = self.cells
        mirror, cell = self.reversed(), self.owner
        on_edge = 1 / (self.slopes + mirror.slopes[::-1])
        decay, backwards = kappa / self.pivots, kappa / mirror.pivots[::-1]
        outgoing = b1 + decay[cell] * b0
        incoming = on_edge[cell] * (b0 + backwards[cell] * b1)
        within = (b0, 1 / self.pivots), (outgoing, on_edge[1:])
        return Generators(outgoing, decay, incoming, within)

    def matrix(self, bits: int) -> Fixed:
        """G with ``bits`` bits in its smallest diagonal entry, the cells' values taken as exact.

        They define a nearby model that is exactly local, and that is all the tiny c depend on.
        """
        import mpmath  # The float64 route starts faster without it.

        exponent = last_bit(self.cells.interior, bits)
        largest = np.abs(self.cut().generators().incoming).max()
        scales = [
            1.0,
            largest,
            1 / largest,
            1 / self.cells.interior.min(),
            self.cells.interior.max(),
        ]
        if self.ring:
            scales.append(1 / self.seam()[1])
        # One unit serves all factors, so it must be fine enough for the most lopsided product.
        point = bits + 3 * math.ceil(math.log2(max(scales))) + GUARD_BITS
        mp = mpmath.MPContext()
        mp.prec = 2 * point
        exact = replace(self, cells=Cells(*(objects(map(mp.mpf, v.tolist())) for v in self.cells)))

        def fixed(values: Any) -> Objects:
            return objects(fmpz(int(mp.ldexp(value, point))) for value in values)

        return Fixed(_assemble(exact, fixed, point) >> 2 * point + exponent, exponent)


def _assemble(green: Semiseparable, fixed: Any, point: int) -> Objects:
    """G in units of 2^(−2·point), where ``fixed`` turns numbers into units of 2^−point."""
    *generators, within = green.cut().generators()
    outgoing, decay, incoming = map(fixed, generators)
    factors = [(fixed(f), fixed(f * weight[green.owner])) for f, weight in within]
    G = np.diag(fixed(green.cells.interior) << point)
    for cell, (start, stop) in enumerate(zip(green.firsts, green.firsts[1:], strict=False)):
        here = slice(start, stop)
        G[:start, here] = np.outer(outgoing[:start], incoming[here])
        G[here, here] += sum(np.outer(f[here], g[here]) for f, g in factors)
        outgoing[:start] = outgoing[:start] * decay[cell] >> point
    rows, columns = np.triu_indices(len(G))
    if green.ring:
        phi, jump = green.seam()
        overlaps = green.overlaps(phi)
        G[rows, columns] += fixed(overlaps)[rows] * fixed(overlaps / jump)[columns]
    G[columns, rows] = G[rows, columns]
    return G
