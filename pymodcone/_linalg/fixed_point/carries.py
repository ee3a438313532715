"""Arrays of integers as limbs: Σₗ limbs[l]·2^(20 l), each limb between about −2^19 and 2^19.

Limbs are stored as float32 and multiplied as float64. Both hold them, and their sums, exactly.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from pymodcone._support.types import Floats

WIDTH = 20
BASE = 2.0**WIDTH
#: No limb is larger. The slack lets a sum be carried in one round.
LARGEST = 2 ** (WIDTH - 1) + 2
#: So many products of two limbs, and a carry, add up to less than 2^53.
MAX_TERMS = 32_000
#: So many numbers fit into the processor's cache together with their temporaries.
CACHED = 2**16
# A float64 integer reaches this many limbs beyond its own.
_SPILL = 2
_PAIR_BYTES = 2 * WIDTH // 8
_BIAS = 1 << WIDTH - 1


def carried(sums: Iterable[Floats], count: int, shape: Sequence[int], drop: int = 0) -> Floats:
    """The limbs of Σₗ sums[l]·2^(20 l), without the lowest ``drop``.

    The ``count`` sums are float64 integers, and are overwritten.
    """
    limbs = np.empty((max(count, drop) + _SPILL - drop, *shape), np.float32)
    carry, terms = np.zeros(shape), iter(sums)
    for place in range(-drop, len(limbs)):
        total = next(terms, None)
        total = carry.copy() if total is None else np.add(total, carry, out=total)
        total *= 1 / BASE
        np.rint(total, out=carry)
        if place >= 0:
            total -= carry
            limbs[place] = total
    limbs *= BASE
    return limbs


def balance(limbs: Floats) -> Floats:
    """Carry, in place, a sum of two numbers whose top limb is still empty."""
    step = max(1, CACHED // max(1, limbs[0].size))
    for start in range(0, len(limbs) - 1, step):
        part = limbs[start : start + step + 1]
        carry = part[:-1] * (1 / BASE)
        np.rint(carry, out=carry)
        part[1:] += carry
        carry *= BASE
        part[:-1] -= carry
    return limbs


def from_integers(integers: Sequence[int]) -> Floats:
    """The limbs of each integer as a column. With 2^19 added to each limb, they are plain bits."""
    pairs = (max(map(int.bit_length, integers), default=0) + 1) // (2 * WIDTH) + 1
    bias, length = _bias(pairs), pairs * _PAIR_BYTES
    data = b"".join([(x + bias).to_bytes(length, "little") for x in integers]) + bytes(8)
    words = np.ndarray((pairs, len(integers)), "<i8", data, strides=(_PAIR_BYTES, length))
    words = np.ascontiguousarray(words)
    limbs = np.empty((2 * pairs, len(integers)), np.float32)
    limbs[0::2], limbs[1::2] = words & 2**WIDTH - 1, words >> WIDTH & 2**WIDTH - 1
    limbs -= _BIAS
    return limbs


def to_integers(limbs: Floats) -> list[int]:
    """The inverse of ``from_integers``."""
    pairs = len(limbs) // 2 + 1
    words = np.full((pairs, limbs.shape[1]), _bias(1), "<i8")
    words[: (len(limbs) + 1) // 2] += limbs[0::2].astype(np.int64)
    words[: len(limbs) // 2] += limbs[1::2].astype(np.int64) << WIDTH
    for _ in range(pairs):
        carry = words[:-1] >> 2 * WIDTH
        if not carry.any():
            break
        words[:-1] -= carry << 2 * WIDTH
        words[1:] += carry
    bias, length = _bias(pairs), pairs * _PAIR_BYTES
    data = np.ascontiguousarray(words.T).view(np.uint8).reshape(-1, 8)[:, :_PAIR_BYTES].tobytes()
    read = int.from_bytes
    return [read(data[k : k + length], "little") - bias for k in range(0, len(data), length)]


def _bias(pairs: int) -> int:
    return _BIAS * ((1 << 2 * WIDTH * pairs) - 1) // ((1 << WIDTH) - 1)
