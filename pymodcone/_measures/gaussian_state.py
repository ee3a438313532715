"""A Gaussian state of some sites on plain arrays, given by its correlators or by its K."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy import linalg, special

from pymodcone._gaussian import renyi
from pymodcone._gaussian.statistics import Bosons, Fermions
from pymodcone._support.types import Floats, Indices, Objects

EPSILON = float(np.finfo(float).eps)
# Where rounding has pushed an occupation below 0, all may be off by so many times as much.
OVERSHOOT = 2
# Beyond this, and beyond so many rounding errors, it was not rounding that pushed it there.
NO_STATE, MAX_ROUNDINGS = 1e-4, 1e4
# The softest boson may hang on the last bits of K, and random changes can round to none along it.
# So the diagonal rises by so many times as much, which reaches every mode.
LIFT = 3
# A boson is soft if the rounding of K changes its energy by more than so many rounding errors.
SOFT = 1e3
# Symplectic eigenvalues that differ by more than this factor are found without squaring them.
SPREAD = 30


class Occupations(NamedTuple):
    """How far each mode is from a pure state: min(n, 1 − n), or for bosons ν − ½."""

    values: Floats
    #: The error of each. A value may be negative by as much.
    noise: Floats


class Energies(NamedTuple):
    """Those of all modes. One that is infinite is exactly so if its ``least`` is too."""

    values: Floats
    #: The least that the size of each can be.
    least: Floats


class LadderOperators(NamedTuple):
    """The bosons' a = Fφ + iGπ, so that φ = G†a + h.c. and π = −iF†a + h.c."""

    values: Floats
    F: Objects
    G: Objects


def williamson(H: Floats) -> LadderOperators:
    """The modes with ½ξᵀHξ = Σ ε(a†a + ½), for ξ = (φ, π). They are real if H has no cross block.

    With H = LLᵀ, ±ε are the eigenvalues of iLᵀΩL. Raises ``LinAlgError`` unless H is definite.
    """
    n = len(H) // 2
    if not H[:n, n:].any():
        K, L = np.linalg.cholesky(H[:n, :n]), np.linalg.cholesky(H[n:, n:])
        U, values, Vt = np.linalg.svd(K.T @ L)
        root = np.sqrt(2 * values)[:, None]
        return LadderOperators(values, (K @ U).T / root, Vt @ L.T / root)
    L = np.linalg.cholesky(H)
    half = L[:n].T @ L[n:]
    values, V = np.linalg.eigh(1j * (half - half.T))
    if not values[n] > 0:
        raise np.linalg.LinAlgError("An energy is lost in rounding noise.")
    a = (L @ V[:, n:]).conj().T / np.sqrt(values[n:])[:, None]
    return LadderOperators(values[n:], a[:, :n], -1j * a[:, n:])


@dataclass(frozen=True, eq=False)
class GaussianState(ABC):
    """One Hermitian matrix, with one row for each site, or with two halves of such rows."""

    matrix: Objects
    sites: Indices
    #: Whether the matrix is K. Otherwise it is the correlator.
    modular: bool
    #: The relative rounding error of each entry.
    rounding: float
    #: The norm of further errors in the entries, which may have left them those of no state.
    entry_noise: float = 0.0
    #: How far the solver's state may be from the true one. That moves √n, and so n far less.
    solver_error: float = 0.0
    #: The energies that the solver found, if they are known to belong to the matrix.
    solved: Energies | None = None
    #: Whether this is a copy that was changed within its errors.
    is_perturbed: bool = False
    #: Whether the energies of parts come from factors of the correlator. That takes K and longer,
    #: and squares the rounding error of occupations near 0.
    factored: bool = False

    #: The sign in the occupation 1/(e^ε ± 1).
    sign: ClassVar[int]

    @property
    def halves(self) -> int:
        return len(self.matrix) // len(self.sites)

    @property
    def pure(self) -> bool:
        """Whether all sites together are known to be in a pure state, as a whole lattice can be."""
        return self.solved is not None and bool(np.isinf(self.solved.least).all())

    @property
    def noise_near_pure(self) -> float:
        """That of the occupation of a nearly pure mode."""
        return float(self.noise(self.matrix, np.full(len(self.sites), 0.5))[0])

    def rows(self, places: Indices) -> Indices:
        """Those of the sites at these places."""
        return places if self.halves == 1 else np.concatenate([places, places + len(self.sites)])

    def block(self, places: Indices) -> Objects:
        """The correlator of some sites."""
        rows = self.rows(places)
        return self.correlator.take(rows, 0).take(rows, 1)

    def perturbed(self, size: float, rng: np.random.Generator) -> Self:
        """With random changes of about ``size`` times its errors."""
        noise: Any = rng.standard_normal(self.matrix.shape)
        if np.iscomplexobj(self.matrix):
            noise = noise + 1j * rng.standard_normal(self.matrix.shape)
        noise = (noise + noise.conj().T) / 2 + LIFT * (self.sign < 0) * np.eye(len(noise))
        each = max(self.rounding, self.entry_noise / math.sqrt(len(noise)))
        matrix = self.matrix + noise * (size * each * self.scale)
        if self.solver_error > EPSILON * math.sqrt(len(matrix)):
            turn = self._small_turn(rng) * (size * self.solver_error) @ self.matrix
            matrix += turn + turn.conj().T
        return replace(self, matrix=matrix, is_perturbed=True)

    def _small_turn(self, rng: np.random.Generator) -> Floats:
        """A random generator of canonical transformations, with a norm of about 1."""
        n = len(self.matrix if self.sign > 0 else self.sites)
        A = rng.standard_normal((n, n)) / math.sqrt(4 * n)
        if self.sign > 0:
            return (A - A.T) / math.sqrt(2)
        units = (self.matrix.diagonal()[:n] / self.matrix.diagonal()[n:]) ** 0.25
        A *= units[:, None] / units
        return np.asarray(linalg.block_diag(A, -A.T))

    def energies(self) -> Energies:
        """In the order of ``modes``. Correlators give them with half the digits of the solver."""
        values = self.modes[0]
        if self.modular:
            return Energies(values, np.abs(values))
        if self.solved is None:
            n, noise = self.occupations_of(values, self.matrix)
            sizes = self.energy_at(np.where(n > noise, n, 0))
            signed = np.where(values > 0.5, -self.sign, 1) * sizes
            return Energies(signed, self.energy_at(np.abs(n) + noise))
        energy, least = self.solved
        if len(values) > len(energy):  # With pairing, each comes with both signs.
            energy, least = np.append(-energy[::-1], energy), np.append(least[::-1], least)
        # The matrix does not tell apart the modes within its noise, so each may be the lowest.
        alike = (np.exp(-np.abs(energy)) < self.noise_near_pure) & np.isfinite(least)
        least = np.where(alike, least[alike].min(initial=np.inf), least)
        rank = np.argsort(-values).argsort()
        return Energies(energy[rank], least[rank])

    def occupations(self, places: Indices) -> Occupations:
        """Those of the modes of some sites. Raises if they belong to no state."""
        if self.factored:
            values = self._from_factors(self.rows(places))
            noise = EPSILON * math.sqrt(len(self.matrix))
            return Occupations(values, noise * (noise + 2 * np.sqrt(values * (1 + values))))
        block = self.block(places)
        return self.occupations_of(self.spectrum(block), block)

    def occupations_of(self, spectrum: Floats, block: Objects) -> Occupations:
        """From the n or ν of a block. Negative ones show errors from before the last rounding."""
        values = np.minimum(spectrum, 1 - spectrum) if self.sign > 0 else spectrum - 0.5
        noise = self.noise(block, spectrum)
        below = -values.min(initial=0)
        if below > NO_STATE and below > MAX_ROUNDINGS * noise.max():
            raise ValueError(
                f"These correlators belong to no state: an occupation is off by {below:.0e}. Pass "
                "a result as it was computed."
            )
        amplitudes = np.sqrt(abs(values * (1 - self.sign * values)))
        drift = self.solver_error * (amplitudes + self.solver_error)
        return Occupations(values, np.maximum(noise, OVERSHOOT * below) + drift)

    def energy_at(self, occupations: Floats) -> Floats:
        """|ε| of modes with these occupations."""
        return (Fermions() if self.sign > 0 else Bosons()).energy(np.sqrt(occupations))

    def entropy_at(self, occupations: Floats, index: float) -> Floats:
        """The entropy of each of those modes on its own."""
        return self.entropy(self.energy_at(occupations), index)

    def entropy(self, energy: Floats, index: float) -> Floats:
        """The same from the energies."""
        return (renyi.fermion_entropy if self.sign > 0 else renyi.entropy)(energy[..., None], index)

    @property
    @abstractmethod
    def scale(self) -> Floats | float:
        """What the rounding of K is relative to."""

    @property
    @abstractmethod
    def correlator(self) -> Objects: ...

    @property
    @abstractmethod
    def modes(self) -> tuple[Any, ...]:
        """The matrix's value for each mode, and then the modes."""

    @abstractmethod
    def spectrum(self, block: Objects) -> Floats:
        """The n or ν of each mode of a block of the correlator."""

    @abstractmethod
    def noise(self, block: Objects, spectrum: Floats) -> Floats:
        """The rounding error of each of those."""

    @abstractmethod
    def _from_factors(self, rows: Indices) -> Floats: ...


class Fermionic(GaussianState):
    """k or N = ⟨cₖ†cⱼ⟩ = 1/(1 + eᵏ). With pairing they act on (c, c†), and have each mode twice."""

    sign = 1

    @property
    def scale(self) -> float:
        return float(np.abs(self.matrix).max())

    @cached_property
    def modes(self) -> tuple[Floats, Objects]:
        """The eigenvalues and eigenvectors of the matrix."""
        return np.linalg.eigh(self.matrix)

    def modes_on(self, halves: int) -> tuple[Energies, Objects]:
        """The energies and the modes; with two halves on (c, c†), even if there is no pairing."""
        (energy, least), U = self.energies(), self.modes[1]
        if halves == self.halves:
            return Energies(energy, least), U
        doubled = Energies(np.append(energy, -energy), np.tile(least, 2))
        return doubled, linalg.block_diag(U, U.conj())

    @cached_property
    def correlator(self) -> Objects:
        if not self.modular:
            return self.matrix
        energy, U = self.modes
        filled = U * np.sqrt(special.expit(-energy))
        return np.asarray(filled @ filled.conj().T)

    def spectrum(self, block: Objects) -> Floats:
        return np.linalg.eigvalsh(block)[: len(block) // self.halves]

    def noise(self, block: Objects, spectrum: Floats) -> Floats:
        rounding, terms = (EPSILON, self.matrix) if self.modular else (self.rounding, block)
        noise = max(rounding * (2 + math.sqrt(len(terms)) / 2), self.entry_noise)
        return np.full(len(spectrum), noise)

    def _from_factors(self, rows: Indices) -> Floats:
        """√n and √(1 − n) are the singular values of the rows of √N and √(1 − N)."""
        energy, U = self.modes
        filled, empty = (
            np.linalg.svd(U[rows] * np.sqrt(special.expit(sign * energy)), compute_uv=False)
            for sign in (-1, 1)
        )
        return np.asarray(np.minimum(filled, empty[::-1])[: len(rows) // self.halves] ** 2)


class Bosonic(GaussianState):
    """H with K = ½ξᵀHξ, or Γ = ½⟨{ξ, ξᵀ}⟩, for ξ = (φ, π)."""

    sign = -1

    @property
    def scale(self) -> Floats:
        """A cross block that vanishes does so exactly."""
        n, roots = len(self.sites), np.sqrt(self.matrix.diagonal())
        if self.matrix[:n, n:].any():
            return np.outer(roots, roots)
        return np.asarray(linalg.block_diag(*(np.outer(half, half) for half in np.split(roots, 2))))

    @cached_property
    def modes(self) -> LadderOperators:
        """With the values ε if the matrix is K. Γ has ν = n + ½, and F and G exchanged."""
        found = williamson(self.matrix)
        return self._softened(found) if self.modular else found._replace(F=found.G, G=found.F)

    def _softened(self, found: LadderOperators) -> LadderOperators:
        """With the solver's energies for soft modes, such as that of a nearly massless chain.

        A mode has K = ½(aφ² + bπ²) with ε = √(ab). Where a or b hangs on the last bits of the
        matrix, the other one and ε give it.
        """
        energy, F, G = found
        if self.solved is None or np.iscomplexobj(F):
            return found
        on_field, on_momentum = np.split(self.matrix.diagonal(), 2)
        a, b = G**2 @ on_field, F**2 @ on_momentum
        solved = self.solved.values[::-1]
        ratio = np.where(a + b > SOFT * energy, solved / energy, 1)
        squeeze = ratio[:, None] ** ((a - b) / (2 * (a + b)))[:, None]
        return LadderOperators(energy * ratio, F * squeeze, G / squeeze)

    @cached_property
    def correlator(self) -> Floats:
        if not self.modular:
            return self.matrix
        energy, F, G = self.modes
        root = np.tanh(energy / 2)[:, None] ** -0.5
        if np.isrealobj(F):
            return np.asarray(linalg.block_diag(*(M.T @ M for M in (root * G, root * F))))
        both = root * np.hstack([G, 1j * F])
        return np.asarray(both.real.T @ both.real + both.imag.T @ both.imag)

    def noise(self, block: Floats, spectrum: Floats) -> Floats:
        """From the block's entries, and from finding ν.

        As Γ⁻¹ ≤ 4ΩΓΩᵀ, the entries change the ν < ½ of a partial transpose by the same part of
        itself as they change ν = ½.
        """
        n, nu, diagonal = len(spectrum), spectrum, block.diagonal()
        rounding = EPSILON if self.modular else self.rounding
        entries = max(rounding * (2 + math.sqrt(n)), self.entry_noise)
        entries *= 4 * (diagonal[:n] * diagonal[n:]).max(initial=0)
        top = nu.max(initial=0)
        finding = top / nu if top <= SPREAD * nu.min(initial=0.5) else 2
        return np.asarray(entries * np.minimum(2 * nu, 1 / (2 * nu)) + EPSILON * top * finding)

    def spectrum(self, block: Floats) -> Floats:
        n = len(block) // 2
        if block[:n, n:].any():
            L = np.linalg.cholesky(block)
            half = L[:n].T @ L[n:]
            return np.asarray(np.linalg.svd(half - half.T, compute_uv=False)[::2])
        L = np.linalg.cholesky(block[:n, :n])
        squares = np.linalg.eigvalsh(L.T @ block[n:, n:] @ L)
        if squares.max(initial=0) <= SPREAD**2 * squares.min(initial=0.25):
            return np.sqrt(squares)
        return np.asarray(linalg.svdvals(L.T @ np.linalg.cholesky(block[n:, n:])))

    def _from_factors(self, rows: Indices) -> Floats:
        """Whitened by Γ, a factor of ⟨ξξᵀ⟩ has the singular values √(1 ± 1/2ν)."""
        energy, F, G = self.modes
        n = np.exp(-energy) / -np.expm1(-energy)
        # With iπ for π, this is real if F and G are.
        Z = np.block([[G.conj().T, G.T], [F.conj().T, -F.T]])[rows]
        Q = np.linalg.qr((Z * np.sqrt(np.tile(n + 0.5, 2))).conj().T)[0]
        weights = np.sqrt(np.append(n + 1, n) / np.tile(n + 0.5, 2))
        squares = np.linalg.svd(weights[:, None] * Q, compute_uv=False)[len(rows) // 2 :] ** 2
        if not (squares < 1).all():
            raise np.linalg.LinAlgError("An energy is lost in rounding noise.")
        return np.asarray(squares / (2 * (1 - squares)))
