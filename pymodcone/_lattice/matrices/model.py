"""The states of a user's own operator."""

import functools
import math
from collections.abc import Callable, Collection, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np
from scipy import sparse

from pymodcone._gaussian.operators import Lattice
from pymodcone._gaussian.solution import SEEDS
from pymodcone._gaussian.states import Equilibrium, smaller_side, thermal_range
from pymodcone._gaussian.statistics import Fermions
from pymodcone._lattice.matrices.entries import Entries
from pymodcone._lattice.matrices.triplets import is_function
from pymodcone._lattice.matrices.uncoupled import count_uncoupled
from pymodcone._linalg.fixed_point.fixed import Fixed
from pymodcone._linalg.fixed_point.limbs import Limbs
from pymodcone._linalg.fixed_point.sparse_solves import Sparse
from pymodcone._support import costs
from pymodcone._support.threads import Precision
from pymodcone._support.types import Mask

# A function is asked for the first to be rounded to float64, and for the second to show that a
# mode is uncoupled not just for want of digits.
FIRST_BITS, FINE_BITS = 128, 4096
# It is asked for this many bits more than the engine works with.
GUARD_BITS = 32
# What each further mode of a channel through the boundary adds to the range, at a small mass.
BITS_PER_MODE = 5
# The same for fermions, and what a region of the plane adds for the distance to its corners.
FERMION_BITS, SPARE_RANGE = 2, 24
# If the modes that only heat excites need more bits than this, a larger side is left out.
MOST_HEAT_BITS = 1000
# A matrix shares its modes with one that is up to so many times as large.
CANCELLED = 4

_mpmath_precision = Precision(mpmath.mp)


def first_values(given: Mapping[str, Any]) -> dict[str, Any]:
    """The matrices, and for a function of the bits its value at the first."""
    return dict(zip(given, _values(given.values(), FIRST_BITS), strict=True))


def _values(given: Collection[Any], bits: int) -> list[Any]:
    with _mpmath_precision(bits + GUARD_BITS) if any(map(is_function, given)) else nullcontext():
        return [f(bits + GUARD_BITS) if is_function(f) else f for f in given]


@dataclass(frozen=True, eq=False)
class Model:
    """A user's matrix, standing for A^``power``. ``fixed`` entries do not depend on the bits."""

    source: Callable[[int], Entries]
    power: Fraction
    fixed: bool
    #: The model that it was ``shifted`` from.
    origin: "Model | None" = None
    _perturbed: dict[int, "Model"] = field(default_factory=dict, init=False)

    @classmethod
    def read(cls, read: Callable[..., Entries], power: Fraction, *given: Any) -> "Model":
        """``read`` takes what is ``given``, with the values of those that are functions."""
        if not any(map(is_function, given)):
            entries = read(*given)
            return cls(lambda bits: entries, power, fixed=True)
        at = functools.lru_cache(maxsize=4)(lambda bits: read(*_values(given, bits)))
        return cls(at, power, fixed=False)

    def entries(self, bits: int = FIRST_BITS) -> Entries:
        """The matrix for a run with so many bits."""
        return self.source(max(bits, FIRST_BITS))

    def shifted(self, shift: Fraction) -> "Model":
        """The model with that number added to its diagonal, exactly."""
        if not shift:
            return self
        source = functools.lru_cache(maxsize=2)(lambda entries: replace(entries, shift=shift))
        return replace(self, source=lambda bits: source(self.source(bits)), origin=self)

    def perturbed(self, seed: int) -> "Model":
        """The model with its entries moved by their errors. A function is asked for more bits."""
        if seed not in self._perturbed:
            own, moved = (
                self.source,
                functools.lru_cache(2)(lambda entries: entries.perturbed(seed)),
            )
            self._perturbed[seed] = Model(
                lambda bits: moved(own(bits + GUARD_BITS)), self.power, self.fixed
            )
        return self._perturbed[seed]

    @functools.cached_property
    def operator(self) -> Lattice:
        plain = replace(self)  # The operator must not keep itself alive through this model.
        entries, nonzeros = self.entries(), functools.lru_cache(maxsize=1)(plain._nonzeros)
        # A shift changes no mode, unless it acts on holes too. But it may cancel the diagonal.
        origin = self.origin.operator if self.origin and np.all(entries.charges == 1) else None
        if origin and abs(origin.floats).max() > CANCELLED * abs(entries.floats).max():
            origin = None
        return Lattice(
            self.power,
            matrix=lambda bits: nonzeros(bits).dense(),
            seconds=lambda bits: costs.seconds(entry=len(entries.values)),
            nonzeros=nonzeros,
            floats=entries.floats,
            uncoupled=plain._uncoupled,
            complex=entries.complex,
            perturbed=[plain.perturbed(seed)._nonzeros for seed in SEEDS if entries.uncertainty],
            shift=float(entries.shift),
            unshifted=origin,
        )

    def fermions(self, statistics: Fermions, inside: Mask, temperature: float) -> Equilibrium:
        inside, floats = np.tile(inside, statistics.copies), self.entries().floats
        guess = FERMION_BITS + heavy(floats) / 2
        guess *= 2 * inside.sum() / _channels(self.entries(), inside)
        if temperature:
            guess = min(guess, thermal_range(abs(floats).sum(axis=1).max() / temperature))
        return Equilibrium(
            statistics=statistics,
            operator=self.operator,
            inside=inside,
            temperature=temperature,
            dynamic_range=math.ceil(guess) + SPARE_RANGE,
        )

    def bosons(self, inside: Mask, temperature: float) -> Equilibrium:
        """The equilibrium state, split by parity if a mirror keeps both matrix and region."""
        whole = Equilibrium(
            operator=self.operator,
            inside=inside,
            temperature=temperature,
            dynamic_range=self._range(inside, temperature),
            outside=not inside.all(),
        )
        even = self.fixed and len(inside) % 2 == 0 and (inside == inside[::-1]).all()
        if not (even and self.entries().mirrored):
            return whole
        half = replace(whole, inside=inside[len(inside) // 2 :])
        sectors = (replace(half, operator=_sector(self.operator, parity)) for parity in (1, -1))
        return replace(whole, sectors=tuple(sectors))

    def _range(self, inside: Mask, temperature: float) -> int:
        """A guess at the bosons' dynamic range. Heat bounds it, and a larger side reaches that."""
        entries = self.entries()
        vacuum = _vacuum_range(entries, inside)
        if not temperature or self.power < 0:
            return vacuum
        log_omega = math.log(abs(entries.floats).sum(axis=1).max()) / float(2 * self.power)
        heat = thermal_range(math.exp(min(log_omega - math.log(temperature), 30)))
        if 2 * inside.sum() != entries.size and heat < MOST_HEAT_BITS:
            return math.ceil(heat)
        return math.ceil(min(heat, vacuum))

    def _nonzeros(self, bits: int) -> Sparse:
        if self.source(bits).size != self.entries().size:
            raise ValueError("The function must return a matrix of the same size for any bits.")
        return self.source(bits).nonzeros(bits)

    def _uncoupled(self, inside: Mask) -> int:
        count = count_uncoupled(self.entries(), inside, self.power)
        if self.fixed or not count:
            return count
        return count_uncoupled(self.entries(FINE_BITS), inside, self.power)


def _vacuum_range(entries: Entries, inside: Mask) -> int:
    """A guess at the vacuum's dynamic range. The boundary sites share the region's modes."""
    small = smaller_side(inside)
    modes = int(small.sum())
    if 2 * len(entries.values) > entries.size**2:
        return BITS_PER_MODE * modes
    shared = min(modes, 2 * modes / _channels(entries, small))
    return math.ceil((BITS_PER_MODE + heavy(entries.floats)) * shared)


def _channels(entries: Entries, side: Mask) -> int:
    """The number of sites along the boundary, or 2 as for a block if there are none."""
    return len(np.unique(entries.rows[side[entries.rows] & ~side[entries.columns]])) or 2


def heavy(floats: sparse.csr_array) -> float:
    """The bits that a large mass adds to each mode: 2 log₂(diagonal/rest of the row)."""
    diagonal = np.abs(floats.diagonal())
    rest = abs(floats).sum(axis=1) - diagonal
    hopping = np.divide(rest, diagonal, out=np.ones_like(rest), where=diagonal > rest).max()
    return -2 * math.log2(np.clip(hopping or 1, 2.0**-FIRST_BITS, 1))


def _sector(whole: Lattice, parity: int) -> Lattice:
    """The operator in the basis (e_j ± e_(n−1−j))/√2, for j in the second half."""
    floats = whole.floats
    half = floats.shape[0] // 2

    def nonzeros(bits: int) -> Sparse:
        A = whole.nonzeros(bits)
        kept = A.rows >= half
        rows, columns, integers = A.rows[kept] - half, A.columns[kept] - half, A.values[kept].ints()
        integers[columns < 0] *= parity
        keys, index = np.unique(rows * half + np.maximum(columns, ~columns), return_inverse=True)
        sums = np.zeros(len(keys), object)
        np.add.at(sums, index, integers)
        return Sparse(half, keys // half, keys % half, Limbs.of(Fixed(sums, A.values.exponent)))

    return replace(
        whole.with_floats(floats[half:, half:] + parity * floats[half:][:, np.arange(half)[::-1]]),
        matrix=lambda bits: nonzeros(bits).dense(),
        nonzeros=nonzeros,
    )
