"""The float64 route for a lattice, whose matrix is X² itself or its inverse.

Exchanging field and momentum turns A into A⁻¹, so √A may stand for X if M₋ and M₊ are swapped.
A_io has one row for each site of the region that has a neighbour outside.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pymodcone._gaussian.embedded.float64.cauchy import Coupling, Wide
from pymodcone._gaussian.embedded.float64.split import Half, Split
from pymodcone._gaussian.embedded.many_digits import edge_modes
from pymodcone._gaussian.operators import Lattice
from pymodcone._gaussian.solution import HARMLESS
from pymodcone._gaussian.states import Equilibrium
from pymodcone._gaussian.statistics import Fermions
from pymodcone._linalg.eigenbasis import Eigenbasis
from pymodcone._linalg.failures import beyond_float64
from pymodcone._support.types import Floats, Mask

# With more boundary sites than this, the elimination is slow and its check next to never passes.
MAX_RANK = 256
# A perturbation may leave a level on the wrong side of the Fermi energy, if both it and the
# temperature are below this part of the band width.
NEAR_FERMI = 1e-12
# An edge mode is detached if the boundary mixes less than this into the other modes.
DETACHED = 1e-13
# If it is filled or empty but for less than this, its energy in K has too few digits.
LEAST_OCCUPATION = 1e-3


def rank(square: sparse.csr_array, inside: Mask) -> int:
    """The number of sites along the boundary, on the side that has fewer."""
    rows, columns = square[inside][:, ~inside].nonzero()
    return min(len(np.unique(rows)), len(np.unique(columns)))


def coupling(lattice: Lattice, inside: Mask) -> Coupling:
    """For the vacuum, where X is the root of the matrix."""
    values, vectors = lattice.eigenpairs
    if not values[0] > 0:
        raise beyond_float64("the matrix is not positive")
    half = vectors * values**0.25
    u, v = _factors(lattice.floats[inside][:, ~inside])
    return replace(Coupling.of(half @ half.T, inside, u, v), swapped=lattice.power > 0)


def split(lattice: Lattice, state: Equilibrium) -> Split:
    """With one channel, the matrix is B ± zzᵀ, where B does not couple the sides.

    Fermions take the plus sign. Bosons take the minus sign, which keeps B positive, and then
    A⁻¹ = B⁻¹ + B⁻¹zzᵀB⁻¹/(1 − zᵀB⁻¹z).
    """
    inside, sign = state.inside, 1 if isinstance(state.statistics, Fermions) else -1
    matrix = lattice.floats
    u, v = _factors(matrix[inside][:, ~inside])
    balance = np.sqrt(np.linalg.norm(v) / np.linalg.norm(u))
    sides = []
    for side, z in ((inside, u * balance), (~inside, sign * v / balance)):
        block = matrix[side][:, side].toarray() - sign * z @ z.T
        d, vectors = np.linalg.eigh(block) if sign > 0 else Eigenbasis.of(block)
        crowding = np.abs(d).max() / (np.ptp(d) or 1.0)
        sides.append((d, vectors, vectors.T @ z, (1 + crowding) * np.linalg.norm(z)))
    rest = 1.0
    if sign < 0:
        d = np.concatenate([d for d, *_ in sides])
        terms = np.concatenate([z[:, 0] for _, _, z, _ in sides]) ** 2 / d
        lowest = lattice.modes[0][0]
        # Near a zero mode the difference cancels. But zᵀ(B − λ)⁻¹z = 1 for each eigenvalue λ of A.
        rest = terms @ (lowest / (d - lowest)) if lowest < d.min() / 2 else 1 - terms.sum()
    if not rest > 0:
        raise beyond_float64("the matrix is not positive")
    halves = []
    for d, vectors, z, floor in sides:
        poles, factor = (d, np.ones_like(d)) if sign > 0 else (d**-0.5, rest**-0.5 / d)
        spread = np.abs(d).max() if sign > 0 else 0
        halves.append(
            Half(poles, vectors, Wide.of(z).times(factor), floor * factor[:, None], spread)
        )
    bound = NEAR_FERMI * abs(matrix).sum(axis=1).max()
    if sign > 0 and max(np.abs(lattice.modes[0]).min(), state.temperature) < bound:
        return _without_edge_modes(lattice, state, halves, bound)
    return Split(state, halves[0], halves[1])


def _without_edge_modes(
    lattice: Lattice, state: Equilibrium, halves: list[Half], bound: float
) -> Split:
    """Set apart the levels within ``bound`` of the Fermi energy, if they lie far from the boundary.

    Each then belongs to one side, and K does not couple it to the other modes. Its occupation comes
    from its partner on the far side, through a splitting that only many digits can tell.
    """
    too_near = beyond_float64("a level is too near the Fermi energy")
    near, gap = edge_modes.near_zero(lattice)
    edges, bulk = [np.abs(half.poles) < bound for half in halves], []
    if state.temperature or sum(map(np.count_nonzero, edges)) != near.sum():
        raise too_near
    for (poles, vectors, z, floor, spread), edge in zip(halves, edges, strict=True):
        size = np.abs(np.ldexp(z.mantissa[:, 0], z.exponent))
        if edge.all() or size[edge].max(initial=0) * np.linalg.norm(size) > DETACHED * gap:
            raise too_near
        kept = Wide(z.mantissa[~edge], z.exponent[~edge])
        bulk.append(Half(poles[~edge], vectors[:, ~edge], kept, floor[~edge], spread))
    found, U = edge_modes.resolve(lattice), halves[0].vectors[:, edges[0]]
    filled = U.T @ lattice.modes[1][:, near][state.inside] @ found.rotation[:, : found.filled]
    n, natural = np.linalg.eigh(filled @ filled.T)
    if found.angle_error > HARMLESS or (n * (1 - n) < LEAST_OCCUPATION).any():
        raise too_near
    return Split(state, bulk[0], bulk[1], detached=(np.log(1 / n - 1), U @ natural))


def _factors(block: sparse.csr_array) -> tuple[Floats, Floats]:
    """u and v with ``block`` = u vᵀ, of which one selects the sites along the boundary."""
    rows, columns = map(np.unique, block.nonzero())
    if len(rows) > len(columns):
        return _factors(block.T.tocsr())[::-1]
    selection = np.arange(block.shape[0])[:, None] == rows
    return selection.astype(float), block[rows].toarray().T
