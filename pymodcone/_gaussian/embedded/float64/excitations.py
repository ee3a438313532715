"""How far a region of bosons in equilibrium is from a pure state, without taking a difference."""

import numpy as np

from pymodcone._gaussian.embedded.float64.occupied import over_temperature
from pymodcone._support.types import Floats


def excitation_factors(omega: Floats, rows: Floats, temperature: float) -> tuple[Floats, Floats]:
    """R and T with X_ii = RᵀR and R P_ii Rᵀ = 1 + TᵀT, from the region's rows of the modes of √A.

    X and P are twice the two-point functions. Write X = WWᵀ and X⁻¹ = ZZᵀ, and Wᵢᵀ = QR. Since
    WᵢZᵢᵀ = 1, T stacks (1 − QQᵀ) Zᵢᵀ Rᵀ on a factor of R (P − X⁻¹)_ii Rᵀ, and P − X⁻¹ = 2ω/sinh βω.
    """
    omega = omega[:, None]
    gap = over_temperature(omega, temperature)
    root = np.sqrt(omega * np.tanh(gap / 2))
    Q, R = np.linalg.qr(rows.T / root)
    turned = rows.T @ R.T
    T = root * turned
    T -= Q @ (Q.T @ T)
    if temperature:
        T = np.vstack([T, 2 * np.exp(-gap / 2) * np.sqrt(omega / -np.expm1(-2 * gap)) * turned])
    return R, T
