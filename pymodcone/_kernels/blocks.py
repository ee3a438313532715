"""G = D + BᵀK⁻¹B for a row of cells that are joined by r values on each edge."""

from typing import NamedTuple

from pymodcone._support.types import Floats


class Block(NamedTuple):
    """A cell with n functions. Its 2r values are those on its left edge, then on its right."""

    #: The cell's part of K, 2r × 2r.
    stiffness: Floats
    #: Its part of Bᵀ, n × 2r.
    loads: Floats
    #: Its part of the diagonal D.
    interior: Floats
