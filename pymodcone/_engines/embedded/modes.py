"""From the factors of X = A^(−1/2) to M₋ and M₊, with the checks on the way."""

from typing import NamedTuple

import numpy as np

from pymodcone._engines.embedded.graded import Factors, graded_svd
from pymodcone._engines.solution import Solution, beyond_float64, from_blocks
from pymodcone._support.types import Floats, Mask

# The residual is an estimate of the relative error; that may be some ten times as large.
MAX_RESIDUAL = 1e-8
PROBES = 4


class Root(NamedTuple):
    """F = vectors·diag(√values), a factor of the block F Fᵀ of X."""

    values: Floats
    vectors: Floats

    @classmethod
    def of(cls, block: Floats) -> "Root":
        return cls.checked(*eigh(block))

    @classmethod
    def checked(cls, values: Floats, vectors: Floats) -> "Root":
        if not values.min() > 0:
            raise beyond_float64("a block of A^(-1/2) is not positive")
        return cls(values, vectors)

    def whiten(self, columns: Floats) -> Floats:
        """F⁻¹·columns."""
        return (self.vectors.T @ columns) / np.sqrt(self.values)[:, None]


def eigh(block: Floats) -> tuple[Floats, Floats]:
    """LAPACK is more accurate on a graded matrix if it starts from the large end."""
    return np.linalg.eigh(block, "L" if block[0, 0] >= block[-1, -1] else "U")


def modular_blocks(
    X: Floats,
    inside: Mask,
    inner: Root,
    outer: Root,
    C: Factors,
    bits: int,
    *,
    strict: bool = True,
    outside: bool = True,
) -> Solution:
    """With C = Fᵢ⁻¹ X_io Fₒ⁻ᵀ = U diag(c) Vᵀ, ρ = √(1 − c²) and ε = 2 log((1 + ρ)/c):

    M₋,ii = (Fᵢ U) ερ (Fᵢ U)ᵀ and M₊,ii = (Fᵢ⁻ᵀ U) (ε/ρ) (Fᵢ⁻ᵀ U)ᵀ; outside, the same with −, Fₒ, V.

    The block of a larger side is NaN, and so is the outer one unless ``outside``. Unless
    ``strict``, a large residual is only reported.
    """
    U, log_c, V = svd = graded_svd(C)
    if not log_c.max() < -MAX_RESIDUAL:
        raise beyond_float64("a singular value c is not clearly below 1")
    residual = _residual(X, inside, inner, outer, svd)
    if not residual <= (MAX_RESIDUAL if strict else np.inf):
        raise beyond_float64(f"rounding errors reach {residual:.0e} of the result")
    rho = np.sqrt(-np.expm1(2 * log_c))
    energy = 2 * (np.log1p(rho) - log_c)

    def block(root: Root, directions: Floats, power: float) -> Floats | float:
        if len(directions) > len(energy) or (root is outer and not outside and len(U) <= len(V)):
            return np.nan
        scaled = root.values[:, None] ** power * directions * (np.sqrt(energy) * rho**power)
        half = root.vectors @ scaled
        return half @ half.T

    minus, plus = (
        from_blocks(inside, block(inner, U, power), -block(outer, V, power))
        for power in (0.5, -0.5)
    )
    return Solution(minus, plus, np.sort(energy), bits, residual)


def _residual(X: Floats, inside: Mask, inner: Root, outer: Root, svd: Factors) -> float:
    """How far X is from [[1, c], [c, 1]] in the basis Fᵢ⁻ᵀU, Fₒ⁻ᵀV, on a few fixed probes."""
    a, b = np.random.default_rng(0).standard_normal((2, len(svd.log_scale), PROBES))
    c = np.exp(svd.log_scale)[:, None]
    sides = ((inside, inner, svd.left, a, b), (~inside, outer, svd.right, b, a))
    probes = np.empty((len(X), PROBES))
    for cells, root, directions, own, _ in sides:
        probes[cells] = root.vectors @ (directions @ own / np.sqrt(root.values)[:, None])
    images = X @ probes
    errors = [
        np.abs(root.whiten(images[cells]) - directions @ (own + c * other)).max()
        for cells, root, directions, own, other in sides
    ]
    return float(np.max(errors))
