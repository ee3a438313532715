"""Sparse matrices with many digits: products, and solutions by corrections."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from pymodcone._linalg.fixed_point import carries
from pymodcone._linalg.fixed_point.carries import BASE, WIDTH
from pymodcone._linalg.fixed_point.limbs import GUARD_LIMBS, Limbs, aligned, places, trimmed
from pymodcone._support.errors import AccuracyError
from pymodcone._support.types import Floats, Indices

# The bits of a float64 correction that are worth adding.
CORRECTION_BITS = 46
# A correction that gains fewer shows a condition beyond float64.
LEAST_GAIN = 3
# The residual is kept to so many more bits than it must fall to, for the rounding in each pass.
GUARD_BITS = 8
# So many limbs of the unknowns are corrected at a time, which keeps them in the processor's cache.
# But fewer columns than the second would leave the time to reading the factors.
CHUNK, LEAST_COLUMNS = 2**19, 4
# x and its products with A exceed the right side by the condition number at most, and by two
# limbs that are nearly empty.
HEADROOM = 53 + 2 * WIDTH
# A sum that is not carried stays below 2^53: it is a merged one, plus up to twice so many terms.
MAX_MERGED, MAX_TERMS = 2.0**51, 8000
# If two places are too large to merge, they and the next two give all that float64 can hold.
LEADING_PLACES = 4

NEARLY_SINGULAR = "The matrix is too nearly singular for float64. Add a mass term."


@dataclass(frozen=True, eq=False)
class Sparse:
    """A square matrix with the given values at the given places."""

    size: int
    rows: Indices
    columns: Indices
    values: Limbs

    def scaled(self, power: int) -> "Sparse":
        """Times 2^power, exactly."""
        return replace(self, values=self.values.scaled(power))

    def dense(self) -> Limbs:
        digits = np.zeros((len(self.values.digits), self.size, self.size), np.float32)
        digits[:, self.rows, self.columns] = self.values.digits
        return Limbs(digits, self.values.exponent)

    def block(self, kept: Indices) -> "Sparse":
        """The given rows and the same columns."""
        index = np.full(self.size, -1)
        index[kept] = np.arange(len(kept))
        rows, columns = index[self.rows], index[self.columns]
        within = np.flatnonzero((rows >= 0) & (columns >= 0))
        return Sparse(len(kept), rows[within], columns[within], self.values.take(within, 0))

    def times(self, x: Limbs, exponent: int) -> Limbs:
        """The product with the columns x, right to about 2^exponent."""
        if self._longest_row * len(x.digits) > carries.MAX_TERMS:
            half = len(x.digits) // 2
            low = Limbs(x.digits[:half], x.exponent)
            high = Limbs(x.digits[half:], low.ceiling)
            return self.times(low, exponent - 1) + self.times(high, exponent - 1)
        y = x.digits[::-1].astype(float)
        pairs, drop, exponent = places(self.values, x, exponent)
        sums = (
            self._layers(mine.start, mine.stop) @ y[theirs].reshape(-1, x.shape[1])
            for mine, theirs in pairs
        )
        return trimmed(carries.carried(sums, len(pairs), x.shape, drop), exponent)

    def resolvents(self, shifts: Limbs, right: Limbs, exponent: int) -> Limbs:
        """x with |right − (A + s)x| below 2^exponent, as a row for each shift s and column.

        Each A + s must be positive definite.
        """
        from scipy.sparse.linalg import splu  # The other routes start faster without it.

        A = sparse.csc_array((self.values.floats(), (self.rows, self.columns)))
        (size, width), count = right.shape, shifts.shape[0]
        at_once = CHUNK * WIDTH // (size * max(WIDTH, right.top - exponent))
        step, parts = max(LEAST_COLUMNS, at_once), []
        for batch in batches(count, at_once // width):
            s = shifts.take(batch, 0)
            factors = splu(
                sparse.csc_array(
                    sparse.kron(sparse.eye_array(len(batch)), A, "csc")
                    + sparse.diags_array(s.floats().repeat(size))
                ),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0,
                options={"SymmetricMode": True},
            )
            parts += [
                self._refined(factors.solve, s, right[:, k : k + step], exponent)
                for k in range(0, width, step)
            ]
        return Limbs.joined(parts, 0).rounded(
            exponent - GUARD_BITS - max(0, self.values.top, shifts.top)
        )

    def _refined(
        self, solve: Callable[[Floats], Floats], shifts: Limbs, right: Limbs, exponent: int
    ) -> Limbs:
        """Iterative refinement. A pass carries neither x nor the residual, which would be slow."""
        (size, width), count = right.shape, shifts.shape[0]
        norm = max(self.values.ceiling, shifts.ceiling)
        low = aligned(exponent - GUARD_BITS) - GUARD_LIMBS * WIDTH
        residual = _Sums(low, max(right.ceiling, exponent) + HEADROOM, count, width, size)
        residual.add(right.digits.swapaxes(1, 2)[None], right.exponent)
        x = _Sums(low - norm, residual.ceiling - min(0, self.values.top), count, width, size)
        values, top = residual.leading()
        while top > exponent:  # Each pass gains LEAST_GAIN bits, or raises.
            step = solve(values.swapaxes(0, 1).reshape(width, -1).T).T.reshape(width, count, size)
            last = top + math.frexp(np.abs(step).max())[1] - CORRECTION_BITS
            correction = Limbs.from_floats(step.swapaxes(0, 1), max(last, x.exponent), top)
            digits = np.ascontiguousarray(correction.digits.swapaxes(0, 1), float)
            x.add(digits, correction.exponent)
            residual.subtract_multiple(shifts, digits, correction.exponent)
            columns = np.ascontiguousarray(-digits.reshape(-1, size).T)
            for place, layer in self._nonzero_layers:
                if place + correction.ceiling > low:
                    image = (layer @ columns).T.reshape(digits.shape)
                    residual.add(image, place + correction.exponent)
            residual.count_terms((2 * self._longest_row + 1) * len(correction.digits))
            before, (values, top) = top, residual.leading()
            if top > max(before - LEAST_GAIN, exponent):
                raise AccuracyError(NEARLY_SINGULAR)
        return x.carried()

    @cached_property
    def _nonzero_layers(self) -> list[tuple[int, sparse.csr_array]]:
        """The exponent and the matrix of each limb. Most are zero if the entries are floats."""
        limbs = np.flatnonzero(self.values.digits.any(axis=1)).tolist()
        return [(self.values.exponent + WIDTH * k, self._layers(k, k + 1)) for k in limbs]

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


def batches(count: int, size: int) -> list[Indices]:
    """0 to count − 1 in equal runs of at most that size, or one by one."""
    return np.array_split(np.arange(count), -(-count // max(1, size)))


class _Sums:
    """Σₗ sums[m, l]·2^(exponent + 20 l) for each shift m: limbs that have yet to be carried.

    They are integers below 2^53, so all steps are exact, but for dropping what is below the last.
    """

    def __init__(self, low: int, high: int, count: int, *shape: int) -> None:
        self.exponent, self.ceiling = low, aligned(high) + WIDTH
        self._sums = np.zeros((count, (self.ceiling - low) // WIDTH, *shape))
        #: The places from this one on are zero.
        self._used, self._terms = 1, 0

    def add(self, digits: Floats, exponent: int) -> None:
        places, skipped = self._places(exponent, digits.shape[1])
        self._sums[:, places] += digits[:, skipped:]

    def subtract_multiple(self, factors: Limbs, digits: Floats, exponent: int) -> None:
        """Subtract factors[m]·digits[m], formed as a product with a Toeplitz matrix."""
        count, length = digits.shape[:2]
        toeplitz = np.zeros((count, len(factors.digits) + length - 1, length))
        for k in range(length):
            toeplitz[:, k : k + len(factors.digits), k] = factors.digits.T
        places, skipped = self._places(factors.exponent + exponent, toeplitz.shape[1])
        if places.start < places.stop:
            for sums, T, y in zip(self._sums[:, places], toeplitz, digits, strict=True):
                rows, y = sums.reshape(len(sums), -1), y.reshape(length, -1)
                blas.dgemm(-1, y.T, T[skipped:].T, 1, rows.T, overwrite_c=True)

    def count_terms(self, terms: int) -> None:
        """So many products of two limbs were added. Carry before as many again could be inexact."""
        self._terms += terms
        if self._terms > MAX_TERMS:
            self._used = min(self._used + 1, self._sums.shape[1])
            carries.balance(self._sums.swapaxes(0, 1)[: self._used])
            self._terms = 0

    def leading(self) -> tuple[Floats, int]:
        """The numbers in float64 over 2^top, and the least top that they are all below.

        Leading places cancel. Horner's rule merges them into the next for as long as that is exact.
        """
        sums = self._sums.swapaxes(0, 1)
        for place in range(self._used - 1, 0, -1):
            merged = sums[place] * BASE + sums[place - 1]
            if max(merged.max(), -merged.min()) > MAX_MERGED:
                break
            sums[place], sums[place - 1], self._used = 0, merged, place
        first, values = max(0, self._used - LEADING_PLACES), sums[self._used - 1].copy()
        for lower in sums[first : self._used - 1][::-1]:
            values *= BASE
            values += lower
        size = math.frexp(max(values.max(), -values.min(), 1))[1]
        return values * 2.0**-size, self.exponent + WIDTH * first + size

    def carried(self) -> Limbs:
        """As a matrix, with the shifts along its rows."""
        sums = self._sums.swapaxes(0, 1)[: self._used]
        digits = carries.carried(iter(sums), len(sums), sums.shape[1:])
        return trimmed(digits.reshape(len(digits), -1, digits.shape[-1]), self.exponent)

    def _places(self, exponent: int, length: int) -> tuple[slice, int]:
        """Where so many limbs from 2^exponent on belong, and how many of them are too low."""
        start = (exponent - self.exponent) // WIDTH
        if start + length > self._sums.shape[1]:
            raise AccuracyError(NEARLY_SINGULAR)
        self._used = max(self._used, start + length)
        return slice(max(0, start), max(0, start + length)), max(0, -start)
