"""The float64 route for a lattice, whose matrix is X² itself or its inverse.

Exchanging field and momentum turns A into A⁻¹, so √A may stand for X if M₋ and M₊ are swapped.
A_io has one row for each site of the region that has a neighbour outside.
"""

import numpy as np
from scipy import sparse

from pymodcone._engines.embedded.float64.cauchy import Coupling
from pymodcone._engines.embedded.modes import Root
from pymodcone._support.types import Floats, Mask

# With more boundary sites than this, the elimination is slow and its check next to never passes.
MAX_RANK = 256


def rank(square: sparse.csr_array, inside: Mask) -> int:
    """The number of sites along the boundary, on the side that has fewer."""
    rows, columns = square[inside][:, ~inside].nonzero()
    return min(len(np.unique(rows)), len(np.unique(columns)))


def coupling(square: sparse.csr_array, inside: Mask) -> tuple[Coupling, float]:
    """The coupling for X = √``square``, and the condition number of ``square``."""
    values, vectors = Root.of(square.toarray())
    half = vectors * values**0.25
    u, v = _factors(square[inside][:, ~inside])
    return Coupling.of(half @ half.T, inside, u, v), float(values[-1] / values[0])


def _factors(block: sparse.csr_array) -> tuple[Floats, Floats]:
    """u and v with ``block`` = u vᵀ, of which one selects the sites along the boundary."""
    rows, columns = map(np.unique, block.nonzero())
    if len(rows) > len(columns):
        return _factors(block.T.tocsr())[::-1]
    selection = np.arange(block.shape[0])[:, None] == rows
    return selection.astype(float), block[rows].toarray().T
