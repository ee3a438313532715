"""Sparse matrices with many digits: products, and solutions by corrections."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import sparse

from pymodcone._digits import carries
from pymodcone._digits.fixed import WORD_BITS, Fixed
from pymodcone._digits.limbs import Limbs, places, trimmed
from pymodcone._support.errors import AccuracyError
from pymodcone._support.types import Indices

# The bits of a float64 correction that are worth adding.
CORRECTION_BITS = 46
# A correction that gains fewer shows a condition beyond float64.
LEAST_GAIN = 3
# The residual is kept to so many more bits than it must fall to, for the rounding in each pass.
GUARD_BITS = 8
# So many limbs of the unknowns are corrected at a time, which keeps them in the processor's cache.
CHUNK = 2**19


@dataclass(frozen=True, eq=False)
class Sparse:
    """A square matrix with the given values at the given places, which may repeat."""

    size: int
    rows: Indices
    columns: Indices
    values: Limbs

    @classmethod
    def of(cls, size: int, rows: Indices, columns: Indices, values: Fixed, power: int) -> "Sparse":
        """With the values times 2^power."""
        return cls(size, rows, columns, Limbs.of(values).scaled(power))

    def block(self, kept: Indices) -> "Sparse":
        """The given rows and the same columns."""
        index = np.full(self.size, -1)
        index[kept] = np.arange(len(kept))
        rows, columns = index[self.rows], index[self.columns]
        within = np.flatnonzero((rows >= 0) & (columns >= 0))
        return Sparse(len(kept), rows[within], columns[within], self.values.take(within, 0))

    def shifted(self, shifts: Limbs) -> "Sparse":
        """A + s for each s, along the diagonal of one matrix."""
        count = shifts.shape[0]
        diagonal, offsets = np.arange(count * self.size), self.size * np.arange(count)[:, None]
        rows, columns = (
            np.append(offsets + index, diagonal) for index in (self.rows, self.columns)
        )
        copies = self.values.take(np.tile(np.arange(len(self.rows)), count), 0)
        values = Limbs.joined([copies, shifts.take(diagonal // self.size, 0)], 0)
        return Sparse(count * self.size, rows, columns, values)

    def times(self, x: Limbs, exponent: int) -> Limbs:
        """The product with columns of a few limbs, right to about 2^exponent."""
        # Where places repeat, a limb may be twice its usual size.
        assert 2 * self._longest_row * len(x.digits) <= carries.MAX_TERMS
        y = x.digits[::-1].astype(float)
        pairs, drop, exponent = places(self.values, x, exponent)
        sums = (
            self._layers(mine.start, mine.stop) @ y[theirs].reshape(-1, x.shape[1])
            for mine, theirs in pairs
        )
        return trimmed(carries.carried(sums, len(pairs), x.shape, drop), exponent)

    def solve(self, right: Limbs, exponent: int) -> Limbs:
        """x with |right − A x| below 2^exponent, for a positive definite A."""
        from scipy.sparse.linalg import splu  # The other routes start faster without it.

        factors = splu(
            sparse.csc_array((self.values.floats(), (self.rows, self.columns))),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )

        def refined(residual: Limbs) -> Limbs:
            x = Limbs.from_floats(np.zeros(residual.shape), exponent)
            while (top := residual.top) > exponent:  # Each pass gains LEAST_GAIN bits, or raises.
                step = factors.solve(residual.rounded(top - WORD_BITS).floats(top))
                size = top + math.frexp(np.abs(step).max())[1]
                correction = Limbs.from_floats(step, size - CORRECTION_BITS, top)
                x, residual = (
                    x + correction,
                    residual - self.times(correction, exponent - GUARD_BITS),
                )
                if residual.top > max(top - LEAST_GAIN, exponent):
                    raise AccuracyError(
                        "The matrix is too nearly singular for float64. Add a mass term."
                    )
            return x

        width = max(4, CHUNK * carries.WIDTH // (self.size * max(1, right.top - exponent)))
        starts = range(0, right.shape[1], width)
        return Limbs.joined(
            [refined(right[:, k : k + width].rounded(exponent - GUARD_BITS)) for k in starts], 1
        )

    @cached_property
    def _longest_row(self) -> int:
        return int(np.bincount(self.rows).max())

    @cached_property
    def _layers(self) -> Callable[[int, int], sparse.csr_array]:
        """Gives the matrices of a range of limbs, side by side."""
        size, rows, columns, digits = self.size, self.rows, self.columns, self.values.digits

        @cache
        def layers(start: int, stop: int) -> sparse.csr_array:
            limb, k = np.nonzero(digits[start:stop])
            entries = digits[start + limb, k].astype(float), (rows[k], limb * size + columns[k])
            return sparse.csr_array(entries, shape=(size, (stop - start) * size))

        return layers
