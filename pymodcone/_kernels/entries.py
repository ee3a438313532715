"""A user's own matrix: its entries as exact rationals, and how well each is known."""

import math
import numbers
import reprlib
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpz

from pymodcone._digits.fixed import Fixed, objects
from pymodcone._support.types import Floats, Objects

# Entries lie within 2^±this, which keeps their rationals short and their squares inside float64.
MAX_LOG2 = 300
MIN_LOG2 = -200_000
# An mpmath number does not record its precision, so its mantissa has to tell. One this short is a
# round number such as 2 or 0.25, and is taken to be as precise as the longest in the matrix.
ROUND_BITS = 24
FLOAT_BITS = 53
# Inexact entries may differ from their mirror images by this many bits of rounding.
ASYMMETRY_BITS = 12


@dataclass(frozen=True, eq=False)
class Entries:
    """``values`` are Fractions. ``bits`` is the relative precision of each, infinite if exact."""

    values: Objects
    bits: Floats

    @classmethod
    def read(cls, matrix: Any, size: int) -> "Entries":
        table = _square_table(matrix, size)
        values, lengths = zip(*map(_entry, table.flat), strict=True)
        bits = np.reshape(lengths, table.shape)
        longest = bits[np.isfinite(bits)].max(initial=0)
        bits = np.where(bits == 0, longest or FLOAT_BITS, bits)
        entries = cls(objects(values, size, size), bits)._symmetric()
        entries._check_positive()
        return entries

    @property
    def known_bits(self) -> float:
        """The precision of the least precise entry."""
        return float(self.bits.min())

    def fixed(self, bits: int) -> Fixed:
        exponent = math.floor(math.log2(min(self.values.diagonal()))) - bits
        scale = Fraction(2) ** -exponent
        integers = (fmpz(round(value * scale)) for value in self.values.flat)
        return Fixed(objects(integers, *self.values.shape), exponent)

    def shaken(self) -> "Entries":
        """Move each inexact entry by about its rounding error, in a fixed random pattern."""
        steps = np.random.default_rng(0).integers(-1024, 1025, self.values.shape)
        values = self.values.copy()
        for j, k in zip(*np.nonzero(np.triu(np.isfinite(self.bits))), strict=True):
            values[j, k] *= 1 + Fraction(int(steps[j, k]), 2 ** (int(self.bits[j, k]) + 9))
            values[k, j] = values[j, k]
        return Entries(values, self.bits)

    def _symmetric(self) -> "Entries":
        """Average over rounding differences, which then count against the precision."""
        values, bits = self.values.copy(), np.minimum(self.bits, self.bits.T)
        largest = max(abs(values.diagonal()))
        for j, k in zip(*np.nonzero(np.triu(values != values.T)), strict=True):
            upper, lower = values[j, k], values[k, j]
            gap = abs(upper - lower)
            if math.isinf(bits[j, k]) or gap * 2 ** int(bits[j, k]) > largest * 2**ASYMMETRY_BITS:
                raise ValueError(
                    f"The matrix is not symmetric: entry [{j}, {k}] is {float(upper):.17g}, and "
                    f"[{k}, {j}] differs by {float(gap):.1e}. Use an orthonormal basis."
                )
            values[j, k] = values[k, j] = (upper + lower) / 2
            agreeing = int(max(abs(upper), abs(lower)) / gap).bit_length()
            bits[j, k] = bits[k, j] = min(bits[j, k], max(2, agreeing))
        return Entries(values, bits)

    def _check_positive(self) -> None:
        spectrum = np.linalg.eigvalsh(self.values.astype(float))
        noise = len(spectrum) * np.finfo(float).eps * np.abs(spectrum).max()
        if not spectrum[0] > max(noise, 2.0**-MAX_LOG2):
            raise ValueError(
                f"The matrix is not positive definite, or too nearly singular: its eigenvalues run "
                f"from {spectrum[0]:.1e} to {spectrum[-1]:.1e}. Check signs, or add a mass term."
            )


def _square_table(matrix: Any, size: int) -> Objects:
    if hasattr(matrix, "toarray"):
        matrix = matrix.toarray()
    if hasattr(matrix, "tolist") and not isinstance(matrix, np.ndarray):
        matrix = matrix.tolist()
    # An array keeps its dtype: made into objects, float32 would pass for float64.
    table = np.asarray(matrix, dtype=None if hasattr(matrix, "dtype") else object)
    if table.shape != (size, size):
        raise ValueError(
            f"The mask has {size} entries, so the matrix must be {size}×{size}, "
            f"but its shape is {table.shape}."
        )
    return table


def _entry(entry: Any) -> tuple[Fraction, float]:
    """The value and its precision in bits; 0 stands for that of the rest of the matrix."""
    if isinstance(entry, bool) or not (
        isinstance(entry, numbers.Real | Decimal) or hasattr(entry, "_mpf_")
    ):
        raise TypeError(
            f"The matrix holds {reprlib.repr(entry)}. Use ints, Fractions, floats or real mpmath "
            "numbers."
        )
    if entry == 0:
        return Fraction(0), math.inf
    magnitude = abs(entry.item() if isinstance(entry, np.generic) else entry)
    if entry != entry or not magnitude < 2**MAX_LOG2:
        raise ValueError(f"The matrix holds an entry that is NaN or beyond ±2^{MAX_LOG2}.")
    if isinstance(entry, numbers.Rational):
        return Fraction(int(entry.numerator), int(entry.denominator)), math.inf
    if isinstance(entry, float | np.floating):
        return Fraction(*entry.as_integer_ratio()), np.finfo(type(entry)).nmant + 1.0
    if hasattr(entry, "_mpf_") and entry._mpf_[2] > MIN_LOG2:
        sign, mantissa, exponent, length = map(int, entry._mpf_)
        value = (-1) ** sign * mantissa * Fraction(2) ** exponent
    elif isinstance(entry, Decimal) and entry.adjusted() > MIN_LOG2:
        value, length = Fraction(entry), int(len(entry.as_tuple().digits) * math.log2(10))
        return value, float(length)
    else:
        raise ValueError(f"The matrix entry {reprlib.repr(entry)} is too small or of an odd type.")
    return value, 0.0 if length <= ROUND_BITS else float(max(length, FLOAT_BITS))
