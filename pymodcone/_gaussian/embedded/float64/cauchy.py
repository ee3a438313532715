"""The float64 route, for a local model: the block (i, o) of X² has a low rank r.

If it is u vᵀ, then X_ii X_io + X_io X_oo = u vᵀ. In the eigenbases of X_ii and X_oo, with
eigenvalues α and β, that gives X_io the entries aⱼ·bₖ/(αⱼ + βₖ), where aⱼ and bₖ are r-vectors.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from pymodcone._gaussian.embedded.modes import both_sides, pure_bosons
from pymodcone._gaussian.solution import Solution
from pymodcone._linalg.eigenbasis import Eigenbasis
from pymodcone._linalg.failures import FLOAT64_BITS, beyond_float64
from pymodcone._linalg.graded_svd import Factors
from pymodcone._support.report import progress
from pymodcone._support.types import Floats, Indices, Mask

# Rook pivoting moves on only for a gain of this factor; 1.25^200 spans the digits of float64.
ROOK_GAIN = 1.25
MAX_ROOK_ROUNDS = 200
# A pivot shrinks a row by 2^−53 at most, so this many cannot make a product of two underflow.
STEPS_PER_RESCALE = 6
# Once the largest row has fallen to this, rows whose weights underflowed may soon matter.
FADED = 1e-50
# Where aⱼ·bₖ is all rounding noise, it is now and then exactly zero. Such an aⱼ is moved by this
# part, which gives other noise. The perturbation check sees the one as it does the other.
LAST_BITS = 2.0**-50
# Rounding mixes the modes of equal wells by 2^−53 over their relative gap. Below this gap, that
# may show in the result.
TWINS = 1e-6
# The exponent of a row of zeros: below any other, with room for sums.
NO_EXPONENT = -(2**30)


class Wide(NamedTuple):
    """The rows mantissa[j]·2^exponent[j], which may lie far outside the range of float64."""

    mantissa: Floats
    exponent: Indices

    @classmethod
    def of(cls, values: Floats) -> "Wide":
        """The largest entry of each row gets a mantissa in [½, 1)."""
        exponent = np.frexp(np.abs(values).max(axis=1))[1]
        return cls(np.ldexp(values, -exponent[:, None]), exponent.astype(np.intp))

    def times(self, factor: Floats) -> "Wide":
        """Each row times its factor."""
        mantissa, exponent = Wide.of(self.mantissa * factor[:, None])
        return Wide(mantissa, self.exponent + exponent)

    def perturbed(self, size: float, floor: Floats | float, rng: np.random.Generator) -> "Wide":
        """Each entry moved by about ``size`` times the sum of itself and ``floor``."""
        floors = np.broadcast_to(floor, self.mantissa.shape)
        largest = floors.max(axis=1)
        exponent = np.where(
            largest > 0, np.maximum(self.exponent, np.frexp(largest)[1]), self.exponent
        )
        values = np.ldexp(self.mantissa, (self.exponent - exponent)[:, None])
        errors = np.abs(values) + np.ldexp(floors, -exponent[:, None])
        return Wide(values + size * errors * rng.standard_normal(values.shape), exponent)


@dataclass(frozen=True, eq=False)
class Coupling:
    """X, the eigenpairs of X_ii and X_oo, and X_io in those bases as aⱼ·bₖ/(αⱼ + βₖ)."""

    X: Floats
    inside: Mask
    inner: Eigenbasis
    outer: Eigenbasis
    a: Wide
    b: Wide
    #: An entry of a or b is known to a rounding error of its own size plus this, which broadcasts
    #: to (rows, r): the norm of u for an overlap with u, and 0 where it has relative accuracy.
    a_floor: Floats | float = 0.0
    b_floor: Floats | float = 0.0
    #: Whether X is √A, so that field and momentum have changed places.
    swapped: bool = False
    #: One perturbation can be small by chance.
    perturbations: int = 2

    @classmethod
    def of(cls, X: Floats, inside: Mask, u: Floats, v: Floats) -> "Coupling":
        """The coupling for (X²)_io = u vᵀ, where u and v have r columns."""
        inner, outer = (Eigenbasis.of(X[np.ix_(side, side)]) for side in (inside, ~inside))
        a, b = Wide.of(inner.vectors.T @ u), Wide.of(outer.vectors.T @ v)
        return cls(X, inside, inner, outer, a, b).normwise()

    def normwise(self) -> "Coupling":
        """With the floors of plain overlaps, whose eigenvectors have absolute errors.

        A heavy mass crowds the eigenvalues, and rounding turns the eigenvectors the more for it.
        """
        values = np.concatenate([self.inner.values, self.outer.values])
        crowding = 1 / max(np.ptp(values) / values.max(), 2.0**-FLOAT64_BITS)
        a_floor, b_floor = (
            crowding * np.linalg.norm(np.ldexp(mantissa.T, exponent), axis=1)
            for mantissa, exponent in (self.a, self.b)
        )
        return replace(self, a_floor=a_floor, b_floor=b_floor)

    @property
    def rank(self) -> int:
        return int(self.a.mantissa.shape[1])

    @property
    def has_twins(self) -> bool:
        """Whether two modes of one side have all but the same eigenvalue."""
        sides = (np.sort(side.values) for side in (self.inner, self.outer))
        return any((np.diff(values) < TWINS * values[1:]).any() for values in sides)

    def perturbed(self, size: float, seed: int) -> "Coupling":
        """The coupling as it would be with other rounding errors, of relative size ``size``."""
        rng = np.random.default_rng(seed)
        inner, outer = (
            Eigenbasis(values * (1 + size * rng.standard_normal(len(values))), vectors)
            for values, vectors in (self.inner, self.outer)
        )
        a, b = self.a.perturbed(size, self.a_floor, rng), self.b.perturbed(size, self.b_floor, rng)
        return replace(self, inner=inner, outer=outer, a=a, b=b)

    def solve(self, outside: bool) -> Solution:
        inner, outer = self.inner, self.outer
        a, b = self.a.times(inner.values**-0.5), self.b.times(outer.values**-0.5)
        C = eliminate(a, b, inner.values, outer.values)
        first, second = (
            side.swapped() if side and self.swapped else side
            for side in pure_bosons(self.X, self.inside, inner, outer, C, outside)
        )
        return both_sides(self.inside, (first, second))


def eliminate(
    a: Wide, b: Wide, alpha: Floats, beta: Floats, offsets: Floats | None = None
) -> Factors:
    """Factor Cⱼₖ = aⱼ·bₖ/(αⱼ + βₖ) as L·diag(d)·Rᵀ with rook pivoting, in O(n²r).

    This is the elimination of Gohberg, Kailath and Olshevsky. The ``offsets`` are added to β,
    and count in full where αⱼ + βₖ is zero.
    """
    rows, columns = _CoupledSide(a, alpha), _CoupledSide(b, beta, offsets)
    size = min(len(alpha), len(beta))
    L, R, log_d = np.empty((size, len(alpha))), np.empty((size, len(beta))), np.empty(size)
    for step in counted(size):
        due = step % STEPS_PER_RESCALE == 0
        p, q = rows.largest(due), columns.largest(due)
        for _ in range(MAX_ROOK_ROUNDS):
            row, weighted_row = columns.against(rows, p)
            if not row.any():
                rows.vectors[0, p] *= 1 + LAST_BITS
                row, weighted_row = columns.against(rows, p)
            q = int(np.abs(weighted_row).argmax())
            column, weighted_column = rows.against(columns, q)
            best = int(np.abs(weighted_column).argmax())
            if abs(weighted_column[best]) <= ROOK_GAIN * abs(weighted_column[p]):
                break
            p = best
        else:
            raise beyond_float64("the search for a pivot did not settle")
        if not (weighted_column[p] and weighted_row[q]):
            raise beyond_float64("two modes cannot be told apart")
        np.divide(weighted_column, weighted_column[p], out=L[step])
        np.divide(weighted_row, abs(weighted_row[q]), out=R[step])
        exponent = rows.exponent[p] + columns.exponent[q]
        log_d[step] = math.log(abs(row[q])) + exponent * math.log(2)
        rows.remove(p, column, columns, q)
        columns.remove(q, row, rows, p)
    return Factors(L.T, log_d, R.T)


def counted(size: int) -> Iterator[int]:
    with progress("float64 elimination", size) as bar:
        for step in range(size):
            yield step
            bar.update()


class _CoupledSide:
    """The rows, or the columns, of the matrix that is being eliminated.

    aⱼ is ``vectors[:, j]``·2^``exponent[j]``. ``weights`` are those powers of two over the largest.
    """

    def __init__(self, generators: Wide, nodes: Floats, offsets: Floats | None = None) -> None:
        self.vectors = np.array(generators.mantissa.T, order="C")
        self.exponent, self.nodes, self.offsets = generators.exponent, nodes, offsets
        self.weights = np.ones(len(nodes))

    def largest(self, rescale: bool) -> int:
        """The j with the largest aⱼ, after bringing the vectors back to size one if need be."""
        sizes = np.abs(self.vectors[0]) if len(self.vectors) == 1 else np.abs(self.vectors).max(0)
        if not rescale:
            weighted = sizes * self.weights
            j = int(weighted.argmax())
            if weighted[j] > FADED:
                return j
        mantissa, shift = np.frexp(sizes)
        self.vectors = np.ldexp(self.vectors, -shift)
        self.exponent = np.where(sizes > 0, self.exponent + shift, NO_EXPONENT)
        self.weights = np.ldexp(1.0, self.exponent - self.exponent.max())
        return int((mantissa * self.weights).argmax())

    def against(self, other: "_CoupledSide", q: int) -> tuple[Floats, Floats]:
        """aⱼ·b_q/(αⱼ + β_q) for all j: without the powers of two, and on one scale."""
        entries = other.vectors[:, q].dot(self.vectors) / self._shifted(other, q, 1)
        return entries, entries * self.weights

    def remove(self, p: int, column: Floats, other: "_CoupledSide", q: int) -> None:
        """Eliminating the pivot (p, q) leaves the same form, with aⱼ −= a_p·C_jq/C_pq.

        For r = 1 that is aⱼ times (αⱼ − α_p)/(αⱼ + β_q), in which nothing cancels.
        """
        if len(self.vectors) == 1:
            self.vectors *= self._shifted(self, p, -1) / self._shifted(other, q, 1)
            return
        pivot = self.vectors[:, p].copy()
        self.vectors = blas.dger(-1 / column[p], column, pivot, a=self.vectors.T, overwrite_a=1).T
        self.vectors[:, p] = 0

    def _shifted(self, other: "_CoupledSide", q: int, sign: int) -> Floats:
        """The nodes, plus or minus the node q of a side."""
        sums: Floats = self.nodes + sign * other.nodes[q]
        if other.offsets is not None:
            sums += (0 if self.offsets is None else self.offsets) + sign * other.offsets[q]
        elif self.offsets is not None:
            sums += self.offsets
        return sums
