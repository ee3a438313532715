"""A user's own matrix: its entries that are not zero, and how well each is known."""

import functools
import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpz
from scipy import linalg, sparse

from pymodcone._digits.fixed import Fixed, last_bit, objects
from pymodcone._kernels.lattice.tables import MAX_LOG2, Triplets, read_triplets
from pymodcone._kernels.operators import Nonzeros
from pymodcone._support.types import Floats, Indices, Objects

# Inexact entries may differ from their mirror images by this many bits of rounding.
ASYMMETRY_BITS = 12
# A perturbation moves an entry by up to two rounding errors, in steps of 2^−this of one.
STEP_BITS = 9


@dataclass(frozen=True, eq=False)
class Entries:
    """A symmetric ``Triplets``. Entry j is moved by ``steps[j]``, if there are any."""

    size: int
    rows: Indices
    columns: Indices
    values: Objects
    bits: Floats
    #: The precision of the least precise number that was given, whatever its mirror image says.
    given_bits: float
    steps: Indices | None = None

    @classmethod
    def read(cls, matrix: Any, max_size: int) -> "Entries":
        table = read_triplets(matrix, max_size)
        entries = cls(*_symmetric(table), float(table.bits.min(initial=math.inf)))
        _check_positive(entries.floats)
        return entries

    @property
    def known_bits(self) -> float:
        """The precision of the least precise entry."""
        return float(self.bits.min())

    @functools.cached_property
    def mirrored(self) -> bool:
        """Whether reversing the basis changes nothing."""
        return bool(
            (self.rows + self.rows[::-1] == self.size - 1).all()
            and (self.columns + self.columns[::-1] == self.size - 1).all()
            and (self.values == self.values[::-1]).all()
        )

    @functools.cached_property
    def floats(self) -> sparse.csr_array:
        values = self.values.astype(float)
        if self.steps is not None:
            values = values + values * self.steps * 2.0 ** -(self.bits + STEP_BITS)
        return sparse.csr_array((values, (self.rows, self.columns)), shape=(self.size, self.size))

    def nonzeros(self, bits: int) -> Nonzeros:
        """With ``bits`` bits in the smallest diagonal entry."""
        exponent = last_bit(self.floats.diagonal(), bits)
        scale = Fraction(2) ** -exponent
        convert = functools.cache(lambda value: fmpz(round(Fraction(value) * scale)))
        integers = objects(map(convert, self.values.tolist()))
        if self.steps is not None:
            moved = np.flatnonzero(np.isfinite(self.bits))
            shifts = (self.bits[moved] + STEP_BITS).astype(int).astype(object)
            integers[moved] += integers[moved] * self.steps[moved].astype(object) >> shifts
        return Nonzeros(self.rows, self.columns, Fixed(integers, exponent))

    def residues(self, prime: int) -> sparse.csr_array:
        """The matrix modulo a prime. Raises ValueError if that divides a denominator."""

        @functools.cache
        def residue(value: float | Fraction) -> int:
            numerator, denominator = value.as_integer_ratio()
            return numerator * pow(denominator, -1, prime) % prime

        values = np.fromiter(map(residue, self.values.tolist()), np.int64)
        return sparse.csr_array((values, (self.rows, self.columns)), shape=(self.size, self.size))

    def perturbed(self) -> "Entries":
        """Move each inexact entry by about its rounding error, in a fixed, symmetric pattern."""
        keys = np.minimum(self.rows, self.columns) * self.size + np.maximum(self.rows, self.columns)
        distinct, index = np.unique(
            np.minimum(keys, keys[::-1]) if self.mirrored else keys, return_inverse=True
        )
        reach = 2 ** (STEP_BITS + 1)
        steps = np.random.default_rng(0).integers(-reach, reach + 1, len(distinct))
        return replace(self, steps=steps[index])


def _symmetric(table: Triplets) -> Triplets:
    """Average over rounding differences, which then count against the precision."""
    size, own = table.size, table.rows * table.size + table.columns
    keys = np.union1d(own, table.columns * size + table.rows)
    rows, columns = np.divmod(keys, size)
    values, bits = np.zeros(len(keys), table.values.dtype), np.full(len(keys), math.inf)
    given, mirror = np.searchsorted(keys, own), np.argsort(columns, kind="stable")
    values[given], bits[given] = table.values, table.bits
    bits = np.minimum(bits, bits[mirror])

    odd = np.flatnonzero(values != values[mirror])
    upper, lower = values[odd], values[mirror[odd]]
    gaps = _log2(upper - lower)
    largest = _log2(values[rows == columns]).max(initial=-math.inf) if len(odd) else 0
    for j in odd[np.isinf(bits[odd]) | (gaps + bits[odd] > largest + ASYMMETRY_BITS)][:1]:
        raise ValueError(
            f"The matrix is not symmetric: entry [{rows[j]}, {columns[j]}] is "
            f"{float(values[j]):.17g}, and [{columns[j]}, {rows[j]}] differs by "
            f"{abs(float(values[j] - values[mirror[j]])):.1e}. Use an orthonormal basis."
        )
    agreeing = np.floor(np.maximum(_log2(upper), _log2(lower)) - gaps) + 1
    values[odd], bits[odd] = (upper + lower) / 2, np.minimum(bits[odd], np.maximum(2, agreeing))
    return Triplets(size, rows, columns, values, bits)


def _log2(values: Objects) -> Floats:
    """log₂|values|, also for Fractions outside the range of float64."""
    if values.dtype != object:
        return np.log2(np.abs(values), out=np.full(len(values), -math.inf), where=values != 0)
    return np.array(
        [math.log2(abs(x.numerator)) - math.log2(x.denominator) if x else -math.inf for x in values]
    )


def _check_positive(floats: sparse.csr_array) -> None:
    """The lowest eigenvalue must stand above the rounding errors of the highest."""
    size, sums, diagonal = floats.shape[0], abs(floats).sum(axis=1), floats.diagonal()

    def noise(highest: float) -> float:
        return float(max(size * np.finfo(float).eps * highest, 2.0**-MAX_LOG2))

    # Gershgorin's discs settle most lattices, and a Cholesky factorisation most of the rest.
    if (2 * diagonal - sums).min() > noise(sums.max()):
        return
    shifted = floats.toarray()
    np.fill_diagonal(shifted, diagonal - noise(sums.max()))
    if linalg.lapack.dpotrf(shifted.T, overwrite_a=1)[1] == 0:
        return
    spectrum = np.linalg.eigvalsh(floats.toarray())
    if not spectrum[0] > noise(np.abs(spectrum).max()):
        raise ValueError(
            f"The matrix is not positive definite, or too nearly singular: its eigenvalues run "
            f"from {spectrum[0]:.1e} to {spectrum[-1]:.1e}. Check signs, or add a mass term."
        )
