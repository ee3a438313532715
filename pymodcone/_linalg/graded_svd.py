"""The SVD of L·diag(d)·Rᵀ in float64, to relative accuracy however widely d ranges."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from pymodcone._linalg.failures import beyond_float64
from pymodcone._support.types import Floats

# Columns whose scales differ by more than e^PADDING do not feel each other in float64.
PADDING = 45.0
# A window yields the singular values in a range of about e^CORE. With its padding it must fit
# into float64, and its cost grows with the cube of its size.
CORE = 200.0
# A column of zeros counts as having this norm.
NO_NORM = 1e-150


class Factors(NamedTuple):
    """The matrix left·diag(exp(log_scale))·rightᵀ."""

    left: Floats
    log_scale: Floats
    right: Floats

    def inverse(self, rows: Floats) -> "Factors":
        """These combinations of the rows of a factor of (ZZᵀ)⁻¹, where Z is this matrix.

        With Z = L·diag(d)·Rᵀ and R = QT, that factor is L⁻ᵀ·diag(1/d)·T⁻¹.
        """
        T_inverse, info = linalg.lapack.dtrtri(np.linalg.qr(self.right, mode="r"))
        if info != 0:
            raise beyond_float64("a factor of the two-point function is singular")
        return Factors(np.linalg.solve(self.left, rows.T).T, -self.log_scale, T_inverse.T)


def graded_svd(factors: Factors) -> Factors:
    """Turn well-conditioned factors into orthogonal ones, the scales in descending order.

    With L = Q₁T₁ and R·damp(T₁)ᵀ = Q₂T₂, the matrix is Q₁·damp(T₂)ᵀ·diag(d)·Q₂ᵀ. This is Demmel's
    accurate SVD. If L has more columns than rows, those of the largest scales must be independent.
    """
    L, log_d, R = factors
    norms = np.linalg.norm(L, axis=0).clip(NO_NORM), np.linalg.norm(R, axis=0)
    log_d = log_d + np.log(norms[0] * norms[1])
    order = np.argsort(-log_d)
    log_d = log_d[order]

    Q1, T1 = np.linalg.qr((L / norms[0])[:, order])
    Q2, T2 = np.linalg.qr((R / norms[1])[:, order] @ _damp(T1, log_d).T)
    log_d = log_d[: len(T2)]
    middle = _damp(T2, log_d).T

    U, V, log_c = np.empty_like(Q1), np.empty_like(Q2), np.empty_like(log_d)
    done = 0
    while done < len(log_d):  # Each window yields at least one singular value.
        below = log_d[done] - log_d
        low, end, high = np.searchsorted(below, [-PADDING, CORE, CORE + PADDING], side="right")
        window = _jacobi_svd(middle[low:high, low:high], log_d[low:high])
        if end < high:
            # Cut at a wide gap: vectors of nearly equal values must come from one window.
            first = (done + end) // 2
            gaps = -np.diff(window.log_scale[first - low : end - low + 1])
            end = first + 1 + np.argmax(gaps)
        kept = slice(done - low, end - low)
        U[:, done:end] = Q1[:, low:high] @ window.left[:, kept]
        V[:, done:end] = Q2[:, low:high] @ window.right[:, kept]
        log_c[done:end] = window.log_scale[kept]
        done = int(end)
    return Factors(U, log_c, V)


def _damp(T: Floats, log_d: Floats) -> Floats:
    """Tⱼₖ·dₖ/dⱼ for upper triangular T. Entries that no window reaches are left out."""
    damped = np.zeros_like(T)
    ends = np.searchsorted(-log_d, 2 * PADDING - log_d[: len(T)], side="right")
    for j, end in enumerate(ends):
        damped[j, j:end] = T[j, j:end] * np.exp(log_d[j:end] - log_d[j])
    return damped


def _jacobi_svd(block: Floats, log_d: Floats) -> Factors:
    """LAPACK's Jacobi SVD of block·diag(d), which column scaling does not disturb."""
    shift = (log_d[0] + log_d[-1]) / 2
    # joba=0 asks for relative accuracy. The others forbid dropping small columns and perturbing.
    values, U, V, work, _, info = linalg.lapack.dgejsv(
        block * np.exp(log_d - shift), joba=0, jobr=0, jobp=0
    )
    if info != 0 or not (values > 0).all():
        raise beyond_float64("the singular value decomposition lost a mode")
    return Factors(U, np.log(values * (work[0] / work[1])) + shift, V)
