"""Flat arrays that hold groups of different sizes, such as the parts of each cell."""

import numpy as np

from pymodcone._support.types import Indices


def ranks(counts: Indices) -> Indices:
    """0, 1, … within each of the groups of those sizes."""
    return np.asarray(np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts))
