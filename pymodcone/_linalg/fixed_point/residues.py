"""The product of long matrices from their residues modulo primes, all on BLAS.

With M = Π p and yₚ ≡ x·(M/p)⁻¹ mod p, an integer |x| < M/4 is Σ yₚ M/p − M·round(Σ yₚ/p).
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pymodcone._linalg.fixed_point import carries
from pymodcone._linalg.fixed_point.carries import CACHED, WIDTH
from pymodcone._linalg.fixed_point.limbs import GUARD_LIMBS, Limbs, aligned, trimmed
from pymodcone._support.types import Floats

# Primes lie below 2^22, so a limb times a residue is at most 2^40, and 8000 of those stay exact.
PRIME_BITS = 22
# In both factors together. The tables grow with its square.
MAX_LIMBS = 3000
# Longer sums would need smaller primes, and more of them.
MAX_INNER = 8000


class _Tables(NamedTuple):
    primes: Floats
    #: 2^(20 l) mod p, and the same times (M/p)⁻¹, with a row for each prime.
    powers: Floats
    weighted: Floats
    #: The limbs of each M/p, and of −M, as columns.
    cofactors: Floats


def product(a: Limbs, b: Limbs, exponent: int) -> Limbs:
    """One float64 product for each prime: the cost grows only in proportion to the digits."""
    (rows, inner), columns = a.shape, b.shape[1]
    exact = a.exponent + b.exponent
    # Residues lie within ±p/2, so inner·(p/2)² stays below 2^53.
    prime_bits = min(PRIME_BITS, (55 - inner.bit_length()) // 2)
    bits = a.top + b.top - exact + inner.bit_length() + 2
    tables = _tables(prime_bits, -(-bits // WIDTH))
    x, y = _residues(a, tables.weighted, tables.primes), _residues(b, tables.powers, tables.primes)
    z = np.zeros((len(x) + 1, rows, columns), np.float32)
    for k, prime in enumerate(tables.primes):
        z[k] = _reduced(x[k].astype(float) @ y[k].astype(float), prime)
    del x, y
    skipped = max(0, aligned(exponent) - exact) // WIDTH
    digits = _combined(z.reshape(len(z), -1), tables, skipped)
    return trimmed(digits.reshape(-1, rows, columns), exact + WIDTH * skipped)


def _reduced(numbers: Floats, primes: Floats) -> Floats:
    """The remainders of least size, in place."""
    multiples = numbers * (1 / primes)
    np.rint(multiples, out=multiples)
    multiples *= primes
    numbers -= multiples
    return numbers


def _residues(matrix: Limbs, powers: Floats, primes: Floats) -> Floats:
    digits = trimmed(matrix.digits, 0).digits
    if not digits[0].flags.c_contiguous and digits[0].flags.f_contiguous:
        return _residues(matrix.T, powers, primes).swapaxes(1, 2)
    digits, powers = digits.reshape(len(digits), -1), powers[:, : len(digits)]
    residues = np.empty((len(primes), digits.shape[1]), np.float32)
    for chunk in _chunks(digits.shape[1], CACHED // 2 // len(primes)):
        residues[:, chunk] = _reduced(powers @ digits[:, chunk].astype(float), primes[:, None])
    return residues.reshape(-1, *matrix.shape)


def _combined(residues: Floats, tables: _Tables, skipped: int) -> Floats:
    """The limbs from the residues, but for the lowest ``skipped``. The last row is work space."""
    first = max(0, skipped - GUARD_LIMBS)
    cofactors, parts = tables.cofactors[first:], []
    for chunk in _chunks(residues.shape[1], CACHED // 16):
        y = residues[:, chunk].astype(float)
        y[-1] = np.rint((1 / tables.primes) @ y[:-1])
        parts.append(carries.carried(cofactors @ y, len(cofactors), y.shape[1:], skipped - first))
    return np.concatenate(parts, axis=1)


def _chunks(size: int, step: int) -> Iterator[slice]:
    step = max(step, 128)
    return (slice(start, start + step) for start in range(0, size, step))


@functools.lru_cache(maxsize=1)
def _tables(prime_bits: int, limbs: int) -> _Tables:
    """For the largest primes whose product exceeds 2^(20·limbs)."""
    candidates = _primes(prime_bits)
    chosen = candidates[: np.searchsorted(np.log2(candidates).cumsum(), WIDTH * limbs) + 1]
    primes = [int(prime) for prime in chosen]
    modulus = math.prod(primes)
    cofactors = [modulus // prime for prime in primes]
    powers = np.ones((limbs + 1, len(primes)))
    for place in range(limbs):
        powers[place + 1] = _reduced(powers[place] * carries.BASE, chosen)
    inverses = [pow(cofactor, -1, prime) for cofactor, prime in zip(cofactors, primes, strict=True)]
    weighted = _reduced(powers * inverses, chosen)
    digits = carries.from_integers([*cofactors, -modulus]).astype(float)
    return _Tables(chosen, powers.T.copy(), weighted.T.copy(), digits)


@functools.cache
def _primes(bits: int) -> Floats:
    """More than ``MAX_LIMBS`` primes, descending from just below 2^bits."""
    # The gap leaves room for a remainder that rounding has put just beyond p/2.
    high = 2**bits - 2**10
    low = high - 20 * MAX_LIMBS
    prime = np.ones(high - low, bool)
    for factor in (2, *range(3, math.isqrt(high) + 1, 2)):
        prime[-low % factor :: factor] = False
    return np.asarray(low + np.flatnonzero(prime)[::-1], float)
