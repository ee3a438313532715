"""The logarithmic negativity of fermions, from their correlator."""

from typing import Any

import numpy as np
from scipy import linalg


def time_reversed(G: Any, signs: Any) -> float:
    """By the partial time reversal of Shapourian, Shiozaki and Ryu, arXiv:1611.07536.

    G = 1 − 2⟨c†c⟩, and Z = diag(``signs``) is 1 on one part and −1 on the other. Factor
    [Z + G; Z − G]/2 = QR. The halves of Q have singular values c and s with c² + s² = 1, and the
    negativity is Σ log(c + s) + log det R. No root of a small eigenvalue is taken.
    """
    R = linalg.cholesky((np.eye(len(G)) + G @ G) / 2)
    c, s = (
        linalg.svdvals(linalg.solve_triangular(R, (np.diag(signs) + sign * G) / 2, trans="C"))
        for sign in (1, -1)
    )
    s = s[::-1]
    # The norm is 1, but for rounding errors that would otherwise add up.
    terms = np.log((c + s) / np.hypot(c, s)) + np.log(R.diagonal().real)
    return max(float(terms.sum()), 0.0)
