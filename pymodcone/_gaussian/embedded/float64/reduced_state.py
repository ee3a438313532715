"""A reduced state as factors in float64, which give its correlators and its lower energies."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from pymodcone._gaussian.embedded.levels import Rounding, Spectrum
from pymodcone._gaussian.embedded.modes import below, cholesky
from pymodcone._gaussian.operators import Lattice
from pymodcone._gaussian.states import Given
from pymodcone._gaussian.statistics import Fermions, Statistics
from pymodcone._linalg.failures import ULP, beyond_float64
from pymodcone._support.types import Floats

# A singular value or an eigenvalue is off by so many rounding errors, and by the root of the size.
NOISE = 8
# Above this 1/cosh(ε/2), it gives tanh(ε/2) too few digits.
HOT = 0.9


class Reduced(NamedTuple):
    """Factors of the two-point function, real or complex, with any number of columns.

    Fermions have F and E, with FF† = ⟨cₖ†cⱼ⟩ and EE† = 1 − FF†. Their rows are the region's
    sites, and with pairing then the same for the holes. Bosons have one Z with ZZ† = ⟨ξξᵀ⟩, for
    the region's ξ = (φ, π). Their singular values keep twice the range of energies that the
    eigenvalues of a correlator would.
    """

    statistics: Statistics
    factors: tuple[Any, ...]
    #: How far the factors may be off in norm, beyond their last digits. For bosons this is
    #: relative: it holds in the basis in which Re ZZ† is the identity.
    error: float

    def spectrum(self) -> Spectrum:
        """A mode's amplitude is a singular value of F or E, or of Z once Re ZZ† is the identity."""
        statistics, first = self.statistics, self.factors[0]
        if isinstance(statistics, Fermions):
            filled, empty = map(_singular_values, self.factors)
            amplitude, condition = _fermions(statistics, filled, empty[::-1]), 1.0
        else:
            amplitude, condition = _bosons(first)
        noise = ULP * (NOISE + math.sqrt(len(first))) * condition * statistics.response(amplitude)
        exact = Spectrum(
            statistics, amplitude, noise, lambda: (first @ first.conj().T, ULP * NOISE)
        )
        return exact.within(self.error)


def of_correlators(state: Given, rounding: Rounding) -> Spectrum:
    """The spectrum of given correlators. They yield occupations, so √n has half the digits.

    Bosons have Γ = RᵀR, and ±tanh(ε/2) are the eigenvalues of iR⁻ᵀΩR⁻¹/2.
    """
    statistics, operator = state.statistics, state.correlators
    assert isinstance(operator, Lattice)
    G = statistics.two_point(operator.floats.toarray())
    noise: Any = state.error + ULP * (NOISE + math.sqrt(len(G)))
    if isinstance(statistics, Fermions):
        n = np.linalg.eigvalsh(G)[::-1]
        amplitude = _fermions(statistics, np.sqrt(n.clip(0)), np.sqrt((1 - n).clip(0)))
    else:
        k, scales = len(G) // 2, np.sqrt(G.diagonal())
        W = below(cholesky(G / np.outer(scales, scales)), np.eye(2 * k))
        half = (W[:, :k] / scales[:k]) @ (W[:, k:] / scales[k:]).T
        t, U = (part[..., k:] for part in np.linalg.eigh(0.5j * (half - half.T)))
        amplitude = np.sqrt(((1 / t - 1) / 2).clip(0))
        noise = noise * (np.abs(W.T @ U) ** 2).sum(axis=0) / (2 * t) + ULP * NOISE / t**2
    size = np.abs(amplitude)
    error = noise / (np.sqrt(size**2 + noise) + size)
    return Spectrum(statistics, amplitude, error, lambda: (G, 0.0))


def _singular_values(factor: Any) -> Floats:
    """One for each row, descending."""
    values = np.zeros(len(factor))
    if factor.size:
        values[: min(factor.shape)] = np.linalg.svd(factor.T, compute_uv=False)
    return values


def _fermions(statistics: Fermions, filled: Floats, empty: Floats) -> Floats:
    """From √n and √(1 − n) of each mode. With pairing, the upper half lists them all."""
    amplitude = np.where(filled > empty, -empty, filled) / np.hypot(filled, empty)
    return np.abs(amplitude[len(amplitude) // 2 :]) if statistics.pairing else amplitude


def _bosons(Z: Any) -> tuple[Floats, float]:
    """√n, and the factor by which the basis has grown the rounding errors.

    Let the columns of Q span the rows of (Re Z, Im Z), and J stand for i. Then the parts of JQ
    within and beyond that span have the singular values tanh(ε/2) and 1/cosh(ε/2), each twice.
    """
    rows = np.hstack([Z.real, Z.imag])
    Q, R = np.linalg.qr((rows / np.linalg.norm(rows, axis=1, keepdims=True)).T)
    real, imaginary = np.split(Q, 2)
    within = imaginary.T @ real
    within -= within.T
    sech = _singular_values((np.vstack([-imaginary, real]) - Q @ within).T)[::2]
    tanh = _singular_values(within)[::-2] if sech[0] > HOT else np.sqrt(1 - sech**2)
    inverse, info = linalg.lapack.dtrcon(R)
    if info or not min(inverse, tanh[0]) > ULP:
        raise beyond_float64("the correlators are nearly singular")
    return sech / np.sqrt(2 * tanh * (1 + tanh)), max(1 / inverse / math.sqrt(len(R)), 1)
