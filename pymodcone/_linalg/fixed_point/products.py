"""Products of fixed-point matrices, each by the cheapest of three methods."""

import math

import numpy as np
from flint import fmpz_mat

from pymodcone._linalg.fixed_point import carries, residues
from pymodcone._linalg.fixed_point.fixed import Fixed, objects
from pymodcone._linalg.fixed_point.limbs import Limbs, places, trimmed

# Measured nanoseconds: a multiplication within BLAS, the passes over one limb or residue of one
# entry, and the calls that make such a pass.
MULTIPLY, PASS, CALLS = 0.04, 2.5, 8000
# Reading one number costs BLAS so many multiplications.
READ = 10
# The passes over a residue and the calls for a prime, and the nanoseconds for an entry of a table.
RESIDUE_PASSES, PRIME_CALLS, TABLE_ENTRY = 1.5, 3, 50
# Nanoseconds in FLINT, in any case and for each limb: of a multiplication, and of converting an
# entry. The limbs of the shorter factor count with a power, and there are so many calls.
FLINT_MULTIPLY, FLINT_CONVERT, SHORT_POWER, FLINT_CALLS = (20, 0.3), (900, 30), 0.7, 15
# A sum is halved if its factors' residues would be more numbers than this, unless it is short.
MAX_NUMBERS, LEAST_INNER = 2**27, 256


def product(a: Limbs, b: Limbs, exponent: int) -> Limbs:
    """The matrix product, right to about 2^exponent."""
    inner = a.shape[1]
    numbers = (len(a.digits) + len(b.digits)) * inner * (a.shape[0] + b.shape[1])
    if inner > residues.MAX_INNER or (inner > LEAST_INNER and numbers > MAX_NUMBERS):
        half, finer = inner // 2, exponent - 1
        return product(a[:, :half], b[:half], finer) + product(a[:, half:], b[half:], finer)
    finer = exponent - inner.bit_length()
    a, b = a.rounded(finer - b.top), b.rounded(finer - a.top)
    costs = {
        by_convolution: _convolution_cost(a, b, exponent),
        residues.product: _residue_cost(a, b),
        by_flint: _flint_cost(a, b),
    }
    return min(costs, key=costs.__getitem__)(a, b, exponent)


def work_space(size: int, bits: int) -> float:
    """Roughly the bytes of residues and their tables, for square factors. Each takes four."""
    return float(min(size**2 * bits / 2, 5 * MAX_NUMBERS) + min(bits**2 / 4, 1.5 * MAX_NUMBERS))


def by_convolution(a: Limbs, b: Limbs, exponent: int) -> Limbs:
    """Long multiplication, with one BLAS call for each place. Best if a factor is short or thin."""
    (rows, inner), columns = a.shape, b.shape[1]
    x = np.ascontiguousarray(a.digits.swapaxes(1, 2), dtype=float)
    y = np.ascontiguousarray(b.digits[::-1], dtype=float)
    pairs, drop, exponent = places(a, b, exponent)
    total = np.empty((rows, columns))
    sums = (
        np.matmul(x[mine].reshape(-1, rows).T, y[theirs].reshape(-1, columns), out=total)
        for mine, theirs in pairs
    )
    assert inner * min(len(x), len(y)) <= carries.MAX_TERMS
    return trimmed(carries.carried(sums, len(pairs), (rows, columns), drop), exponent)


def by_flint(a: Limbs, b: Limbs, exponent: int) -> Limbs:
    """Best for few entries with very many digits."""
    x, y = (fmpz_mat(m.ints().tolist()) for m in (a, b))
    shift = max(0, exponent - a.exponent - b.exponent)
    integers = objects((x * y).entries(), a.shape[0], b.shape[1]) >> shift
    return Limbs.of(Fixed(integers, a.exponent + b.exponent + shift))


def _convolution_cost(a: Limbs, b: Limbs, exponent: int) -> float:
    (rows, inner), columns = a.shape, b.shape[1]
    if inner * min(len(a.digits), len(b.digits)) > carries.MAX_TERMS:
        return math.inf
    pairs = places(a, b, exponent)[0]
    meetings = sum(mine.stop - mine.start for mine, _ in pairs)
    # BLAS has to read both factors in each call, which counts if they are thin.
    multiplications = meetings * inner * (rows * columns + READ * (rows + columns))
    return float(MULTIPLY * multiplications + len(pairs) * (PASS * rows * columns + CALLS))


def _residue_cost(a: Limbs, b: Limbs) -> float:
    (rows, inner), columns = a.shape, b.shape[1]
    primes = len(a.digits) + len(b.digits)
    if primes > residues.MAX_LIMBS:
        return math.inf
    entries = rows * inner + inner * columns + rows * columns
    each = (
        MULTIPLY * (rows * inner * columns + entries * primes / 2) + RESIDUE_PASSES * PASS * entries
    )
    return primes * (each + PRIME_CALLS * CALLS + TABLE_ENTRY * primes)


def _flint_cost(a: Limbs, b: Limbs) -> float:
    (rows, inner), columns = a.shape, b.shape[1]
    short, long = sorted((len(a.digits), len(b.digits)))
    multiplication = FLINT_MULTIPLY[0] + FLINT_MULTIPLY[1] * long * short**SHORT_POWER
    entries = rows * inner + inner * columns + rows * columns
    conversions = entries * (FLINT_CONVERT[0] + FLINT_CONVERT[1] * long)
    return float(rows * inner * columns * multiplication + conversions + FLINT_CALLS * CALLS)
