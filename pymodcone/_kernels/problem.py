"""What an engine is given: a matrix that is a power of A, and a mask."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pymodcone._digits.fixed import Fixed
from pymodcone._digits.limbs import Limbs
from pymodcone._kernels.chain import Chain
from pymodcone._support.types import Indices, Mask


class Nonzeros(NamedTuple):
    """The entries of a symmetric matrix that are not zero, from both triangles, row by row."""

    rows: Indices
    columns: Indices
    values: Fixed


@dataclass(frozen=True, eq=False)
class Problem:
    """The matrix A^``power`` in an orthonormal basis, and the basis vectors in the region."""

    power: Fraction
    inside: Mask
    #: Builds the matrix with at least the given number of bits in every diagonal entry.
    matrix: Callable[[int], Fixed | Limbs]
    #: Roughly how many seconds that takes.
    seconds: Callable[[int], float]
    #: A guess at −log₂ of the smallest singular value c.
    depth: int
    #: Builds A⁻¹ in float64, if it is a Green's function.
    chain: Callable[[], Chain] | None = None
    #: If reversing the basis changes nothing: the even and odd problems, on the second half.
    sectors: "tuple[Problem, ...]" = ()
    #: That of the state; 0 is the vacuum. Sectors carry it too.
    temperature: float = 0.0
    #: False if the caller does not need the outer blocks, which may then be NaN.
    outside: bool = True
    #: For a user's operator, which may be sparse: as ``matrix``, without the zeros.
    nonzeros: Callable[[int], Nonzeros] | None = None
    #: For a user's operator: the matrix in float64.
    rough: sparse.csr_array | None = None
    #: Counts the modes of the vacuum that are coupled to nothing. Worth it only before long work.
    uncoupled: Callable[[], int] = lambda: 0

    @property
    def size(self) -> int:
        return len(self.inside)

    @property
    def parts(self) -> "tuple[Problem, ...]":
        """The smallest independent problems."""
        return self.sectors or (self,)


def smaller_side(inside: Mask) -> Mask:
    """``inside`` itself, unless its complement is smaller."""
    return inside if 2 * np.count_nonzero(inside) <= len(inside) else ~inside


def heat_depth(beta_omega: float) -> float:
    """Heat keeps every c above about e^(−βω/2), for the highest ω: its bits, with a reserve."""
    return 1.15 * beta_omega / math.log(4) + 16
