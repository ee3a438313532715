"""Whether the difference of two sites' numbers is their distance, as ``local_weight`` needs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pymodcone._lattice.matrices.model import Model
from pymodcone._results.labels import NOT_A_CHAIN
from pymodcone._support.types import Indices


def chain_attributes(
    models: Sequence[Model], size: int | None, sites: Indices, inside: Any
) -> dict[str, int]:
    """The attribute ``NOT_A_CHAIN``, if the region of a finite lattice is not part of a chain.

    A plane is known by a mask ``inside`` of several dims, or by a bond that passes over two
    consecutive sites which have none, as at the end of a row. A region is no part of a chain
    either if it holds both ends of the bond that closes a ring.
    """
    if size is None:
        return {}
    bonds = [(model.entries().rows % size, model.entries().columns % size) for model in models]
    first, second = (np.concatenate(ends) for ends in zip(*bonds, strict=True))
    linked, reach = np.zeros(size, bool), np.arange(size)
    linked[first[second == first + 1]] = True
    np.maximum.at(reach, first, second)
    passed_over = np.maximum.accumulate(reach) > np.arange(size)
    of_first = second[first == 0]
    is_ring = size > 3 and size - 1 in of_first and size - 2 not in of_first
    wraps = is_ring and sites[0] == 0 and sites[-1] == size - 1
    is_plane = (passed_over & ~linked).any() or np.squeeze(np.array(inside, object)).ndim > 1
    return {NOT_A_CHAIN: 1} if wraps or is_plane else {}
