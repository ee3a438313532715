"""Gauss–Legendre quadrature and the orthonormal polynomials on [0, 1]."""

import functools

import numpy as np
from numpy.polynomial import legendre

from pymodcone._support.types import Floats, Indices


@functools.cache
def gauss(count: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def polynomials(t: Floats, count: int) -> Floats:
    """The first orthonormal polynomials on [0, 1], along a new last axis."""
    return np.asarray(legendre.legvander(2 * t - 1, count - 1) * np.sqrt(2 * np.arange(count) + 1))


def ranks(counts: Indices) -> Indices:
    """0, 1, … within each of the groups of those sizes, such as the parts of each cell."""
    return np.asarray(np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts))
