"""From a user's matrices, finite or periodic, to the one real symmetric matrix of an engine."""

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from pymodcone._gaussian.statistics import Fermions
from pymodcone._lattice.matrices.entries import NOT_REAL, SYMMETRIC, Entries
from pymodcone._lattice.matrices.periodic import MAX_CELL, Periodic, windows
from pymodcone._lattice.matrices.triplets import Triplets, read_triplets

#: Like ``SYMMETRIC``, for the matrices of fermions.
HERMITIAN = "Hermitian", "(M + M.conj().T) / 2", "Add the Hermitian conjugate where it is missing."
ANTISYMMETRIC = "antisymmetric", "(M - M.T) / 2", "Fermions anticommute: give Δ[k, j] = −Δ[j, k]."


def common_cell(matrices: Mapping[str, Any]) -> int | None:
    """The size of the cell that all of them repeat with, or None if they are finite."""
    periodic = {name: M for name, M in matrices.items() if isinstance(M, Periodic)}
    if not periodic:
        return None
    if finite := matrices.keys() - periodic.keys():
        raise TypeError(
            f"{next(iter(periodic))} is Periodic, but {min(finite)} is not. Give both in one form."
        )
    cell = math.lcm(*(chain.size for chain in periodic.values()))
    if cell > MAX_CELL:
        raise ValueError(f"Their common cell has {cell} sites, and the limit is {MAX_CELL}.")
    return cell


def tables(matrices: Mapping[str, Any], cell: int | None, limit: int) -> dict[str, Triplets]:
    """The entries of each, real or complex. Periodic ones give those of their first cells."""
    if cell:
        return windows(matrices, cell)
    found = {}
    for name, matrix in matrices.items():
        try:
            found[name] = read_triplets(matrix, limit)
        except (TypeError, ValueError) as error:
            raise type(error)(f"{name}: {error}") from None
    if len({table.size for table in found.values()}) > 1:
        sizes = ", ".join(f"{name} {table.size}" for name, table in found.items())
        raise ValueError(f"The matrices must have the same number of rows, but have: {sizes}.")
    return found


def boson_entries(cell: int | None, limit: int, matrix: Any) -> Entries:
    if not cell:
        return Entries.read(matrix, limit)
    table = windows({"matrix": matrix}, cell)["matrix"].real(NOT_REAL)
    return Entries.of(table, alike=True)


def fermion_entries(statistics: Fermions, given: Mapping[str, Triplets]) -> Entries:
    """[[h, Δ], [−Δ*, −h*]] from h and Δ, which may be left out. The keys name them in errors."""
    h, *pairing = given.values()
    whole, n = h, h.size
    if statistics.pairing:
        parts = [h, h.conjugate().placed(n, n, -1)]
        for table in pairing:
            parts += [table.placed(0, n), table.conjugate().placed(n, 0, -1)]
        whole = Triplets.joined(2 * n, parts)
    charges = np.tile(np.repeat([1, -1][: 1 + statistics.pairing], n), 1 + statistics.complex)
    if whole.imaginary.any() and not statistics.complex:
        raise ValueError("The function must return a real matrix for any bits, or a complex one.")
    whole = whole.embedded() if statistics.complex else whole
    names = list(given)
    rules, blocks = [(names[0], *HERMITIAN), (names[-1], *ANTISYMMETRIC)], range(statistics.copies)
    layout = [[rules[(j + k) % (1 + statistics.pairing)] for k in blocks] for j in blocks]
    entries = Entries.of(whole, layout, alike=True)
    return replace(entries, charges=charges, complex=statistics.complex)


def boson_correlators(given: Mapping[str, Triplets]) -> Entries:
    """½[[X, 1], [1, P]]. With cross correlations X is 2Γ, and P is ΩᵀXΩ."""
    remedy = "must be real. For cross, give ½⟨φπ + πφ⟩."
    given = {name: table.real(f"{name} {remedy}") for name, table in given.items()}
    X, P, n = given["field"], given["momentum"], given["field"].size
    parts = [X, P.placed(n, n)]
    if R := given.get("cross"):
        parts += [R.placed(0, n), R.T.placed(n, 0), P.placed(2 * n, 2 * n), X.placed(3 * n, 3 * n)]
        parts += [R.T.placed(2 * n, 3 * n, -1), R.placed(3 * n, 2 * n, -1)]
    size = n * (2 if R else 1)
    j = np.arange(size)
    half = Triplets(size, j, j, np.full(size, 0.5), np.full(size, math.inf), j < 0)
    whole = Triplets.joined(2 * size, [*parts, half.placed(0, size), half.placed(size, 0)])
    names = ["field", "momentum", "momentum", "field"][: whole.size // n]
    return Entries.of(whole, [[(name, *SYMMETRIC)] * len(names) for name in names], alike=True)


def fermion_correlators(statistics: Fermions, given: Mapping[str, Triplets]) -> Entries:
    """N − ½ is like a Hamiltonian, with ⟨cₖ†cⱼ⟩ − ½ for hⱼₖ and ⟨cₖcⱼ⟩ for Δⱼₖ.

    So N is that form without the halves, plus one on the diagonal of the holes.
    """
    entries = fermion_entries(statistics, {name: table.T for name, table in given.items()})
    return replace(entries, shift=Fraction(1), charges=1 * (np.asarray(entries.charges) < 0))
