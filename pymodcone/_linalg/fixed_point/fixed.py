"""Fixed-point matrices: the form in which many-digit numbers travel between the stages."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb, ctx, fmpq, fmpz

from pymodcone._support.threads import Precision
from pymodcone._support.types import Floats, Objects

#: Sets FLINT's precision inside a block only.
working_precision = Precision(ctx)
# Numbers of this length lose nothing that float64 knows, and still fit one machine word.
WORD_BITS = 60


@dataclass(frozen=True, eq=False)
class Fixed:
    """The matrix ``integers``·2^``exponent``, each integer right to a few units."""

    integers: Objects
    exponent: int


def last_bit(diagonal: Floats | float, bits: int) -> int:
    """The exponent that leaves so many bits to the smallest entry of a matrix's diagonal."""
    return math.floor(math.log2(np.min(diagonal))) - bits


def ball(number: Fraction | float) -> arb:
    """A float exactly, whatever FLINT's precision; a Fraction to that precision."""
    if isinstance(number, float):
        return arb(number)
    return arb(fmpq(*number.as_integer_ratio()))


def in_units(value: arb, exponent: int) -> fmpz:
    """The midpoint of ``value`` in units of 2^exponent, rounded down."""
    mantissa, power = value.mid().man_exp()
    shift = int(power) - exponent
    return mantissa << shift if shift >= 0 else mantissa >> -shift


def objects(items: Any, *shape: int) -> Objects:
    """An array of Python objects. Unlike ``np.array``, this does not look into each."""
    return np.fromiter(items, dtype=object).reshape(shape or -1)


def series_terms(argument: float, bits: float) -> int:
    """The k beyond which (argument/2)^(2k)/k!², the term of a Bessel series, is below 2^−bits."""
    if argument == 0:
        return 1

    def small(k: int) -> bool:
        return 2 * (math.lgamma(k + 1) - k * math.log(argument / 2)) > bits * math.log(2)

    # From here on each term is less than a quarter of the one before.
    start = math.ceil(argument)
    return bisect_left(range(3 * start + math.ceil(bits) + 2), True, start, key=small) + 2
