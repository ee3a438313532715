"""The modular energies alone, as far as float64 resolves them. That is enough for entropies.

Twice the two-point functions are X = coth(βω/2)/ω and P = ω coth(βω/2), where ω = √A. With
X_ii = RᵀR, the eigenvalues of R P_ii Rᵀ are 1 + t², where t = 1/sinh(ε/2). Finding t rather than
1 + t² doubles the range of ε.
"""

from typing import NamedTuple

import numpy as np

from pymodcone._engines.embedded.modes import Root
from pymodcone._engines.solution import FLOAT64_BITS
from pymodcone._kernels.problem import Problem, smaller_side
from pymodcone._support.report import progress
from pymodcone._support.types import Floats, Mask

# The error of t is taken to be this many times the change that a second run shows.
SAFETY = 3
# The second run raises the diagonal by this fraction, for rounding errors that share a sign.
NUDGE = 2.0**-51
# Rounding alone leaves this much in every t, relative to 1 + the largest.
NOISE = 2.0**-50
# From this size on, the eigendecomposition takes seconds and cannot report its progress.
SLOW_SIZE = 2000


class Energies(NamedTuple):
    """Energies in ascending order, infinite where they are not resolved, and lower bounds."""

    energy: Floats
    least: Floats
    bits: int = FLOAT64_BITS
    rounding: float = 2.0**-FLOAT64_BITS

    @property
    def uncertainty(self) -> float:
        """That of the entropy, relative to itself."""
        found, most = _entropy(self.energy), _entropy(self.least)
        return float(1 - found / most) if most else 0.0


def solve(problem: Problem, shaken: Problem) -> Energies:
    """``shaken`` is the problem with its entries moved by their errors."""
    assert problem.rough is not None
    if not problem.temperature and not problem.rough[problem.inside][:, ~problem.inside].nnz:
        empty = np.full(smaller_side(problem.inside).sum(), np.inf)
        return Energies(empty, empty)
    t, other = (
        np.sort(np.concatenate([_nudged(part, nudge) for part in each.parts]))
        for each, nudge in ((problem, 0.0), (shaken, NUDGE))
    )
    # One change can be small by chance, so no t counts as better known than a smaller one.
    error = SAFETY * np.maximum.accumulate(np.abs(t - other)) + NOISE * (1 + t[-1])
    energy, least = (np.sort(energies(x)) for x in (t * (t > error), t + error))
    return Energies(energy, least, rounding=float(error[-1] / (1 + t[-1])))


def energies(t: Floats) -> Floats:
    """ε = 2 arsinh(1/t)."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(2 * np.arcsinh(1 / t))


def excitations(omega: Floats, vectors: Floats, region: Mask, temperature: float) -> Floats:
    """t for each mode in descending order, from the eigenpairs of √A.

    Write X = WWᵀ and X⁻¹ = ZZᵀ, and Wᵢᵀ = QR for the region's rows. Since WᵢZᵢᵀ = 1,
    R P_ii Rᵀ − 1 = TᵀT + R (P − X⁻¹)_ii Rᵀ with T = (1 − QQᵀ) Zᵢᵀ Rᵀ and P − X⁻¹ = 2ω/sinh βω.
    """
    if not temperature:
        region = smaller_side(region)
    omega, rows = omega[:, None], vectors[region].T
    gap = omega / temperature if temperature else np.full_like(omega, np.inf)
    root = np.sqrt(omega * np.tanh(gap / 2))
    Q, R = np.linalg.qr(rows / root)
    turned = rows @ R.T
    T = root * turned
    T -= Q @ (Q.T @ T)
    if temperature:
        T = np.vstack([T, 2 * np.exp(-gap / 2) * np.sqrt(omega / -np.expm1(-2 * gap)) * turned])
    return np.linalg.svd(T, compute_uv=False)


def _entropy(energy: Floats) -> float:
    """Σ εn + log(1 + n), with the occupation n = 1/(e^ε − 1)."""
    finite = energy[np.isfinite(energy)]
    n = np.exp(-finite) / -np.expm1(-finite)
    return float(np.sum(finite * n + np.log1p(n)))


def _nudged(part: Problem, nudge: float) -> Floats:
    """t, with the diagonal of the matrix raised by the fraction ``nudge``."""
    assert part.rough is not None
    matrix = part.rough.toarray()
    np.fill_diagonal(matrix, matrix.diagonal() * (1 + nudge))
    with progress("energies", 1, at_once=part.size > SLOW_SIZE):
        values, vectors = Root.of(matrix)
        omega = values ** float(1 / (2 * part.power))
        return excitations(omega, vectors, part.inside, part.temperature)
