"""The energies of bosons in equilibrium, as far as float64 resolves them. Entropies need no more.

Twice the two-point functions are X = coth(βω/2)/ω and P = ω coth(βω/2), where ω = √A. With
X_ii = RᵀR, the eigenvalues of R P_ii Rᵀ are 1 + s², where s = 1/sinh(ε/2). Finding s rather than
1 + s² doubles the range of ε.
"""

import numpy as np
from scipy import linalg

from pymodcone._gaussian.embedded.float64.excitations import excitation_factors
from pymodcone._gaussian.embedded.float64.occupied import over_temperature
from pymodcone._gaussian.embedded.levels import Rounding, Spectrum
from pymodcone._gaussian.embedded.modes import below, cholesky
from pymodcone._gaussian.operators import Lattice
from pymodcone._gaussian.states import Equilibrium, Quench, smaller_side
from pymodcone._linalg.eigenbasis import Eigenbasis
from pymodcone._linalg.failures import beyond_float64
from pymodcone._support.types import Floats, Mask

# Rounding alone leaves this much in every s, relative to the terms that were added up for it.
NOISE = 2.0**-50
# If all s are below this, the sides are so weakly coupled that the coupling is taken on its own.
WEAK = 1e-2
# That gains nothing unless e^(−βω/2) is below this for all modes.
COLD = 0.5


def of_lattice(state: Equilibrium, rounding: Rounding) -> Spectrum:
    """Runs with perturbed entries and other rounding errors show the error."""
    return _spectrum(state, 0).checked(
        lambda seed: _spectrum(rounding.perturbed(seed), seed + 1),
        max(lattice_of(part).condition for part in state.parts),
    )


def lattice_of(state: Equilibrium | Quench, nudge: int = 0) -> Lattice:
    assert isinstance(state.operator, Lattice)
    return state.operator.nudged(nudge)


def _spectrum(state: Equilibrium, nudge: int) -> Spectrum:
    def correlators() -> tuple[Floats, float]:
        A = lattice_of(state, nudge)
        omega, V = frequencies(A), A.modes[1]
        V, n = V[state.inside], 0.5 / np.tanh(over_temperature(omega, state.temperature) / 2)
        return linalg.block_diag(V * (n / omega) @ V.T, V * (n * omega) @ V.T), NOISE

    runs = [
        _of_part(lattice_of(part, nudge), part.inside, part.temperature) for part in state.parts
    ]
    s = np.sort(np.concatenate([values for values, _ in runs]))[::-1]
    root, noise = np.sqrt(2 + 2 * np.hypot(1, s)), NOISE * max(size for _, size in runs)
    return Spectrum(state.statistics, s / root, noise / root, correlators)


def energies(s: Floats) -> Floats:
    """ε = 2 arsinh(1/s)."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(2 * np.arcsinh(1 / s))


def excitations(omega: Floats, vectors: Floats, region: Mask, temperature: float) -> Floats:
    """s for each mode in descending order, from the eigenpairs of √A."""
    rows = vectors[region if temperature else smaller_side(region)]
    return np.linalg.svd(excitation_factors(omega, rows, temperature)[1], compute_uv=False)


def _weak_excitations(square: Floats, modes: Eigenbasis, gap: Floats, inside: Mask) -> Floats:
    """``excitations``, with errors relative to the largest s, or to the largest e^(−βω/2).

    For S = √``square``, S_ii S_io + S_io S_oo = ``square``_io gives S_io without a difference. Let
    D = S tanh(βω/2) and HHᵀ = 2S/sinh βω, with the ``gap`` βω, and whiten each side of D. If its
    coupling is C then, s are the singular values of (1 − CCᵀ)^(−1/2)·[C, Hᵢ].
    """
    root, sides = np.sqrt(modes.values), (inside, ~inside)
    rows, weight = [modes.vectors[side] for side in sides], np.exp(-gap)
    (alpha, U), (beta, V) = (Eigenbasis.of(W * root @ W.T) for W in rows)
    D_io = U @ (U.T @ square[np.ix_(*sides)] @ V / np.add.outer(alpha, beta)) @ V.T
    D_io -= rows[0] * (2 * root * weight / (1 + weight)) @ rows[1].T
    F_i, F_o = (cholesky(W * (root * np.tanh(gap / 2)) @ W.T) for W in rows)
    C = below(F_i, below(F_o, D_io.T).T)
    H = below(F_i, rows[0] * np.exp(-gap / 2) * np.sqrt(4 * root / -np.expm1(-2 * gap)))
    Y = below(cholesky(np.eye(len(C)) - C @ C.T), np.hstack([C, H]))
    return np.linalg.svd(Y, compute_uv=False)


def frequencies(lattice: Lattice) -> Floats:
    """ω for each of its modes."""
    if not lattice.modes[0][0] > 0:
        raise beyond_float64("the matrix is not positive")
    return lattice.modes[0] ** float(1 / (2 * lattice.power))


def _of_part(lattice: Lattice, inside: Mask, temperature: float) -> tuple[Floats, float]:
    """s, and the size at which it is rounded."""
    omega, vectors = frequencies(lattice), lattice.modes[1]
    if inside.all():  # The modes of the whole lattice are those of A.
        gap = over_temperature(omega, temperature)
        return 2 * np.exp(-gap / 2) / -np.expm1(-gap), 0.0
    s, gap = excitations(omega, vectors, inside, temperature), over_temperature(omega, temperature)
    heat = float(np.exp(-gap.min() / 2))
    if s[0] > WEAK or heat > COLD or abs(lattice.power) != 1:
        return s, 1 + s[0]
    region = inside if temperature else smaller_side(inside)
    s = _weak_excitations(lattice.floats.toarray(), Eigenbasis(*lattice.modes), gap, region)
    return s, s[0] + heat
