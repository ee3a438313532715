"""Upper bounds on the forms X = A^(−1/2) and P = A^(1/2), between Bessel functions and h.

Both are sums of resolvents, by ``root``. With γ = φ_k + ψ_k and W = φ_k′(1) − ψ_k′(1), Krein's
formula gives each as

    (k² − Δ)⁻¹ = (the Dirichlet resolvents inside and outside) + γγᵀ/W.
"""

from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_mat, fmpq_poly

from pymodcone._bounds.root import RootBound
from pymodcone._bounds.sector import Sector
from pymodcone._linalg.fixed_point.fixed import objects
from pymodcone._support.types import Objects


class SideForms(NamedTuple):
    """The forms on one side of r = 1.

    Momenta are combinations of the Bessel functions but the last. Fields must vanish at r = 1, and
    are combinations of the differences of neighbouring ones.
    """

    #: Between fields, between momenta, and the plain product of a field with a momentum.
    P: Objects
    X: Objects
    pairing: Objects
    #: The term that is linear in the trial function: by fields, and by momenta.
    by_fields: Objects
    by_momenta: Objects


def matmul(*factors: Objects) -> Objects:
    """The product of matrices of balls."""
    first, *rest = (arb_mat(factor.tolist()) for factor in factors)
    for factor in rest:
        first *= factor
    return objects(first.entries(), first.nrows(), first.ncols())


class Resolvents:
    """The resolvents at the nodes k of a bound on the root, and the sums that make X and P."""

    def __init__(self, sector: Sector, root: RootBound) -> None:
        self.sector, self.root, self.mass_squared = sector, root, arb(sector.mass**2)
        self.inner_slopes = objects(map(sector.inner_slope, root.k))
        self.outer_slopes = objects(map(sector.outer_slope, root.k))
        self.wronskian = self.inner_slopes + self.outer_slopes
        # P ≤ A·(the bound on X), and A/(k² − Δ) = 1 − (k² − m²)/(k² − Δ).
        self.weights = np.stack([root.weights, root.weights * (self.mass_squared - root.k**2)], 1)

    def inside(self, b: Objects, h: fmpq_poly) -> SideForms:
        """The forms of the φ_b, with ⟨h, ·⟩ as the linear term."""
        slopes = objects(map(self.sector.inner_slope, b))
        gram, X, P, _ = self._bessel_forms(b, slopes, 1)
        overlaps = self.sector.overlaps(h, b, slopes)
        return _restricted(gram, X, P, overlaps, overlaps)

    def outside(self, b: Objects, h: fmpq_poly) -> SideForms:
        """The forms of the ψ_b, with ⟨h, P·⟩ and ⟨h, X·⟩ as the linear terms."""
        gram, X, P, overlaps = self._bessel_forms(b, objects(map(self.sector.outer_slope, b)), -1)
        at_boundary = self.sector.overlaps(h, self.root.k, self.inner_slopes) / self.wronskian
        across_X, across_P = matmul(overlaps, self.weights * at_boundary[:, None]).T
        return _restricted(gram, X, P, across_P, across_X)

    def of_polynomial(self, h: fmpq_poly) -> tuple[arb, arb]:
        """Bounds on ⟨h, Xh⟩, and if h(1) = 0 on ⟨h, Ph⟩.

        The Dirichlet resolvent takes h to q − q(1) φ_k, where q is the particular solution.
        """
        sector = self.sector
        value, _, product = sector.particular(h, self.root.k)
        overlaps = sector.overlaps(h, self.root.k, self.inner_slopes)
        resolvents = product - value * overlaps + overlaps**2 / self.wronskian
        norm, gradient = sector.integral(h * h), -sector.integral(h * sector.laplacian(h))
        X, P = self._roots(resolvents @ self.weights, arb(norm), arb(gradient))
        return X, P

    def _bessel_forms(self, b: Objects, d: Objects, sign: int) -> tuple[Objects, ...]:
        """The Gram matrix, X, P, and the overlaps T with the functions at k, on one side.

        Let d be the slopes on this side and e those on the other. Green's formula gives
        T_bk = (d_k − d_b)/(k² − b²), and the Dirichlet resolvent takes the function at b to its
        difference from that at k, over k² − b². Then partial fractions give, for b ≠ c,

            ⟨b, (k² − Δ)⁻¹ c⟩ = (T_ck (e_k + d_b) − T_bk (e_k + d_c))/(W_k (b² − c²)).
        """
        own, other = (self.inner_slopes, self.outer_slopes)[::sign]
        squares, inverse_wronskian = b**2, 1 / self.wronskian
        norms = sign * (1 - d**2 / squares) / 2 - d / squares * arb(self.sector.nu)
        gram = _divided(d[:, None] - d, squares, norms)
        poles = 1 / (self.root.k**2 - squares[:, None])
        T = (own - d[:, None]) * poles
        diagonal = matmul((norms[:, None] - T) * poles + T * T * inverse_wronskian, self.weights)
        scaled = self.weights * inverse_wronskian[:, None]
        values, slopes = np.hsplit(matmul(T, np.hstack([scaled, scaled * other[:, None]])), 2)
        halves = [slopes[:, i] + d[:, None] * values[:, i] for i in (0, 1)]
        sums = [_divided(half - half.T, squares, diagonal[:, i]) for i, half in enumerate(halves)]
        return gram, *self._roots(sums, gram, d - squares * gram), T

    def _roots(self, sums: Any, gram: Any, gradient: Any) -> tuple[Any, Any]:
        """X and P, from the two weighted sums of resolvents, ⟨f, g⟩ and ⟨∇f, ∇g⟩."""
        constant, total = self.root.constant, self.root.weights.sum()
        P = sums[1] + gram * (total + constant * self.mass_squared) + gradient * constant
        return sums[0] + gram * constant, P


def _divided(numerators: Objects, squares: Objects, diagonal: Objects) -> Objects:
    """The matrix numerators/(b² − c²), with the given diagonal."""
    matrix: Objects = numerators / (squares[:, None] - squares)
    np.fill_diagonal(matrix, diagonal)
    return matrix


def _restricted(
    gram: Objects, X: Objects, P: Objects, by_fields: Objects, by_momenta: Objects
) -> SideForms:
    on_fields, pairing = np.diff(np.diff(P, axis=0), axis=1), np.diff(gram, axis=0)[:, :-1]
    return SideForms(on_fields, X[:-1, :-1], pairing, np.diff(by_fields), by_momenta[:-1])
