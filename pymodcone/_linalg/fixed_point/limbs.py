"""Fixed-point arrays held as limbs, and their arithmetic entry by entry."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb, fmpz

from pymodcone._linalg.fixed_point import carries
from pymodcone._linalg.fixed_point.carries import BASE, WIDTH
from pymodcone._linalg.fixed_point.fixed import Fixed, in_units, objects
from pymodcone._support.types import Floats, Indices, Objects

# A product also sums this many places below its last, for their carries.
GUARD_LIMBS = 2
# So many entries are converted or multiplied at a time, which keeps their limbs in the cache.
CHUNK = 2048


@dataclass(frozen=True, eq=False)
class Limbs:
    """The array Σₗ digits[l]·2^(exponent + 20 l). The exponent is a multiple of 20.

    Sums are exact. An operation that takes an ``exponent`` is right to about 2^exponent.
    """

    digits: Floats
    exponent: int

    @classmethod
    def of(cls, fixed: "Fixed | Limbs") -> "Limbs":
        if isinstance(fixed, Limbs):
            return fixed
        shift, flat = fixed.exponent % WIDTH, fixed.integers.ravel()
        chunks = (flat[k : k + CHUNK].tolist() for k in range(0, max(1, len(flat)), CHUNK))
        parts = [cls(carries.from_integers([int(x) << shift for x in xs]), 0) for xs in chunks]
        digits = cls.joined(parts, 0).digits
        return trimmed(digits.reshape(len(digits), *fixed.integers.shape), fixed.exponent - shift)

    @classmethod
    def from_balls(cls, balls: Iterable[arb], exponent: int, *shape: int, unit: int = 0) -> "Limbs":
        """The midpoints times 2^unit."""
        exponent = aligned(exponent)
        return cls.of(
            Fixed(objects((in_units(x, exponent - unit) for x in balls), *shape), exponent)
        )

    @classmethod
    def from_floats(cls, values: Floats, exponent: int, unit: int = 0) -> "Limbs":
        """values·2^unit, to 2^exponent or to the last bit of the smallest value."""
        sizes = np.frexp(values)[1][values != 0]
        if not sizes.size:
            return trimmed(np.zeros((1, *values.shape), np.float32), aligned(exponent))
        exponent = aligned(max(exponent, int(sizes.min()) + unit - 53))
        count = max(0, int(sizes.max()) + unit + 1 - exponent) // WIDTH + 1
        rest = np.ldexp(values, unit - exponent - WIDTH * (count - 1))
        digits = np.empty((count, *values.shape), np.float32)
        for digit in digits[::-1]:
            np.rint(rest, out=digit, casting="same_kind")
            rest -= digit
            rest *= BASE
        return trimmed(digits, exponent)

    @classmethod
    def joined(cls, parts: Sequence["Limbs"], axis: int) -> "Limbs":
        low, high = min(p.exponent for p in parts), max(p.ceiling for p in parts)
        return cls(np.concatenate([p._between(low, high) for p in parts], axis + 1), low)

    @classmethod
    def blocks(cls, rows: Sequence[Sequence["Limbs"]]) -> "Limbs":
        return cls.joined([cls.joined(row, 1) for row in rows], 0)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.digits.shape[1:]

    @property
    def ceiling(self) -> int:
        """The exponent of the first limb that is not there."""
        return self.exponent + WIDTH * len(self.digits)

    @cached_property
    def top(self) -> int:
        """All entries are below 2^top, and one is within a few bits of it, unless all are 0."""
        digits = trimmed(self.digits, 0).digits
        largest = max(digits[-1].max(initial=0), -digits[-1].min(initial=0))
        return self.exponent + WIDTH * (len(digits) - 1) + int(largest).bit_length()

    @cached_property
    def integers(self) -> Objects:
        """The entries in units of 2^exponent, as in ``Fixed``."""
        return objects(map(fmpz, self.ints().flat), *self.shape)

    def ints(self) -> Objects:
        """The ``integers`` as Python's own ints, which are quicker to make than FLINT's."""
        return objects(carries.to_integers(self.digits.reshape(len(self.digits), -1)), *self.shape)

    def floats(self, unit: int = 0) -> Floats:
        """The entries over 2^unit."""
        total = np.zeros(self.shape)
        for place, digit in enumerate(self.digits):
            power = self.exponent + WIDTH * place - unit
            if power > -1000 and (power < 1000 or digit.any()):
                total += digit * np.float64(math.ldexp(1, power))
        return total

    @property
    def T(self) -> "Limbs":
        return Limbs(self.digits.swapaxes(1, 2), self.exponent)

    def __getitem__(self, key: Any) -> "Limbs":
        key = key if isinstance(key, tuple) else (key,)
        return Limbs(self.digits[(slice(None), *key)], self.exponent)

    def take(self, indices: Indices, axis: int) -> "Limbs":
        """Unlike indexing with an array, this keeps each limb in one piece of memory."""
        if indices.ndim == 1 and len(indices) > 1 and (indices[1:] - indices[:-1] == 1).all():
            return self[(slice(None),) * axis + (slice(indices[0], indices[-1] + 1),)]
        return Limbs(self.digits.take(indices, axis + 1), self.exponent)

    def block(self, rows: Indices, columns: Indices) -> "Limbs":
        return self.take(rows, 0).take(columns, 1)

    def diagonal(self) -> "Limbs":
        return Limbs(self.digits.diagonal(0, 1, 2), self.exponent)

    def rounded(self, exponent: int) -> "Limbs":
        """Without the limbs that lie wholly below 2^exponent."""
        exponent = max(self.exponent, aligned(exponent))
        return trimmed(self._between(exponent, max(self.ceiling, exponent + WIDTH)), exponent)

    def __neg__(self) -> "Limbs":
        return Limbs(-self.digits, self.exponent)

    def __add__(self, other: "Limbs") -> "Limbs":
        return self._combined(other, np.add)

    def __sub__(self, other: "Limbs") -> "Limbs":
        return self._combined(other, np.subtract)

    def times(self, other: "Limbs", exponent: int) -> "Limbs":
        """The product entry by entry, with broadcasting."""
        a, b = self.rounded(exponent - other.top), other.rounded(exponent - self.top)
        pairs, drop, exponent = places(a, b, exponent)
        shape, parts = np.broadcast_shapes(a.shape, b.shape), []
        step = max(1, CHUNK // max(1, math.prod(shape[1:])))
        for start in range(0, max(1, shape[0]), step):
            x, y = (
                m.digits if m.shape[0] == 1 else m.digits[:, start : start + step] for m in (a, b)
            )
            x, y = x.astype(float), y[::-1].astype(float)
            sums = (np.einsum("l...,l...->...", x[mine], y[theirs]) for mine, theirs in pairs)
            piece = np.broadcast_shapes(x.shape[1:], y.shape[1:])
            parts.append(carries.carried(sums, len(pairs), piece, drop))
        return trimmed(np.concatenate(parts, axis=1), exponent)

    def scaled(self, power: int) -> "Limbs":
        """Times 2^power, exactly."""
        shift = power % WIDTH
        if not shift:
            return Limbs(self.digits, self.exponent + power)
        sums = (digit * np.float64(2**shift) for digit in self.digits)
        digits = carries.carried(sums, len(self.digits), self.shape)
        return trimmed(digits, self.exponent + power - shift)

    def _combined(self, other: "Limbs", operation: np.ufunc) -> "Limbs":
        low, high = min(self.exponent, other.exponent), max(self.ceiling, other.ceiling) + WIDTH
        shape = np.broadcast_shapes(self.shape, other.shape)
        digits = np.zeros(((high - low) // WIDTH, *shape), np.float32)
        mine, theirs = (digits[(x.exponent - low) // WIDTH :] for x in (self, other))
        mine[: len(self.digits)] = self.digits
        theirs = theirs[: len(other.digits)]
        operation(theirs, other.digits, out=theirs)
        return trimmed(carries.balance(digits), low)

    def _between(self, low: int, high: int) -> Floats:
        """The limbs from 2^low up to 2^high, which is not below the ceiling."""
        below, count = (self.exponent - low) // WIDTH, (high - low) // WIDTH
        kept = self.digits[max(0, -below) :]
        if len(kept) == count:
            return kept
        digits = np.zeros((count, *self.shape), np.float32)
        digits[max(0, below) :][: len(kept)] = kept
        return digits


def aligned(exponent: int) -> int:
    return exponent - exponent % WIDTH


def trimmed(digits: Floats, exponent: int) -> Limbs:
    """Without leading limbs that are zero throughout."""
    count = next((k for k in range(len(digits), 1, -1) if digits[k - 1].any()), 1)
    return Limbs(digits[:count], exponent)


def places(a: Limbs, b: Limbs, exponent: int) -> tuple[list[tuple[slice, slice]], int, int]:
    """Plan a long multiplication: which limbs of a, and of b reversed, meet in each place.

    Also return how many of the places serve only for their carries, and the product's exponent.
    """
    m, n, exact = len(a.digits), len(b.digits), a.exponent + b.exponent
    skipped = max(0, aligned(exponent) - exact) // WIDTH
    first = max(0, skipped - GUARD_LIMBS)
    pairs = []
    for place in range(first, m + n - 1):
        low, high = max(0, place - n + 1), min(m, place + 1)
        pairs.append((slice(low, high), slice(n - 1 - place + low, n - 1 - place + high)))
    return pairs, skipped - first, exact + WIDTH * skipped
