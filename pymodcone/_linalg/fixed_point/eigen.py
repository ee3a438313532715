"""Eigenvalues and eigenvectors to many digits, by corrections of the float64 ones.

Each correction doubles the digits for four products. Any function of the matrix, be it a root, an
inverse or a thermal factor, is then one product more.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from flint import arb
from scipy.linalg import lapack

from pymodcone._linalg.fixed_point.fixed import WORD_BITS, Fixed, working_precision
from pymodcone._linalg.fixed_point.limbs import Limbs
from pymodcone._linalg.fixed_point.products import product
from pymodcone._support.errors import AccuracyError
from pymodcone._support.report import progress, quiet
from pymodcone._support.types import Indices, Objects

# The first correction aims at no more than this, which float64 allows for gaps down to 2^−16.
FIRST_BITS = 72
# Work is done to so many more bits than a correction aims at, since small gaps amplify rounding.
GAP_BITS = 20
# For the sum of many errors, each of which is as large as allowed.
GUARD_BITS = 12
# Further corrections, in case the check finds the last one short.
RETRIES = 2


class Eigen(NamedTuple):
    """The matrix W·diag(λ)·Wᵀ with orthogonal W. The eigenvalues are in no particular order."""

    values: Limbs
    vectors: Limbs

    def balls(self) -> list[arb]:
        """The eigenvalues, exactly."""
        return [arb((value, self.values.exponent)) for value in self.values.ints()]

    def columns(self, factors: Iterable[arb], rows: Indices, exponent: int) -> Limbs:
        """Some rows of W·diag(factors)."""
        return self.vectors.take(rows, 0).times(Limbs.from_balls(factors, exponent)[None], exponent)


def diagonalise(A: Limbs, bits: int, spread: int = 0) -> Eigen:
    """Diagonalise a symmetric matrix, up to 2^−bits of its largest entry.

    ``spread`` is a hint, log₂ of the condition number. It saves time on a graded matrix.
    """
    if A.shape == (2, 2):
        return _rotation(A, bits)
    aims = [bits + GUARD_BITS]
    while aims[-1] > FIRST_BITS:
        aims.append(aims[-1] // 2 + 2)
    last = aims[0]
    eigen = _in_float64(A, spread)
    with progress("eigenvectors", sum(aims)) as bar:
        for aim in aims[::-1] + [last] * RETRIES:
            work = min(aim + GAP_BITS + spread, last)
            eigen = _corrected(A, eigen, aim, work)
            if aim == last and _is_accurate(A, eigen, bits):
                return eigen
            bar.update(aim)
    raise AccuracyError(
        f"The eigenvectors did not settle at {bits} bits. Give a slightly different precision, or "
        "use backend='mpmath' at small n."
    )


def _in_float64(A: Limbs, spread: int) -> Eigen:
    """The QR algorithm, begun at the large end, resolves the small end of a graded matrix too."""
    floats = A.floats(A.top)
    order = np.argsort(-floats.diagonal())
    values, vectors, info = lapack.dsyev(
        floats[np.ix_(order, order)], lower=1, lwork=66 * len(order)
    )
    if info:
        raise AccuracyError("The eigenvalues did not settle. Use less extreme entries.")
    return Eigen(
        Limbs.from_floats(values, A.top - WORD_BITS - spread, A.top),
        Limbs.from_floats(vectors[np.argsort(order)], -WORD_BITS - spread // 2),
    )


def _corrected(A: Limbs, eigen: Eigen, aim: int, work: int) -> Eigen:
    """From errors of 2^(−aim/2) to 2^−aim, computing with ``work`` bits.

    With WᵀW = 1 + F, the columns of W(1 − F/2) are orthonormal, and in that basis the matrix is
    B = Λ + sym Wᵀ(AW − WΛ). The rotation Kⱼₖ = Bⱼₖ/(Bₖₖ − Bⱼⱼ) makes it diagonal, all to first
    order. Clusters, in which Kⱼₖ would be too large for that, are diagonalised on their own.
    """
    (values, W), floor, size = eigen, A.top - work, A.shape[0]
    F = product(W.T, W, -work) - Limbs.from_floats(np.eye(size), 0)
    R = product(W.T, product(A, W, floor) - W.times(values[None], floor), floor)
    B = (R + R.T).scaled(-1)
    values = (values + B.diagonal()).rounded(floor)
    kept = min(work, (aim + GAP_BITS + work) // 2)
    K, labels = _small_rotations(B, values, floor, aim, kept)
    W = (W + product(W, K - F.scaled(-1), -kept)).rounded(-kept)

    counts = np.bincount(labels)
    if counts.max() == 1:
        return Eigen(values, W)
    single = np.flatnonzero(counts[labels] == 1)
    parts = [Eigen(values.take(single, 0), W.take(single, 1))]
    for label in np.flatnonzero(counts > 1):
        cluster = np.flatnonzero(labels == label)
        part = _cluster(B.block(cluster, cluster), values.take(cluster, 0), kept, work - aim)
        vectors = product(W.take(cluster, 1), part.vectors, -kept)
        parts.append(Eigen(part.values.rounded(floor), vectors))
    values, W = (Limbs.joined(pieces, axis) for axis, pieces in enumerate(zip(*parts, strict=True)))
    return Eigen(values, W)


def _small_rotations(
    B: Limbs, values: Limbs, floor: int, aim: int, bits: int
) -> tuple[Limbs, Indices]:
    """K between clusters, to ``bits`` bits, and the cluster that each eigenvalue belongs to."""
    size = len(diagonal := values.ints())
    j, k = np.triu_indices(size, 1)
    entries, gaps = B[j, k].ints(), diagonal[k] - diagonal[j]
    log_entries, log_values = _logs(entries, B.exponent), _logs(diagonal, values.exponent)
    large = log_entries > _logs(gaps, values.exponent) - aim / 2
    # Equal eigenvalues need no rotation, whatever the quotient of their rounding errors may be.
    noise = np.maximum(np.maximum(log_values[j], log_values[k]) - aim - GAP_BITS, floor + 4)
    linked = large & (log_entries > noise)
    labels = _clusters(diagonal, j[linked], k[linked])

    turned = ~large & (labels[j] != labels[k]) & (log_entries > -np.inf)
    shift = max(0, bits + B.exponent - values.exponent)
    angles = (entries[turned] << shift) // gaps[turned]
    upper = Limbs.of(Fixed(angles, B.exponent - values.exponent - shift))
    digits = np.zeros((len(upper.digits), size, size), np.float32)
    digits[:, j[turned], k[turned]] = upper.digits
    return Limbs(digits - digits.swapaxes(1, 2), upper.exponent), labels


def _clusters(values: Objects, j: Indices, k: Indices) -> Indices:
    """Number the runs of neighbouring values, such that each pair (j, k) lies within one run."""
    ranks, reach = np.argsort(np.argsort(values)), np.arange(len(values))
    np.maximum.at(reach, np.minimum(ranks[j], ranks[k]), np.maximum(ranks[j], ranks[k]))
    ends = np.maximum.accumulate(reach) == np.arange(len(values))
    return np.asarray((np.cumsum(ends) - ends)[ranks])


def _logs(integers: Objects, exponent: int) -> Objects:
    lengths = np.fromiter(map(int.bit_length, integers), float, len(integers))
    return np.where(lengths > 0, lengths + exponent, -np.inf)


def _cluster(block: Limbs, values: Limbs, bits: int, spread: int) -> Eigen:
    """Without their common part, close eigenvalues are far apart."""
    lowest = values[[int(values.ints().argmin())]]
    one = np.eye(block.shape[0], dtype=np.float32)
    diagonal = values - lowest - block.diagonal()
    shifted = block + Limbs(diagonal.digits[:, None] * one, diagonal.exponent)
    with quiet():
        inner = diagonalise(shifted, bits, spread)
    return Eigen(inner.values + lowest, inner.vectors)


def _rotation(A: Limbs, bits: int) -> Eigen:
    """A 2×2 matrix is diagonal after a rotation by θ, with tan 2θ = 2b/(a − d)."""
    a, b, _, d = A.ints().flat
    with working_precision(bits + GUARD_BITS):
        sine, cosine = (arb.atan2(2 * b, a - d) / 2).sin_cos()
        radius = arb((a - d) ** 2 + 4 * b * b).sqrt()
        values = [(a + d + sign * radius) * arb((1, A.exponent - 1)) for sign in (1, -1)]
        return Eigen(
            Limbs.from_balls(values, A.top - bits),
            Limbs.from_balls([cosine, -sine, sine, cosine], -bits, 2, 2),
        )


def _is_accurate(A: Limbs, eigen: Eigen, bits: int) -> bool:
    """Test WᵀW = 1 and WᵀAW = Λ on a random vector of length about 1."""
    (values, W), size, fine = eigen, A.shape[0], -bits - GUARD_BITS
    probe = Limbs.from_floats(np.random.default_rng(0).normal(0, size**-0.5, (size, 1)), -20)
    image = product(W, probe, fine)
    both = product(
        W.T, Limbs.joined([image, product(A, image, A.top + fine).scaled(-A.top)], 1), fine
    )
    expected = Limbs.joined([probe, values[:, None].times(probe, A.top + fine).scaled(-A.top)], 1)
    return (both - expected).top <= -bits
