"""Count the modes of a lattice that are coupled to nothing, and so have infinite energy.

They are what the rank of X_io falls short of the smaller side. No function f gives f(K)_io a higher
rank than a random polynomial does, and that rank can be had exactly, modulo a prime.
"""

from contextlib import suppress
from fractions import Fraction

import numpy as np
from flint import fmpz_mod_poly_ctx, nmod_mat
from scipy import sparse

from pymodcone._gaussian.states import smaller_side
from pymodcone._lattice.matrices.entries import Entries
from pymodcone._support.types import Indices, Mask

# A row of 16384 products of residues fits int64. A rank can drop by chance, hence a second prime.
PRIMES = (16777213, 16777199)
# The count is given up after so many multiplications, which take some seconds.
MAX_WORK = 2e9


def count_uncoupled(entries: Entries, inside: Mask, power: Fraction) -> int:
    """A lower bound, which is attained unless X_io is singular by accident or the work too long."""
    small = smaller_side(inside)
    # Any function of K is a polynomial of degree below n. For the powers ±1/2 and ±1/4, X or its
    # inverse is one of degree 1 or 2.
    enough = int(1 / (2 * abs(power))) or entries.size - 1
    deficits = []
    for prime in PRIMES:
        with suppress(ValueError):
            deficits.append(_deficit(entries.residues(prime), small, enough, prime))
        if 0 in deficits:
            break
    return min(deficits, default=0)


def is_singular(entries: Entries) -> bool:
    """Whether the matrix has the eigenvalue 0 exactly, but for a chance of one in a prime.

    The numbers vᵀKʲv for a random v obey the recurrence of K's minimal polynomial, which then has
    the root 0 (Wiedemann's method). A matrix for which that is too much work counts as regular.
    """
    for prime in PRIMES if entries.size * len(entries.values) <= MAX_WORK else ():
        with suppress(ValueError):
            K, moments = entries.residues(prime), []
            v = np.random.default_rng(0).integers(prime, size=entries.size)
            for _ in range(entries.size):
                image = K @ v % prime
                moments += [int(v @ v), int(v @ image)]
                v = image
            return bool(fmpz_mod_poly_ctx(prime).minpoly(moments).constant_coefficient() == 0)
    return False


def _deficit(K: sparse.csr_array, small: Mask, enough: int, prime: int) -> int:
    """Raise the degree by Horner's rule, until the rank is full or can grow no more."""
    sites, rng = np.flatnonzero(small), np.random.default_rng(0)
    diagonal = sites, np.arange(len(sites))
    columns = np.zeros((len(small), len(sites)), np.int64)
    columns[diagonal] = 1
    rank = 0
    for degree in range(1, int(MAX_WORK / (K.nnz * len(sites) + 1)) + 1):
        columns = K @ columns % prime
        columns[diagonal] = (columns[diagonal] + rng.integers(prime)) % prime
        if degree.bit_count() == 1 or degree == enough:
            before, rank = rank, _rank(columns[~small], prime)
            final = degree == enough or rank == len(sites)
            if final or (
                rank == before == _rank(_extended(columns[~small], K, small, prime), prime)
            ):
                return len(sites) - rank
    return 0


def _extended(F: Indices, K: sparse.csr_array, small: Mask, prime: int) -> Indices:
    """F = f(K)_oi with a random row of F K_ii and of K_oi.

    If these add no rank, K maps the null space of F into itself, and so does any function of K.
    """
    weights = np.random.default_rng(1).integers(prime, size=len(F))
    inner, across = K[small][:, small], K[small][:, ~small]
    return np.vstack([F, inner @ (weights @ F % prime) % prime, across @ weights % prime])


def _rank(residues: Indices, prime: int) -> int:
    block = residues[np.ix_(residues.any(axis=1), residues.any(axis=0))]
    return int(nmod_mat(len(block), block.shape[1], block.ravel().tolist(), prime).rank())
