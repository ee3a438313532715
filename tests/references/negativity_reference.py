"""The negativity on a mesh, from two-point functions in many digits and the textbook's formulas."""

import numpy as np
from flint import arb
from scipy import linalg

from pymodcone._gaussian.embedded.many_digits.powers import Frequencies
from pymodcone._gaussian.first_order import FirstOrder
from pymodcone._gaussian.states import Equilibrium
from pymodcone._linalg.fixed_point.eigen import diagonalise
from pymodcone._linalg.fixed_point.fixed import ball
from pymodcone._linalg.fixed_point.limbs import Limbs
from pymodcone._linalg.fixed_point.products import product
from pymodcone._support.types import Floats, Mask

# The two-point functions keep so many bits in their smallest entries.
BITS = 64
# The last step is in float64, and leaves this much for each mode, relative to the largest.
ROUNDING = 2e-16


def in_many_digits(state: Equilibrium, first: Mask, second: Mask) -> tuple[float, float]:
    """The value and its rounding error."""
    both = first | second
    flip = 1 - 2.0 * second[both]
    return (_fermions if isinstance(state.operator, FirstOrder) else _bosons)(state, both, flip)


def _bosons(state: Equilibrium, both: Mask, flip: Floats) -> tuple[float, float]:
    """The eigenvalues 4ν² of XP′, from the pencil (XP′X − X, X) in a basis where X is about 1."""
    modes, T = Frequencies.of(state.operator, BITS), ball(state.temperature)

    def heat(omega: arb) -> arb:
        return (omega / (2 * T)).coth() if state.temperature else arb(1)

    field = modes.values(lambda omega: heat(omega) / omega)
    momentum = modes.values(lambda omega: heat(omega) * omega)
    rough = modes.floats(field)[np.ix_(both, both)]
    last = -BITS - 2 * int(np.abs(np.log2(rough.diagonal())).max())
    X, P = (modes.block(values, both, both, last) for values in (field, momentum))
    S = Limbs.from_floats(np.linalg.inv(np.linalg.cholesky(rough)).T, last)
    XS = product(X, S, last)
    flipped = XS.times(Limbs.from_floats(flip[:, None], 0), last)
    metric = product(S.T, XS, last)
    excess = product(flipped.T, product(P, flipped, last), last) - metric
    shifts = linalg.eigvalsh(excess.floats(), metric.floats())
    return -np.log1p(shifts[shifts < 0]).sum() / 2, ROUNDING * len(flip) * (1 + shifts[-1])


def _fermions(state: Equilibrium, both: Mask, flip: Floats) -> tuple[float, float]:
    """With G = 1 − 2N and H² = (1 + G²)/2, the matrices H⁻¹(J ± G)/2 have cosines and sines."""
    h = Limbs.of(state.operator.matrix(BITS))
    spread = h.top - int(np.log2(np.abs(h.floats()).max(axis=1).min()))
    energies, vectors = (part.floats() for part in diagonalise(h, BITS + spread, spread))
    signs = np.tanh(energies / (2 * state.temperature)) if state.temperature else np.sign(energies)
    G = (vectors[both] * signs) @ vectors[both].T
    g, V = np.linalg.eigh(G)
    H = np.sqrt((1 + g**2) / 2)
    c, s = (linalg.svdvals((V / H).T @ (np.diag(flip) + sign * G) / 2) for sign in (1, -1))
    return np.log(c + s[::-1]).sum() + np.log(H).sum(), 10 * ROUNDING * len(G)
