"""The ``Problem`` for a user's own operator."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from flint import fmpz

from pymodcone._digits.fixed import Fixed
from pymodcone._kernels.lattice.entries import Entries
from pymodcone._kernels.lattice.uncoupled import count_uncoupled
from pymodcone._kernels.problem import Nonzeros, Problem, heat_depth, smaller_side
from pymodcone._support.types import Mask

# The entries as a function of the bits that are wanted.
Source = Callable[[int], Entries]

# A function is asked for the first to be rounded to float64, and for the second to show that a
# mode is uncoupled not just for want of digits.
ROUGH_BITS, FINE_BITS = 128, 4096
# What each further mode of a channel through the boundary adds to −log₂ c, at a small mass.
BITS_PER_MODE = 5
# If the modes that only heat excites lie deeper than this, a larger side is left out.
DEEPEST_HEAT = 1000
SECONDS_PER_ENTRY = 3e-6


@dataclass(frozen=True, eq=False)
class Lattice:
    """A user's matrix A^``power`` and region. ``fixed`` entries do not depend on the bits."""

    source: Source
    inside: Mask
    power: Fraction
    fixed: bool

    def entries(self, bits: int) -> Entries:
        """What a run with these bits is given."""
        return self.source(max(bits, ROUGH_BITS))

    def shaken(self, extra_bits: int) -> "Lattice":
        """Asking for more bits also exposes a function that delivers fewer than it is asked for."""
        return replace(self, source=lambda bits: self.source(bits + extra_bits).shaken())

    def problem(self, temperature: float) -> Problem:
        """It has two sectors if reversing the basis changes neither matrix nor region."""
        entries, inside = self.source(ROUGH_BITS), self.inside
        nonzeros = functools.lru_cache(maxsize=1)(self._nonzeros)
        whole = Problem(
            power=self.power,
            inside=inside,
            matrix=lambda bits: _filled(nonzeros(bits), entries.size),
            seconds=lambda bits: SECONDS_PER_ENTRY * len(entries.values),
            depth=self._depth(entries, temperature),
            temperature=temperature,
            nonzeros=nonzeros,
            rough=entries.rough,
            uncoupled=functools.cache(self._uncoupled),
        )
        even = self.fixed and entries.size % 2 == 0
        if even and (inside == inside[::-1]).all() and entries.mirrored:
            return replace(whole, sectors=(_sector(whole, 1), _sector(whole, -1)))
        return whole

    def _depth(self, entries: Entries, temperature: float) -> int:
        """Heat bounds the depth, and a larger side has modes as deep as that bound."""
        vacuum = _vacuum_depth(entries, self.inside)
        if not temperature or self.power < 0:
            return vacuum
        log_omega = math.log(abs(entries.rough).sum(axis=1).max()) / float(2 * self.power)
        heat = heat_depth(math.exp(min(log_omega - math.log(temperature), 30)))
        if 2 * self.inside.sum() != entries.size and heat < DEEPEST_HEAT:
            return math.ceil(heat)
        return math.ceil(min(heat, vacuum))

    def _nonzeros(self, bits: int) -> Nonzeros:
        entries = self.source(bits)
        if entries.size != len(self.inside):
            raise ValueError("The function must return a matrix of the same size for any bits.")
        return entries.nonzeros(bits)

    def _uncoupled(self) -> int:
        count = count_uncoupled(self.source(ROUGH_BITS), self.inside, self.power)
        if self.fixed or not count:
            return count
        return count_uncoupled(self.source(FINE_BITS), self.inside, self.power)


def _vacuum_depth(entries: Entries, inside: Mask) -> int:
    """A sparse matrix shares its modes among the sites of the boundary; a dense one may not."""
    small = smaller_side(inside)
    modes = int(small.sum())
    if 2 * len(entries.values) > entries.size**2:
        return BITS_PER_MODE * modes
    channels = len(np.unique(entries.rows[small[entries.rows] & ~small[entries.columns]]))
    # A heavy mass adds twice log₂ of the ratio of the diagonal to the rest of a row.
    diagonal = entries.rough.diagonal()
    hopping = ((abs(entries.rough).sum(axis=1) - diagonal) / diagonal).max()
    heavy = -2 * math.log2(np.clip(hopping, 2.0**-ROUGH_BITS, 1))
    return math.ceil((BITS_PER_MODE + heavy) * min(modes, 2 * modes / max(channels, 1)))


def _sector(whole: Problem, parity: int) -> Problem:
    """The problem in the basis (e_j ± e_(n−1−j))/√2, for j in the second half."""
    half, rough, unfolded = whole.size // 2, whole.rough, whole.nonzeros
    assert rough is not None
    assert unfolded is not None

    def nonzeros(bits: int) -> Nonzeros:
        rows, columns, values = unfolded(bits)
        kept = rows >= half
        rows, columns, integers = rows[kept] - half, columns[kept] - half, values.integers[kept]
        integers[columns < 0] *= parity
        keys, index = np.unique(rows * half + np.maximum(columns, ~columns), return_inverse=True)
        sums = np.full(len(keys), fmpz(0))
        np.add.at(sums, index, integers)
        return Nonzeros(keys // half, keys % half, Fixed(sums, values.exponent))

    return replace(
        whole,
        inside=whole.inside[half:],
        matrix=lambda bits: _filled(nonzeros(bits), half),
        nonzeros=nonzeros,
        rough=rough[half:, half:] + parity * rough[half:][:, np.arange(half)[::-1]],
    )


def _filled(nonzeros: Nonzeros, size: int) -> Fixed:
    integers = np.full((size, size), fmpz(0))
    integers[nonzeros.rows, nonzeros.columns] = nonzeros.values.integers
    return Fixed(integers, nonzeros.values.exponent)
