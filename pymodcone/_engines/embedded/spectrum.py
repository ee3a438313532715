"""The modular energies alone, as far as float64 resolves them. That is enough for entropies.

Twice the two-point functions are X = coth(βω/2)/ω and P = ω coth(βω/2), where ω = √A. With
X_ii = RᵀR, the eigenvalues of R P_ii Rᵀ are 1 + t², where t = 1/sinh(ε/2). Finding t rather than
1 + t² doubles the range of ε.
"""

from typing import NamedTuple

import numpy as np

from pymodcone._engines.embedded.modes import Root
from pymodcone._engines.solution import FLOAT64_BITS
from pymodcone._kernels.problem import Problem
from pymodcone._support.types import Floats

# The error of t is taken to be this many times the change that a second run shows.
SAFETY = 3
# Rounding alone leaves this much in every t, relative to 1 + the largest.
NOISE = 2.0**-50


class Spectrum(NamedTuple):
    """Energies in ascending order, infinite where they are not resolved, and lower bounds."""

    energy: Floats
    least: Floats
    bits: int = FLOAT64_BITS
    rounding: float = 2.0**-FLOAT64_BITS

    @property
    def uncertainty(self) -> float:
        """That of the entropy, relative to itself: a mode adds about (1 + ε) exp(−ε) to it."""
        found, most = (
            np.sum((1 + e) * np.exp(-e))
            for e in (self.energy[np.isfinite(self.energy)], self.least)
        )
        return float(1 - found / most)


def solve(problem: Problem, shaken: Problem) -> Spectrum:
    """``shaken`` is the problem with its entries moved by their errors."""
    t, other = (
        np.sort(np.concatenate([_excitations(part, nudge) for part in each.parts]))
        for each, nudge in ((problem, 0.0), (shaken, 2.0 ** (1 - FLOAT64_BITS)))
    )
    # One change can be small by chance, so no t counts as better known than a smaller one.
    error = SAFETY * np.maximum.accumulate(np.abs(t - other)) + NOISE * (1 + t[-1])
    with np.errstate(divide="ignore"):
        energy, least = (2 * np.arcsinh(1 / x[::-1]) for x in (t * (t > error), t + error))
    return Spectrum(np.sort(energy), least, rounding=float(error[-1] / (1 + t[-1])))


def _excitations(part: Problem, nudge: float) -> Floats:
    """t for each mode, with the diagonal of the matrix raised by the fraction ``nudge``.

    Write X = WWᵀ and X⁻¹ = ZZᵀ, and Wᵢᵀ = QR for the region's rows. Since WᵢZᵢᵀ = 1,
    R P_ii Rᵀ − 1 = TᵀT + R (P − X⁻¹)_ii Rᵀ with T = (1 − QQᵀ) Zᵢᵀ Rᵀ and P − X⁻¹ = 2ω/sinh βω.
    """
    assert part.rough is not None
    matrix, region = part.rough.toarray(), part.inside
    np.fill_diagonal(matrix, matrix.diagonal() * (1 + nudge))
    values, vectors = Root.of(matrix)
    if not part.temperature and 2 * region.sum() > len(region):
        region = ~region
    omega, rows = values[:, None] ** float(1 / (2 * part.power)), vectors[region].T
    gap = omega / part.temperature if part.temperature else np.full_like(omega, np.inf)
    root = np.sqrt(omega * np.tanh(gap / 2))
    Q, R = np.linalg.qr(rows / root)
    turned = rows @ R.T
    T = root * turned
    T -= Q @ (Q.T @ T)
    if part.temperature:
        T = np.vstack([T, 2 * np.exp(-gap / 2) * np.sqrt(omega / -np.expm1(-2 * gap)) * turned])
    return np.linalg.svd(T, compute_uv=False)
