"""Count the modes of a lattice that are coupled to nothing, and so have infinite energy.

They are what the rank of X_io falls short of the smaller side. No function f gives f(K)_io a higher
rank than a random polynomial does, and that rank can be had exactly, modulo a prime.
"""

from contextlib import suppress
from fractions import Fraction

import numpy as np
from flint import nmod_mat
from scipy import sparse

from pymodcone._kernels.entries import Entries
from pymodcone._support.types import Indices, Mask

# A row of 16384 products of residues fits int64. A rank can drop by chance, hence a second prime.
PRIMES = (16777213, 16777199)


def count_uncoupled(entries: Entries, inside: Mask, power: Fraction) -> int:
    """A lower bound, which is attained unless X_io is singular by accident."""
    small = inside if 2 * inside.sum() <= len(inside) else ~inside
    # For the powers ±1/2 and ±1/4, X or its inverse is itself a polynomial in the matrix.
    max_degree = int(1 / (2 * abs(power))) or 2 * entries.size
    deficits = []
    for prime in PRIMES:
        with suppress(ValueError):
            rank = _generic_rank(entries.residues(prime), small, max_degree, prime)
            deficits.append(int(small.sum()) - rank)
        if 0 in deficits:
            break
    return min(deficits, default=0)


def _generic_rank(K: sparse.csr_array, small: Mask, max_degree: int, prime: int) -> int:
    """Raise the degree by Horner's rule, until the rank is full or doubling it adds nothing."""
    sites = np.flatnonzero(small)
    diagonal, rng = (sites, np.arange(len(sites))), np.random.default_rng(0)
    columns = np.zeros((len(small), len(sites)), np.int64)
    columns[diagonal] = 1
    rank = 0
    for degree in range(1, max_degree + 1):
        columns = K @ columns % prime
        columns[diagonal] = (columns[diagonal] + rng.integers(prime)) % prime
        if degree.bit_count() == 1:
            before, rank = rank, _rank(columns[~small], prime)
            if rank in (before, len(sites)):
                break
    return rank


def _rank(residues: Indices, prime: int) -> int:
    block = residues[np.ix_(residues.any(axis=1), residues.any(axis=0))]
    return int(nmod_mat(len(block), block.shape[1], block.ravel().tolist(), prime).rank())
