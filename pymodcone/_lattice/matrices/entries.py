"""A user's own matrix: its entries that are not zero, and how well each is known."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from scipy import linalg, sparse

from pymodcone._lattice.matrices.triplets import (
    FLOAT_BITS,
    MAX_LOG2,
    ROUND_BITS,
    Triplets,
    read_triplets,
)
from pymodcone._linalg.fixed_point.fixed import Fixed, last_bit, objects
from pymodcone._linalg.fixed_point.limbs import Limbs, aligned
from pymodcone._linalg.fixed_point.sparse_solves import Sparse
from pymodcone._support.types import Floats, Indices, Objects

# Inexact entries may differ from their mirror images by this many bits of rounding.
ASYMMETRY_BITS = 12
# A perturbation moves an entry by up to two rounding errors, in steps of 2^−this of one.
STEP_BITS = 9
# A mismatch below this part of the largest entry is an inaccuracy, and no term that was left out.
NEARLY_SYMMETRIC = 1e-3
NOT_REAL = "The matrix must be real for bosons. Use a basis of real functions."

#: The rule that a matrix may break, the mean that mends a small fault, and a large one's remedy.
SYMMETRIC = "symmetric", "(M + M.T) / 2", "Use an orthonormal basis."
#: The name and the rule of the user's matrix in each block, by the block's row and column.
Blocks: TypeAlias = Sequence[Sequence[tuple[str, str, str, str]]]
ONE_BLOCK = [[("The matrix", *SYMMETRIC)]]


@dataclass(frozen=True, eq=False)
class Entries:
    """The entries of a real symmetric matrix. In a perturbed copy, ``steps[j]`` moves entry j."""

    size: int
    rows: Indices
    columns: Indices
    values: Objects
    bits: Floats
    #: The precision of the least precise number that was given, whatever its mirror image says.
    given_bits: float
    #: Whether numbers with the same digits were rounded alike, as equal hoppings are.
    alike: bool = False
    steps: Indices | None = None
    #: Added to the diagonal exactly, times ``charges``: −1 for the holes of a superconductor.
    shift: Fraction = Fraction(0)
    charges: Indices | int = 1
    #: Whether it is the real form of a complex matrix.
    complex: bool = False

    @classmethod
    def read(cls, matrix: Any, max_size: int) -> "Entries":
        return cls.of(read_triplets(matrix, max_size).real(NOT_REAL))

    @classmethod
    def of(cls, table: Triplets, blocks: Blocks = ONE_BLOCK, *, alike: bool = False) -> "Entries":
        """Raises if an entry differs from its mirror image, and names its block in the error."""
        size, rows, columns, values, bits, _ = _symmetric(table, blocks)
        sizes = np.abs(table.values.astype(float))
        given = (
            table.bits[sizes >= sizes.max(initial=0) * 2.0**-ROUND_BITS] if alike else table.bits
        )
        most = FLOAT_BITS if values.dtype != object and np.isfinite(bits).any() else math.inf
        return cls(size, rows, columns, values, bits, float(given.min(initial=most)), alike)

    @property
    def known_bits(self) -> float:
        """The precision of the least precise entry."""
        return float(self.bits.min())

    @functools.cached_property
    def uncertainty(self) -> float:
        """The largest error of an entry, relative to the largest entry."""
        sizes = np.abs(self.values.astype(float))
        errors = (sizes * 2.0 ** -self.bits.clip(max=1000))[np.isfinite(self.bits)]
        return float(errors.max(initial=0) / (sizes.max() or 1))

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
        values[self.rows == self.columns] += float(self.shift) * self.charges
        return self._sparse(values)

    def nonzeros(self, bits: int) -> Sparse:
        """The matrix, with ``bits`` bits in its least diagonal entry, or else in its largest."""
        unit = max(self.floats.diagonal().min(), 0) or abs(self.floats).max() or 1
        exponent = aligned(last_bit(unit, bits))
        scale = Fraction(2) ** -exponent
        convert = functools.cache(lambda value: round(Fraction(value) * scale))
        integers = objects(map(convert, self.values.tolist()))
        if self.steps is not None:
            moved = np.flatnonzero(np.isfinite(self.bits))
            shifts = (self.bits[moved] + STEP_BITS).astype(int).astype(object)
            integers[moved] += integers[moved] * self.steps[moved].astype(object) >> shifts
        integers[self.rows == self.columns] += convert(self.shift) * self._charges
        return Sparse(self.size, self.rows, self.columns, Limbs.of(Fixed(integers, exponent)))

    def fractions(self) -> Objects:
        """The whole matrix, exactly."""
        values = objects(map(Fraction, self.values.tolist()))
        if self.steps is not None:
            for j in np.flatnonzero(np.isfinite(self.bits)):
                values[j] += values[j] * int(self.steps[j]) / 2 ** int(self.bits[j] + STEP_BITS)
        matrix = np.full((self.size, self.size), Fraction(0))
        matrix[self.rows, self.columns] = values
        return np.asarray(matrix + np.diag(self.shift * self._charges))

    def residues(self, prime: int) -> sparse.csr_array:
        """The matrix modulo a prime. Raises ValueError if that divides a denominator."""

        @functools.cache
        def residue(value: float | Fraction) -> int:
            numerator, denominator = value.as_integer_ratio()
            return numerator * pow(denominator, -1, prime) % prime

        values = np.fromiter(map(residue, self.values.tolist()), np.int64)
        values[self.rows == self.columns] += residue(self.shift) * self.charges
        return self._sparse(values % prime)

    def perturbed(self, seed: int = 0) -> "Entries":
        """Move each inexact entry by about its rounding error, in a fixed, symmetric pattern."""
        rng, reach = np.random.default_rng(seed), 2 ** (STEP_BITS + 1)
        if self.alike:
            digits = np.frexp(np.abs(self.values.astype(float)))[0]
            distinct, index = np.unique(digits, return_inverse=True)
            steps = rng.integers(reach // 4, reach, len(distinct)) * rng.choice(
                [-1, 1], len(distinct)
            )
            return replace(self, steps=steps[index])
        keys = np.minimum(self.rows, self.columns) * self.size + np.maximum(self.rows, self.columns)
        distinct, index = np.unique(
            np.minimum(keys, keys[::-1]) if self.mirrored else keys, return_inverse=True
        )
        return replace(self, steps=rng.integers(-reach, reach + 1, len(distinct))[index])

    @property
    def _charges(self) -> Objects:
        return np.broadcast_to(self.charges, self.size).astype(object)

    def _sparse(self, values: Objects) -> sparse.csr_array:
        return sparse.csr_array((values, (self.rows, self.columns)), shape=(self.size, self.size))


def _symmetric(table: Triplets, blocks: Blocks) -> Triplets:
    """Average over rounding differences, which then count against the precision.

    The whole diagonal is listed, zeros too.
    """
    size, own = table.size, table.rows * table.size + table.columns
    keys = np.union1d(
        own, np.append(table.columns * size + table.rows, np.arange(size) * (size + 1))
    )
    rows, columns = np.divmod(keys, size)
    zero = Fraction(0) if table.values.dtype == object else 0.0
    values, bits = np.full(len(keys), zero), np.full(len(keys), math.inf)
    given, mirror = np.searchsorted(keys, own), np.argsort(columns, kind="stable")
    values[given], bits[given] = table.values, table.bits
    bits = np.minimum(bits, bits[mirror])

    odd = np.flatnonzero(values != values[mirror])
    upper, lower = values[odd], values[mirror[odd]]
    gaps = _log2(upper - lower)
    largest = _log2(values).max(initial=-math.inf) if len(odd) else 0
    if values.dtype != object:  # A mismatch shows that even short floats were rounded.
        bits[odd] = bits[odd].clip(max=FLOAT_BITS)
    wrong = np.isinf(bits[odd]) | (gaps + bits[odd] > largest + ASYMMETRY_BITS)
    if wrong.any():
        worst = np.where(wrong, gaps, -math.inf).argmax()
        (a, b), (j, k) = np.divmod([rows[odd[worst]], columns[odd[worst]]], size // len(blocks))
        name, rule, mean, remedy = blocks[a][b]
        if (share := 2.0 ** (gaps[worst] - largest)) < NEARLY_SYMMETRIC:
            remedy = f"If that is its inaccuracy, give the mean {mean}."
        raise ValueError(
            f"{name} is not {rule}: entries [{j}, {k}] and [{k}, {j}] miss that by "
            f"{2.0 ** gaps[worst]:.1e}, which is {share:.1g} of the largest entry. {remedy}"
        )
    agreeing = np.floor(np.maximum(_log2(upper), _log2(lower)) - gaps) + 1
    values[odd], bits[odd] = (upper + lower) / 2, np.minimum(bits[odd], np.maximum(2, agreeing))
    return Triplets(size, rows, columns, values, bits, np.zeros(len(keys), bool))


def _log2(values: Objects) -> Floats:
    """log₂|values|, also for Fractions outside the range of float64."""
    if values.dtype != object:
        return np.log2(np.abs(values), out=np.full(len(values), -math.inf), where=values != 0)
    return np.array(
        [math.log2(abs(x.numerator)) - math.log2(x.denominator) if x else -math.inf for x in values]
    )


def check_positive(entries: Entries) -> None:
    """The lowest eigenvalue must stand above the rounding errors of the highest.

    An exact mass may be smaller than those. Many digits then tell whether it suffices.
    """
    floats = entries.floats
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
    if not spectrum[0] > noise(np.abs(spectrum).max()) * (-1 if entries.shift else 1):
        raise ValueError(
            f"The matrix is not positive definite, or too nearly singular: its eigenvalues run "
            f"from {spectrum[0]:.1e} to {spectrum[-1]:.1e}. Check signs, or add a mass term."
        )
