"""A region of a lattice, given as a mask or as indices."""

from collections.abc import Iterator, Set
from itertools import islice
from typing import Any

import numpy as np

from pymodcone._support.types import Mask, Objects

EXPECTED = (
    "inside must be a flat mask of True and False, one for each basis vector, or their indices"
)


def read_sites(inside: Any, size: int) -> Mask:
    """``size`` zeros and ones are a mask: as indices they would repeat, or name every site."""
    if isinstance(inside, slice):
        inside = range(size)[inside]
    if isinstance(inside, Set | Iterator | range):
        inside = list(islice(inside, size + 1))
    try:
        given = np.asarray(inside)
    except ValueError:
        raise ValueError(f"{EXPECTED}.") from None
    if given.dtype.kind not in "biuf" or not given.ndim:
        raise ValueError(f"{EXPECTED}.")

    is_binary = np.isin(given, (0, 1)).all()
    if is_binary and given.size == size:
        mask = given.ravel().astype(bool)
    elif given.dtype == bool or (is_binary and given.size > 2):
        raise ValueError(
            f"The mask has {given.size} entries, so the matrix must be {given.size}×{given.size}, "
            f"but it is {size}×{size}."
        )
    else:
        mask = _from_indices(given, size)
    if mask.all() or not mask.any():
        raise ValueError(
            f"The region holds {mask.sum()} of the {size} basis vectors. Leave at least one on "
            "each side."
        )
    return mask


def _from_indices(given: Objects, size: int) -> Mask:
    """Negative indices count from the end."""
    if given.size and (given.dtype.kind == "f" or given.size != given.shape[-1]):
        raise ValueError(f"{EXPECTED} as a flat list of ints. np.ravel_multi_index makes those.")
    for index in given[(given < -size) | (given >= size)][:1]:
        raise ValueError(f"{EXPECTED}, from 0 to {size - 1}. It holds {index}.")
    counts = np.bincount(given.ravel().astype(np.intp) % size, minlength=size)
    if counts.max() > 1:
        raise ValueError(f"{EXPECTED}, each once. It repeats {counts.argmax()}.")
    return counts > 0
