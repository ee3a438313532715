"""The lattice measures by their textbook formulas, from a correlator in many digits.

Nothing here comes from the package. Call these inside ``flint.ctx.workprec``.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from flint import acb_mat, arb, ctx
from lattice_reference import Array, array, inverse, matrix, size

# Equal eigenvalues are parted by so many bits more than the rounding.
PARTING_BITS = 40


def parted(M: acb_mat) -> acb_mat:
    noise = np.random.default_rng(0).normal(size=(M.nrows(),) * 2)
    return (M + matrix(noise + noise.T) * (size(M) * arb(2) ** (PARTING_BITS - ctx.prec))).mid()


def eigenvalues(M: acb_mat) -> list[arb]:
    """Those of a matrix whose spectrum is real, in ascending order."""
    return sorted(x.real.mid() for x in parted(M).eig(algorithm="approx"))


def functions(M: acb_mat) -> Callable[[Callable[[arb], Any]], acb_mat]:
    """What takes f to f(M), for a matrix whose spectrum is real."""
    values, right = parted(M).eig(right=True, algorithm="approx")
    left = inverse(right)

    def function(f: Callable[[arb], Any]) -> acb_mat:
        diagonal = acb_mat(len(values), len(values))
        for j, value in enumerate(values):
            diagonal[j, j] = f(value.real.mid())
        found: acb_mat = right * diagonal * left
        return found.mid()

    return function


def positive(x: arb) -> arb:
    """Rounding leaves the occupation of a pure mode on either side of 0."""
    return (abs(x) + arb(2) ** -ctx.prec).mid()


class State(NamedTuple):
    """⟨cₖ†cⱼ⟩, with pairing on (c, c†); or ½⟨{ξ, ξ}⟩ for ξ = (φ, π)."""

    fermions: bool
    halves: int
    G: Array

    def part(self, places: Array) -> "State":
        rows = np.concatenate([places + k * len(self.G) // 2 for k in range(self.halves)])
        return self._replace(G=self.G[np.ix_(rows, rows)])

    def mixed(self, bits: int) -> "State":
        """With every pure mode occupied, or emptied, by about 2^−bits."""
        share = arb(2) ** -bits
        if not self.fermions:
            return self._replace(G=self.G * (1 + share))
        return self._replace(G=self.G + (np.eye(len(self.G), dtype=object) - 2 * self.G) * share)

    @property
    def i_omega(self) -> acb_mat:
        return matrix(np.kron([[0, 1j], [-1j, 0]], np.eye(len(self.G) // 2)))

    @property
    def W(self) -> acb_mat:
        """1 − 2N, or 2iΓΩ. Its eigenvalues are tanh(ε/2), or ±coth(ε/2)."""
        M = matrix(self.G)
        return M**0 - 2 * M if self.fermions else 2 * M.real * self.i_omega

    def mode_entropy(self, w: arb, alpha: float) -> arb:
        sign = 1 if self.fermions else -1
        n, rest = positive(1 - abs(w)) / 2, (1 + abs(w)) / 2
        if alpha == 1:
            return -n * n.log() - sign * rest * rest.log()
        if alpha == np.inf:
            return -sign * rest.log()
        return sign * (rest**alpha + sign * n**alpha).log() / (1 - arb(alpha))

    def entropies(self, indices: list[float]) -> Array:
        w = eigenvalues(self.W)
        return np.array([sum(self.mode_entropy(x, a) for x in w) / self.halves for a in indices])

    def contour(self, alpha: float) -> Array:
        """Bosons are first squeezed until the pure state with their modes is the sites' vacuum."""
        W = self.W
        if not self.fermions:
            pure = (functions(W)(arb.sgn) * self.i_omega).mid()
            squeeze = functions(pure)(arb.rsqrt)
            W = 2 * squeeze * matrix(self.G).real * squeeze
        S = array(functions(W)(lambda w: self.mode_entropy(w, alpha)).real).diagonal()
        return np.asarray(S.astype(float).reshape(self.halves, -1).mean(axis=0))

    def negativity(self, second: Array) -> arb:
        """Fermions by Shapourian, Shiozaki and Ryu's product of two Gaussian operators."""
        if not self.fermions:
            flip = np.append(np.ones(len(second), int), np.where(second, -1, 1)).astype(object)
            W = self._replace(G=self.G * np.outer(flip, flip)).W
            return -sum((w.log() for w in eigenvalues(W) if 0 < w < 1), arb(0))
        turn = matrix(np.diag(np.tile(np.where(second, 1j, 1), self.halves)))
        plus, minus = (D * self.W * D for D in (turn, turn.conjugate()))
        crossed = eigenvalues(inverse(plus**0 + plus * minus) * (plus + minus))
        roots = ((positive(1 + w) / 2).sqrt() + (positive(1 - w) / 2).sqrt() for w in crossed)
        purity = ((plus**0 + self.W * self.W) / 2).det().real.log() / 2
        return (sum(root.log() for root in roots) + purity) / self.halves

    def sectors(self) -> Array:
        """The probabilities are the coefficients of Π(1 − n + zn). −Σ p log p goes along."""
        P, E = np.array([arb(1)]), np.array([arb(0)])
        for w in eigenvalues(self.W):
            mode = np.array([positive(1 + w) / 2, positive(1 - w) / 2])
            logs = np.array([-p * p.log() for p in mode])
            P, E = np.convolve(P, mode), np.convolve(E, mode) + np.convolve(P, logs)
        return np.array([P, [e / p + p.log() for e, p in zip(E, P, strict=True)]], float)


def divergences(rho: State, sigma: State, cases: list[tuple[float, bool]]) -> list[float]:
    """For each index, sandwiched or not. A state acts on the modes as e^(−ε) = ∓(W − 1)/(W + 1)."""
    sign, (of_rho, of_sigma) = 1 if rho.fermions else -1, map(functions, (rho.W, sigma.W))

    def weight(w: arb) -> arb:
        return abs((1 - w) / (1 + w))

    def log_trace(weights: list[arb], power: arb) -> arb:
        """Bosons have each weight and its inverse."""
        if rho.fermions:
            return sum((positive(x) ** power).log1p() for x in weights) / arb(rho.halves)
        return -sum(
            ((x ** (power / 2) - x ** (-power / 2)).log() for x in weights if x > 1), arb(0)
        )

    log_Z = [log_trace(list(map(weight, eigenvalues(s.W))), arb(1)) for s in (rho, sigma)]

    def divergence(alpha: arb, z: arb) -> float:
        if alpha == 1:
            logs = of_rho(lambda w: weight(w).log()) - of_sigma(lambda w: weight(w).log())
            mean = (logs * (rho.W**0 * (sign > 0) - sign * rho.W)).trace().real / (2 * rho.halves)
            return float(mean + log_Z[1] - log_Z[0])
        p, q = alpha / z, (1 - alpha) / z
        if q < 0 and not rho.fermions:  # Seshadreesan, Lami and Wilde's condition.
            wide = of_sigma(lambda w: (1 + weight(w) ** -q) / (1 - weight(w) ** -q))
            narrow = of_rho(lambda w: (1 + weight(w) ** p) / (1 - weight(w) ** p))
            if not eigenvalues((wide - narrow) * rho.i_omega)[0] > 0:
                return np.inf
        product = of_rho(lambda w: weight(w) ** p) * of_sigma(lambda w: weight(w) ** q)
        total = log_trace(eigenvalues(product), z) - alpha * log_Z[0] - (1 - alpha) * log_Z[1]
        return float(total / (alpha - 1))

    return [divergence(arb(a), arb(a if sandwiched else 1)) for a, sandwiched in cases]
