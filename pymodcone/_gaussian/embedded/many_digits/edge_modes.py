"""The levels of a finite lattice that lie too near the Fermi energy for float64, as edge modes do.

Their modes span a subspace that float64 finds well. It is refined to many digits, at the cost of a
few columns, and the small matrix VᵀhV on it tells the levels apart. The error of that matrix is the
square of the basis's, and a basis that is not quite orthonormal changes each level only in
proportion (Ostrowski's theorem).
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from flint import arb

from pymodcone._gaussian.embedded.many_digits import powers
from pymodcone._gaussian.embedded.many_digits.powers import GUARD_BITS
from pymodcone._gaussian.operators import Lattice
from pymodcone._gaussian.solution import ACCURACY, HARMLESS
from pymodcone._linalg.failures import FLOAT64_BITS
from pymodcone._linalg.fixed_point.eigen import Eigen, diagonalise
from pymodcone._linalg.fixed_point.fixed import working_precision
from pymodcone._linalg.fixed_point.products import product
from pymodcone._linalg.fixed_point.sparse_solves import Sparse
from pymodcone._linalg.fixed_point.subspaces import invariant_subspace
from pymodcone._support import costs
from pymodcone._support.errors import AccuracyError
from pymodcone._support.types import Floats, Mask

# Below this part of the norm, a level's distance from the Fermi energy costs float64 digits that
# the entropies need.
NEAR = 1e-4
# The levels are sought down to 2^−depth of the norm for these depths in turn, while one search
# takes no more seconds than the second.
DEPTHS, MAX_SECONDS = tuple(2**j for j in range(7, 15)), 20
# A correction of the subspace gains about so many bits, over a gap of ``NEAR``.
GAIN_BITS = 36


class TooNear(AccuracyError):
    """A level is 0, or so near it that the limits do not allow to find its sign."""


class EdgeModes(NamedTuple):
    #: Which of the lattice's ``modes`` they are, and their distance from the others.
    near: Mask
    gap: float
    #: The levels lie above 2^−depth of the norm.
    depth: int
    #: How many are filled, and the unitary that turns those modes into the filled, then the empty.
    filled: int
    rotation: Any
    #: How far the entries' errors move a level, relative to itself, and turn the filled modes.
    level_error: float
    angle_error: float


_KNOWN: WeakKeyDictionary[Lattice, EdgeModes] = WeakKeyDictionary()


def near_zero(h: Lattice) -> tuple[Mask, float]:
    """The levels below the widest gap that begins within ``NEAR``, if any does; and that gap."""
    sizes = np.abs(h.modes[0])
    ends = np.concatenate([[0], np.sort(sizes), [h.scale]])
    gaps = np.diff(ends)[ends[:-1] <= NEAR * h.scale]
    best = 1 + int(gaps[1:].argmax()) if len(gaps) > 1 else 0
    return sizes <= ends[best], float(gaps[best])


def resolve(h: Lattice, temperature: float = 0) -> EdgeModes:
    """Follow each level until its sign is known, or until it is far below the temperature."""
    if not temperature and h in _KNOWN:
        return _KNOWN[h]
    near, gap = near_zero(h)
    floor = arb(temperature / h.scale)
    for depth in DEPTHS:
        if _seconds(h, near, depth) > MAX_SECONDS:
            raise TooNear
        eigen = eigenpairs(h, h.nonzeros, near, depth, FLOAT64_BITS)
        levels = sorted(eigen.balls())
        sizes = [max(abs(level), floor) for level in levels]
        if min(sizes) > arb((1, -depth)):
            break
    else:
        raise TooNear
    filled, level_error, angle_error = _filled(h, near, eigen), 0.0, 0.0
    for nonzeros in h.perturbed:
        other = eigenpairs(h, nonzeros, near, depth, FLOAT64_BITS)
        moves = zip(levels, sorted(other.balls()), sizes, strict=True)
        with working_precision(FLOAT64_BITS):
            level_error = max(level_error, *(float(abs(a - b) / size) for a, b, size in moves))
        angle_error = max(angle_error, float(np.linalg.norm(_filled(h, near, other) - filled, 2)))
        if level_error < ACCURACY and angle_error < HARMLESS:
            break
    occupations, rotation = np.linalg.eigh(filled)
    count = round(occupations.sum())
    found = EdgeModes(near, gap, depth, count, rotation[:, ::-1], level_error, angle_error)
    return found if temperature else _KNOWN.setdefault(h, found)


def parted(h: Lattice) -> tuple[Floats, Any, float]:
    """Eigenpairs with the same ground state as ``h.modes``, but with the edge modes far from 0.

    Also the angle by which the entries' errors may turn that state.
    """
    values, vectors = h.modes
    across = values[values > 0].min(initial=np.inf) - values[values <= 0].max(initial=-np.inf)
    # One level near 0 needs no digits, unless its sign was in question and so has been resolved.
    if across > NEAR * h.scale and h not in _KNOWN:
        return values, vectors, 0.0
    try:
        edges = resolve(h)
    except TooNear:
        return values, vectors, 0.0
    values, vectors, near = values.copy(), vectors.copy(), edges.near
    values[near] = np.where(np.arange(near.sum()) < edges.filled, -edges.gap, edges.gap) / 2
    vectors[:, near] = vectors[:, near] @ edges.rotation
    return values, vectors, edges.angle_error


def eigenpairs(
    h: Lattice, nonzeros: Callable[[int], Sparse], near: Mask, depth: int, bits: int
) -> Eigen:
    """The ``near`` eigenpairs in units of about the norm, with so many bits at 2^−depth of that.

    The ``nonzeros`` may differ from those of h by rounding errors.
    """
    (values, W), power = h.eigenpairs, -math.frexp(h.scale)[1]
    lost = GUARD_BITS - math.frexp(near_zero(h)[1] / h.scale)[1]
    coarse, fine = -max(bits, (bits + depth) // 2) - lost, -bits - depth - GUARD_BITS
    A = nonzeros(-fine + GUARD_BITS).scaled(power)
    chosen = np.repeat(near, 1 + h.complex)
    V = invariant_subspace(A, np.ldexp(values, power), W, chosen, coarse, h.complex)
    gram = diagonalise(product(V.T, V, coarse), -coarse)
    with working_precision(-coarse):
        roots = [value.rsqrt() for value in gram.balls()]
    V = product(V, gram.columns(roots, np.arange(len(roots)), coarse), coarse)
    small = product(V.T, A.times(V, fine), fine)
    found = diagonalise(small + small.T, max(small.top - fine, bits))
    return Eigen(found.values.scaled(-1), product(V, found.vectors, coarse))


def _filled(h: Lattice, near: Mask, eigen: Eigen) -> Any:
    """The projector on the modes of the negative levels, in the basis of float64's modes."""
    V = eigen.vectors.floats()[:, eigen.values.ints() < 0]
    if h.complex:  # The real form has each mode twice.
        V = (V[: len(V) // 2] + 1j * V[len(V) // 2 :]) / math.sqrt(2)
    overlaps = h.modes[1][:, near].conj().T @ V
    return overlaps @ overlaps.conj().T


def _seconds(h: Lattice, near: Mask, depth: int) -> float:
    """Roughly the time of ``eigenpairs``."""
    n, m, passes = h.floats.shape[0], int(near.sum()), depth / 2 / GAIN_BITS + 3
    return powers.cost(m * (1 + h.complex), depth).seconds + costs.seconds(
        entry=h.floats.nnz,
        dense_cube=passes * n**2 * (m + 10),
        subspace_cube=passes**2 * m * (n * m + 10 * h.floats.nnz),
        subspace_entry=passes**2 * n * m,
    )
