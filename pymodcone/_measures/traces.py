"""Divergences between two Gaussian states, from their modes.

Both Rényi divergences are log Q/(α − 1) with Q = tr (σ^(q/2) ρ^p σ^(q/2))^z, where p = α/z and
q = (1 − α)/z (Audenaert and Datta, arXiv:1310.7178). Petz's has z = 1, and the sandwiched z = α.
Below, ρ has the energies e, and σ the energies f. Each function returns a value and its rounding.
The formulas take finite energies, and ``divergence_of`` puts such in the place of infinite ones.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from pymodcone._measures.gaussian_state import EPSILON, Bosonic, Energies, Fermionic, GaussianState
from pymodcone._support.types import Floats, Mask, Objects

# Weights beyond e^±this are cut off there. If that matters, so does the rounding of K.
FAR = 100.0
# Whether Q of bosons is infinite is decided with weights up to this, which multiply the rounding
# of the modes; and that is taken to be at most so large.
MAX_WEIGHT, MODE_ERROR = 1e3, 1e-11
# A canonical correlation above this loses digits in 1 − c².
HOT = 0.99
# This stands for an infinite energy, where its weight only has to vanish.
INFINITE = 1e100
# Where its weight would multiply rounding errors, this does, which is as pure as float64 can tell.
PURE = 36.0
# An energy of σ that is not resolved is tried at its lower bound, and at this.
HIGHEST = 1e3
# Two modes count as the same if they differ by at most so many times their errors.
SAME = 30


class Powers(NamedTuple):
    p: float
    q: float
    z: float

    @classmethod
    def of(cls, alpha: float, *, sandwiched: bool) -> "Powers":
        if not sandwiched:
            return cls(alpha, 1 - alpha, 1.0)
        return cls(1.0, (1 - alpha) / alpha if alpha < math.inf else -1.0, alpha)


class FermionPair(NamedTuple):
    """The energies, and the overlaps W of σ's modes with ρ's. With pairing, each comes twice."""

    e: Floats
    f: Floats
    W: Objects
    halves: int

    @classmethod
    def of(cls, rho: Fermionic, sigma: Fermionic) -> tuple["FermionPair", Energies, Energies]:
        halves = max(rho.halves, sigma.halves)
        (e, U), (f, V) = rho.modes_on(halves), sigma.modes_on(halves)
        return cls(e.values, f.values, V.conj().T @ U, halves), e, f

    def excitations(self) -> Floats:
        """The particles that ρ has in each mode of σ, or the holes where σ fills the mode."""
        n = special.expit(-np.copysign(1, self.f)[:, None] * self.e)
        return np.asarray((np.abs(self.W) ** 2 * n).sum(axis=1))

    def relative_entropy(self) -> tuple[float, float]:
        """Σ |Wⱼᵢ|² times the relative entropy of one mode at eᵢ to one at fⱼ."""
        e, f = self.e, self.f[:, None]
        each = sum(
            special.expit(s * e) * (special.log_expit(s * e) - special.log_expit(s * f))
            for s in (1, -1)
        )
        return float((np.abs(self.W) ** 2 * each).sum()) / self.halves, 0.0

    def renyi(self, powers: Powers) -> tuple[float, float]:
        """Q is Π(1 + λ^z) over the eigenvalues λ of YY†, Y = e^(−qf/2) W e^(−pe/2), normalised.

        Factor the stack [e^(pe/2); e^(−qf/2) W] = QR. Sorted rows and pivoting keep each row right
        relative to its own weight (Cox and Higham). R gives Π(1 + λ), and the two halves of Q have
        the singular values c = 1/√(1 + λ) and s = c√λ.
        """
        (e, f, W, halves), (p, q, z), n = self, powers, len(self.e)
        logs = np.append(p * e, -q * f)
        order = np.argsort(-logs)
        middle = np.clip(0, logs[order[n]], logs[order[n - 1]])
        weights = np.exp(((logs[order] - middle) / 2).clip(-FAR, FAR))
        stack = np.vstack([np.eye(n), W])[order] * weights[:, None]
        *Q, R, _ = linalg.qr(stack, mode="r" if z == 1 else "economic", pivoting=True)
        # The large terms come in pairs that cancel exactly.
        terms = [logs[order[:n]], -logs[np.append(e > 0, f < 0)]]
        terms += [-power * np.log1p(np.exp(-np.abs(x))) for power, x in ((p, e), (q, f))]
        with np.errstate(divide="ignore"):
            terms.append(2 * np.log(np.abs(R.diagonal()) / weights[:n]))
        error = EPSILON * math.sqrt(n)
        if Q:
            c, s = (linalg.svdvals(Q[0][half]) for half in (order < n, order >= n))
            ratio = np.minimum(c, s[::-1]) / np.maximum(c, s[::-1])
            excess, rounding = _powers_of(ratio, z)
            terms += [np.log1p(excess) / z, -np.log1p(ratio**2)]
            error += rounding
        return -math.fsum(np.concatenate(terms)) / (q * halves), error / abs(q * halves)


class BosonPair(NamedTuple):
    """The energies, and the Bogoliubov transformation b = ua + va† from ρ's modes to σ's."""

    e: Floats
    f: Floats
    u: Objects
    v: Objects

    @classmethod
    def of(cls, rho: Bosonic, sigma: Bosonic) -> tuple["BosonPair", Energies, Energies]:
        (_, F, G), (_, F_b, G_b), e, f = rho.modes, sigma.modes, rho.energies(), sigma.energies()
        u, v = F_b @ G.conj().T + G_b @ F.conj().T, F_b @ G.T - G_b @ F.T
        return cls(e.values, f.values, u, v), e, f

    def excitations(self) -> Floats:
        """⟨b†b⟩ in ρ, for each mode of σ."""
        n = np.exp(-self.e) / -np.expm1(-self.e)
        return np.asarray(np.abs(self.u) ** 2 @ n + np.abs(self.v) ** 2 @ (n + 1))

    def relative_entropy(self) -> tuple[float, float]:
        """Σ f⟨b†b⟩ + log Z_σ − S(ρ). As |u|² − |v|² sums to 1, that is a sum of positive terms."""
        e, f = self.e, self.f[:, None]
        n, logs = np.exp(-e) / -np.expm1(-e), _log_vacancy(e) - _log_vacancy(f)
        kept, created = (f - e) * n + logs, f + (f + e) * n - logs
        return float((np.abs(self.u) ** 2 * kept + np.abs(self.v) ** 2 * created).sum()), 0.0

    def renyi(self, powers: Powers) -> tuple[float, float]:
        """Read ρ^(p/2)σ^(q/2) as the vector exp(½c†Ac†)|0⟩/√det u of the modes c = (a, b).

        Its norm² is det(1 − AA†)^(−1/2)/|det u|, and infinite unless ‖A‖ < 1. Q is the sum of its
        Schmidt weights to the power z.
        """
        (e, f, u, v), (p, q, z) = self, powers
        inverse, logs = np.linalg.inv(u), -np.append(p * e, q * f) / 2
        bare = np.block([[-inverse @ v, inverse], [inverse.T, v.conj() @ inverse]])

        try:
            A, L, error = _factor(bare, logs)
        except np.linalg.LinAlgError:
            lower = logs.clip(max=math.log(MAX_WEIGHT))  # That cannot raise ‖A‖.
            try:
                _factor(bare, lower, MODE_ERROR * math.exp(2 * max(lower.max(), 0)))
            except np.linalg.LinAlgError:
                return math.inf if q < 0 else math.nan, 0.0
            return math.nan, 0.0
        terms = [-np.log(L.diagonal().real), p * _log_vacancy(e), q * _log_vacancy(f)]
        terms.append(-np.log1p(linalg.svdvals(v) ** 2) / 2)
        if z != 1:
            eta, lost = _schmidt_energies(A, L)
            terms += [_log_vacancy(eta), -_log_vacancy(z * eta) / z]
            error += lost + _powers_of(np.exp(-eta / 2), z)[1]
        return -math.fsum(np.concatenate(terms)) / q, error / abs(q)


def divergences_of(
    indices: Sequence[float], sandwiched: bool, rho: GaussianState, sigma: GaussianState
) -> tuple[Floats, Floats]:
    """The values and their rounding, whether or not some modes are pure.

    A perturbed state has its energies at the far end of their bounds. From α = 1 on, the
    divergence is infinite if ρ excites a pure mode of σ.
    """
    kind: Any = FermionPair if rho.sign > 0 else BosonPair
    pair, e, f = kind.of(rho, sigma)
    tried = (np.copysign(x.least, x.values) if rho.is_perturbed else x.values for x in (e, f))
    first, second = (x.clip(-INFINITE, INFINITE) for x in tried)
    pure = np.isinf(f.least)
    unresolved = np.maximum(f.least, HIGHEST * rho.is_perturbed)
    bounded = np.where(np.isinf(f.values), np.where(pure, PURE, unresolved), np.abs(second))
    infinite = max(indices) >= 1 and pure.any() and _excites_pure_modes(pair, pure, rho, sigma)

    def at(alpha: float) -> tuple[float, float]:
        if alpha >= 1 and infinite:
            return math.inf, 0.0
        finite = pair._replace(e=first, f=second if alpha < 1 else np.copysign(bounded, second))
        powers = Powers.of(alpha, sandwiched=sandwiched)
        if rho.pure or (sigma.pure and alpha < 1):  # Then z drops out of the trace.
            powers = powers._replace(z=1.0)
        value, error = finite.relative_entropy() if alpha == 1 else finite.renyi(powers)
        return math.inf if value > math.sqrt(INFINITE) else value, error

    values, errors = np.transpose(list(map(at, indices)))
    return values, errors


def _excites_pure_modes(pair: FermionPair | BosonPair, pure: Mask, *states: GaussianState) -> bool:
    """Beyond a correlator's error δ, which mixes pure modes with one of occupation n by δ/n."""
    if np.count_nonzero(pure) > np.count_nonzero(np.isinf(pair.e)):
        return True
    error = SAME * sum(state.noise_near_pure + state.solver_error for state in states)
    energies = np.abs(np.append(pair.e, pair.f))
    least = math.exp(-energies[np.isfinite(energies)].max(initial=0))
    return bool(pair.excitations()[pure].max() > error**2 / max(least, error))


def _factor(S: Objects, logs: Floats, margin: float = 0.0) -> tuple[Objects, Objects, float]:
    """A = DSD for D = e^``logs``, the Cholesky factor of 1 + ``margin`` − AA†, and log det's error.

    S is unitary, so 1 − AA† = (1 − D²) + DS(1 − D²)S†D. In that form hot modes, with D near 1, do
    not cancel; but large D would.
    """
    A = S * np.exp(np.add.outer(logs, logs).clip(-FAR, FAR))
    if logs.max() < 1:
        rest, DS = -np.expm1(2 * logs), np.exp(logs.clip(-FAR))[:, None] * S
        M = np.diag(rest) + DS * rest @ DS.conj().T
        sizes = np.abs(rest) + np.abs(DS) ** 2 @ np.abs(rest)
    else:
        M, sizes = np.eye(len(A)) - A @ A.conj().T, np.ones(len(A))
    L = np.linalg.cholesky(M + margin * np.eye(len(A)))
    lost = sizes / L.diagonal().real ** 2 - 1
    return A, L, EPSILON * float(math.sqrt(len(A)) + 2 * np.abs(lost).sum())


def _schmidt_energies(A: Objects, L: Objects) -> tuple[Floats, float]:
    """The η of the pairs of modes, whose Schmidt weights fall as e^(−nη), and what squeezing costs.

    ⟨cc†⟩ is 1/LL†. The canonical correlations of a with b are 1/cosh(η/2). Where they are near 1,
    the symplectic eigenvalues ½coth(η/2) of either side alone tell more.
    """
    n = len(A) // 2
    N = linalg.cho_solve((L, True), np.eye(2 * n))
    M, N = N @ A, N - np.eye(2 * n) / 2

    def covariance(rows: slice, columns: slice, *, whole: bool = np.iscomplexobj(A)) -> Objects:
        """Uncorrelated fields or momenta will each do alone. The squeezed ones would cancel."""
        normal, anomalous = N[rows, columns], M[rows, columns]
        if not whole:
            return np.asarray(normal + np.copysign(1, M.trace()) * anomalous)
        return np.block([[normal, anomalous], [anomalous.conj(), normal.conj()]])

    a, b = slice(n), slice(n, None)
    whitened, lost = covariance(a, b), 0.0
    for side in (a, b):
        root = np.linalg.cholesky(covariance(side, side))
        lost += EPSILON * (N.diagonal()[side].real / root.diagonal().reshape(-1, n).real ** 2).sum()
        whitened = linalg.solve_triangular(root, whitened, lower=True).conj().T
    c = linalg.svdvals(whitened)[:: len(whitened) // n]
    hot = np.count_nonzero(c > HOT)
    eta = 2 * np.arccosh(1 / c[hot:].clip(math.exp(-2 * FAR)))
    if not hot:
        return eta, lost
    # Squeezing cancels digits in these, so the side with the fewer particles is taken.
    side = min(a, b, key=lambda side: N.diagonal()[side].real.max())
    whole = covariance(side, side, whole=True)
    root = np.linalg.cholesky(whole)
    lost += EPSILON * (whole.diagonal() / root.diagonal() ** 2).real.sum()
    nu = np.linalg.eigvalsh(root.conj().T * np.repeat([1, -1], n) @ root)[-hot:]
    return np.append(np.log1p(1 / (nu - 0.5)), eta), lost


def _powers_of(singular: Floats, z: float) -> tuple[Floats, float]:
    """s^2z for singular values s, and what their rounding does to Σ s^2z/z, if 2z is below 1."""
    found = singular ** (2 * z)
    if z >= 1:
        return found, 0.0
    return found, float((found - (singular - EPSILON).clip(0) ** (2 * z)).sum()) / z


def _log_vacancy(energy: Floats) -> Floats:
    return np.asarray(np.log(-np.expm1(-energy)))
