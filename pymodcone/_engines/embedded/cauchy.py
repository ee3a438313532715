"""The float64 route, for a Green's function G = X² and a region with one boundary.

There G_io = u vᵀ, so X_ii X_io + X_io X_oo = u vᵀ. In the eigenbases of X_ii and X_oo, with
eigenvalues α and β, that makes X_io the scaled Cauchy matrix ũⱼ ṽₖ/(αⱼ + βₖ).
"""

import math
from typing import NamedTuple

import numpy as np

from pymodcone._engines.embedded.graded import Factors
from pymodcone._engines.solution import beyond_float64
from pymodcone._support.types import Floats, Indices

# Rook pivoting moves on only for a gain of this factor. The first candidate is within the
# condition number of X of the largest entry, and 1.25^200 exceeds any that float64 can hold.
ROOK_GAIN = 1.25
MAX_ROOK_ROUNDS = 200


class Wide(NamedTuple):
    """Numbers mantissa·2^exponent, which may lie far outside the range of float64."""

    mantissa: Floats
    exponent: Indices

    @classmethod
    def of(cls, values: Floats) -> "Wide":
        mantissa, exponent = np.frexp(values)
        return cls(mantissa, exponent.astype(np.intp))

    def times(self, factor: Floats) -> "Wide":
        mantissa, exponent = np.frexp(self.mantissa * factor)
        return Wide(mantissa, self.exponent + exponent)

    def relative(self, alive: Indices) -> tuple[Floats, int]:
        """The chosen numbers over a power of two that makes the largest about one."""
        top = int(self.exponent[alive].max())
        return np.ldexp(self.mantissa[alive], self.exponent[alive] - top), top


def eliminate(a: Wide, b: Wide, alpha: Floats, beta: Floats) -> Factors:
    """Factor Cⱼₖ = aⱼ bₖ/(αⱼ + βₖ) as L·diag(d)·Rᵀ with rook pivoting, in O(n²).

    Eliminating (p, q) leaves the same form, with aⱼ times (αⱼ − α_p)/(αⱼ + β_q) and bₖ times
    (βₖ − β_q)/(α_p + βₖ). No sum cancels, so every entry keeps its relative accuracy.
    """
    size = len(alpha)
    L, R, log_d = np.zeros((size, size)), np.zeros((size, size)), np.empty(size)
    rows, columns = np.arange(size), np.arange(size)
    for step in range(size):
        if not (a.mantissa[rows].all() and b.mantissa[columns].all()):
            raise beyond_float64("two modes cannot be told apart")
        (a_now, a_top), (b_now, b_top) = a.relative(rows), b.relative(columns)
        alpha_now, beta_now = alpha[rows], beta[columns]
        p = int(np.abs(a_now).argmax())
        for _ in range(MAX_ROOK_ROUNDS):
            row = b_now / (alpha_now[p] + beta_now)
            q = int(np.abs(row).argmax())
            column = a_now / (alpha_now + beta_now[q])
            best = int(np.abs(column).argmax())
            if abs(column[best]) <= ROOK_GAIN * abs(column[p]):
                break
            p = best
        else:
            raise beyond_float64("the search for a pivot did not settle")
        pivot = a_now[p] * row[q]
        L[step, rows], R[step, columns] = column / column[p], np.sign(pivot) * row / row[q]
        log_d[step] = math.log(abs(pivot)) + (a_top + b_top) * math.log(2)
        a = a.times((alpha - alpha_now[p]) / (alpha + beta_now[q]))
        b = b.times((beta - beta_now[q]) / (alpha_now[p] + beta))
        rows, columns = np.delete(rows, p), np.delete(columns, q)
    return Factors(L.T, log_d, R.T)
