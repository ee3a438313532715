"""An infinite lattice with a unit cell: a chain, or a chain for each transverse wavevector."""

from __future__ import annotations

import copy
import math
import numbers
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from pymodcone._lattice.matrices.triplets import Triplets, read_triplets
from pymodcone._linalg.fixed_point.fixed import objects

# The orbitals of a cell, and those times the longest offset. The Fermi points are the roots of a
# polynomial whose degree is up to eight times the latter.
MAX_CELL, MAX_REACH, MAX_DIMENSIONS = 64, 128, 3
# A wavevector within so many rounding errors of a multiple of π/2 stands for that.
ROUND_ANGLE = 4


class Periodic:
    """An infinite lattice with any unit cell and finite range. It stands wherever a matrix does.

    Sites count cell × size + orbital, and may be negative.

    In two or three dimensions the offsets are tuples. The cells and the region then run along the
    first axis, and the solvers' ``wavevector=`` q fixes the waves e^(iq·y) along the others, in
    radians per cell. That leaves the chain with the blocks Σₑ blocks[d, e] e^(iq·e).

    Args:
        blocks: ``{offset: block}``. ``block[α, β]`` couples orbital α of a cell to orbital β of the
            cell ``offset`` further on. With one orbital, a block is a number. Negative offsets
            follow by Hermiticity, and for a pairing by antisymmetry.

    Examples:
        >>> harmonic = pymodcone.Periodic({0: 2, 1: -1})
        >>> dimerised = pymodcone.Periodic({0: [[0, -1.5], [-1.5, 0]], 1: [[0, 0], [-0.5, 0]]})
        >>> square = pymodcone.Periodic({(1, 0): -1, (0, 1): -1})
        >>> dimerised.size, square.dimensions
        (2, 2)
    """

    def __init__(self, blocks: Mapping[Any, Any]) -> None:
        if not isinstance(blocks, Mapping) or not blocks:
            raise TypeError("Periodic takes a dict from offsets to blocks, as in {0: 2, 1: -1}.")
        self._blocks = {_offset(offset): _block(block) for offset, block in blocks.items()}
        if len(self._blocks) < len(blocks) or len(set(map(len, self._blocks))) > 1:
            raise ValueError(
                "The offsets of a Periodic must be all numbers, or all tuples of one length, as in "
                "{(0, 0): 4, (1, 0): -1, (0, 1): -1}."
            )
        keys = (d if len(d) > 1 else d[0] for d in self._blocks)
        self._given = dict(zip(keys, map(np.array, blocks.values()), strict=True))
        if len(sizes := sorted({block.size for block in self._blocks.values()})) > 1:
            raise ValueError(
                f"The blocks of a Periodic must all have the size of its cell, but have {sizes}. "
                "Write a multiple of the identity as a matrix."
            )
        if (reach := self.size * max(abs(x) for d in self._blocks for x in d)) > MAX_REACH:
            raise ValueError(
                f"The longest offset times the size of the cell is {reach}, and the limit is "
                f"{MAX_REACH}. Leave out the longest couplings, or use a finite ring."
            )

    @property
    def size(self) -> int:
        """The number of orbitals in a cell."""
        return next(iter(self._blocks.values())).size

    @property
    def dimensions(self) -> int:
        """The number of axes along which the cell repeats."""
        return len(next(iter(self._blocks)))

    def __repr__(self) -> str:
        return f"Periodic({ {d: block.tolist() for d, block in self._given.items()} })"


def _both_ways(chain: Periodic, name: str) -> dict[tuple[int, ...], Triplets]:
    """The blocks at all offsets: Hermitian, or antisymmetric if the name ends in "pairing"."""
    blocks = dict(chain._blocks)
    for offset, block in chain._blocks.items():
        mirrored = block.T.placed(0, 0, -1) if name.endswith("pairing") else block.T.conjugate()
        blocks.setdefault(tuple(-x for x in offset), mirrored)
    return blocks


def windows(chains: Mapping[str, Periodic], cell: int) -> dict[str, Triplets]:
    """Each chain's matrix on as many cells of that size as show all couplings of the first cell."""
    reach = max(chain.size * abs(d[0]) for chain in chains.values() for d in chain._blocks)
    size, found = cell * (1 - (-reach // cell)), {}
    for name, chain in chains.items():
        _check_wavevector(chain, name, ())
        step = chain.size
        parts = [
            block.placed(start, start + d * step)
            for (d,), block in _both_ways(chain, name).items()
            for start in range(max(0, -d * step), min(size, size - d * step), step)
        ]
        found[name] = Triplets.joined(size, parts)
    return found


def section(lattice: Any, name: str, wavevector: Sequence[float], *, even: bool) -> Periodic:
    """The chain at that transverse wavevector. ``name`` is the argument that held the lattice.

    Bosons and pairing tie q to −q, and need a chain that is ``even``: the same for both.
    """
    _check_wavevector(lattice, name, wavevector)
    blocks, phases = _both_ways(lattice, name), [_phase(q) for q in wavevector]
    sums = _summed(blocks, phases)
    if even and not _agree(sums, _summed(blocks, [(cos, -sin) for cos, sin in phases])):
        raise ValueError(
            f"Bosons and pairing tie the wavevector q to −q, so their couplings must be the same "
            f"for both, but those of {name} are not. Use a cylinder: a Periodic with whole numbers "
            "as offsets, whose cell is a ring of sites across."
        )
    chain = copy.copy(lattice)
    chain._blocks = {(d,): _triplets(lattice.size, entries) for d, entries in sums.items()}
    assert isinstance(chain, Periodic)
    return chain


#: From an entry's row and column, and whether it is the imaginary part, to its value and bits.
_Entries = dict[tuple[int, int, bool], tuple[Fraction, float]]


def _summed(
    blocks: Mapping[tuple[int, ...], Triplets], phases: Sequence[tuple[Fraction, Fraction]]
) -> dict[int, _Entries]:
    """The exact sums over the transverse offsets. Each is as precise as its least precise term."""
    sums: dict[int, _Entries] = defaultdict(dict)
    for (d, *across), block in blocks.items():
        x, y, entries = Fraction(1), Fraction(0), sums[d]
        for steps, (cos, sin) in zip(across, phases, strict=True):
            turn = sin if steps > 0 else -sin
            for _ in range(abs(steps)):
                x, y = x * cos - y * turn, x * turn + y * cos
        listed = zip(*(np.asarray(column).tolist() for column in block[1:]), strict=True)
        for row, column, value, bits, imaginary in listed:
            for part, factor in ((imaginary, x), (not imaginary, -y if imaginary else y)):
                if factor:
                    total, known = entries.get((row, column, part), (Fraction(0), math.inf))
                    entries[row, column, part] = total + factor * Fraction(value), min(known, bits)
    return {d: {at: entry for at, entry in sums[d].items() if entry[0]} for d in sums}


def _agree(first: Mapping[int, _Entries], second: Mapping[int, _Entries]) -> bool:
    def values(sums: Mapping[int, _Entries]) -> dict[Any, Fraction]:
        return {(d, at): entry[0] for d in sums for at, entry in sums[d].items()}

    return values(first) == values(second)


def _triplets(size: int, entries: _Entries) -> Triplets:
    rows, columns, imaginary = np.array(list(entries), np.intp).reshape(-1, 3).T
    values = objects(value for value, _ in entries.values())
    bits = np.array([bits for _, bits in entries.values()], float)
    return Triplets(size, rows, columns, values, bits, imaginary == 1)


def _phase(angle: float) -> tuple[Fraction, Fraction]:
    """The cosine and sine of an angle within rounding of this one, at which both are rational.

    The chain is then exactly that of a wavevector, and keeps every symmetry and flat band.
    """
    quarters = round(angle / (math.pi / 2))
    if abs(angle - quarters * (math.pi / 2)) <= ROUND_ANGLE * math.ulp(angle):
        return Fraction((1, 0, -1, 0)[quarters % 4]), Fraction((0, 1, 0, -1)[quarters % 4])
    t = Fraction(math.tan(angle / 2))
    return (1 - t * t) / (1 + t * t), 2 * t / (1 + t * t)


def _check_wavevector(lattice: Any, name: str, wavevector: Sequence[float]) -> None:
    across = lattice.dimensions - 1 if isinstance(lattice, Periodic) else 0
    if not across and wavevector:
        raise TypeError(
            f"wavevector= needs lattices in two or three dimensions, but {name} is none. Give a "
            "Periodic whose offsets are tuples, or leave wavevector out."
        )
    if across != len(wavevector):
        wanted = "a number" if across == 1 else "a pair of numbers"
        raise TypeError(
            f"{name} is Periodic in {across + 1} dimensions. Give wavevector=, the momentum across "
            f"the region's axis: {wanted}, or a sequence of them."
        )


def _offset(offset: Any) -> tuple[int, ...]:
    steps = offset if isinstance(offset, tuple) else (offset,)
    whole = all(isinstance(x, numbers.Integral) and not isinstance(x, bool) for x in steps)
    if not (whole and 0 < len(steps) <= MAX_DIMENSIONS):
        raise TypeError(
            "The offsets of a Periodic are whole numbers of cells, or tuples of two or three, not "
            f"{offset!r}. Put the sites within a cell into the blocks."
        )
    return tuple(map(int, steps))


def _block(block: Any) -> Triplets:
    if not sparse.issparse(block) and getattr(block, "ndim", None) == 0:
        block = np.ma.asarray(block).reshape(1, 1)
    elif isinstance(block, numbers.Number) or hasattr(block, "_mpf_"):
        block = np.array([[block]], None if isinstance(block, float | complex) else object)
    return read_triplets(block, MAX_CELL)
