"""An infinite chain with a unit cell."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from pymodcone._kernels.lattice.tables import Triplets, read_triplets

# The orbitals of a cell, and those times the longest offset. The Fermi points are the roots of a
# polynomial whose degree is up to eight times the latter.
MAX_CELL, MAX_REACH = 64, 128


class Periodic:
    """An infinite chain with any unit cell and any finite range. It stands wherever a matrix does.

    Sites count cell × size + orbital, and may be negative.

    Args:
        blocks: ``{offset: block}``. ``block[α, β]`` couples orbital α of a cell to orbital β of the
            cell ``offset`` further on. With one orbital, a block is a number. Negative offsets
            follow by Hermiticity, and for a pairing by antisymmetry.

    Examples:
        >>> harmonic = pymodcone.Periodic({0: 2, 1: -1})
        >>> dimerised = pymodcone.Periodic({0: [[0, -1.5], [-1.5, 0]], 1: [[0, 0], [-0.5, 0]]})
        >>> dimerised.size
        2
    """

    def __init__(self, blocks: Mapping[int, Any]) -> None:
        if not isinstance(blocks, Mapping) or not blocks:
            raise TypeError("Periodic takes a dict from offsets to blocks, as in {0: 2, 1: -1}.")
        self._blocks = {_offset(offset): _block(block) for offset, block in blocks.items()}
        self._text = repr({int(d): np.asarray(block).tolist() for d, block in blocks.items()})
        if len(sizes := sorted({block.size for block in self._blocks.values()})) > 1:
            raise ValueError(
                f"The blocks of a Periodic must all have the size of its cell, but have {sizes}. "
                "Write a multiple of the identity as a matrix."
            )
        if self._reach > MAX_REACH:
            raise ValueError(
                f"The longest offset times the size of the cell is {self._reach}, and the limit is "
                f"{MAX_REACH}. Leave out the longest couplings, or use a finite ring."
            )

    @property
    def size(self) -> int:
        """The number of orbitals in a cell."""
        return next(iter(self._blocks.values())).size

    @property
    def _reach(self) -> int:
        return self.size * max(map(abs, self._blocks))

    def __repr__(self) -> str:
        return f"Periodic({self._text})"


def windows(chains: Mapping[str, Periodic], cell: int) -> dict[str, Triplets]:
    """Each chain's matrix on as many cells of that size as show all couplings of the first cell.

    A chain whose name ends in "pairing" is antisymmetric, and any other is Hermitian.
    """
    size = cell * (1 + max(-(-chain._reach // cell) for chain in chains.values()))
    found = {}
    for name, chain in chains.items():
        blocks, step = dict(chain._blocks), chain.size
        for d, block in chain._blocks.items():
            mirrored = block.T.placed(0, 0, -1) if name.endswith("pairing") else block.T.conjugate()
            blocks.setdefault(-d, mirrored)
        parts = [
            block.placed(start, start + d * step)
            for d, block in blocks.items()
            for start in range(max(0, -d * step), min(size, size - d * step), step)
        ]
        found[name] = Triplets.joined(size, parts)
    return found


def _offset(offset: Any) -> int:
    if isinstance(offset, bool) or not isinstance(offset, numbers.Integral):
        raise TypeError(
            f"The offsets of a Periodic are whole numbers of cells, not {offset!r}. For a strip or "
            "a cylinder, put a whole row of sites into the cell."
        )
    return int(offset)


def _block(block: Any) -> Triplets:
    if not sparse.issparse(block) and getattr(block, "ndim", None) == 0:
        block = np.ma.asarray(block).reshape(1, 1)
    elif isinstance(block, numbers.Number) or hasattr(block, "_mpf_"):
        block = np.array([[block]], None if isinstance(block, float | complex) else object)
    return read_triplets(block, MAX_CELL, least=1, real=False)
