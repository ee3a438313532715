"""Entropies and the negativity of several regions, in the state of a differential operator."""

from collections.abc import Iterator, Sequence

import numpy as np

from pymodcone._gaussian.embedded.float64 import linked_cells
from pymodcone._gaussian.embedded.float64.boson_energies import NOISE, energies, excitations
from pymodcone._gaussian.embedded.float64.excitations import excitation_factors
from pymodcone._gaussian.embedded.float64.occupied import over_temperature
from pymodcone._gaussian.fermion_negativity import time_reversed
from pymodcone._gaussian.first_order import FirstOrder
from pymodcone._gaussian.operators import Green
from pymodcone._gaussian.solution import Levels
from pymodcone._gaussian.states import Equilibrium
from pymodcone._linalg.eigenbasis import Eigenbasis, by_scales
from pymodcone._linalg.failures import beyond_float64
from pymodcone._linalg.resolvent import inverse_root, square_root
from pymodcone._linalg.semiseparable import Semiseparable
from pymodcone._support.threads import blas_threads
from pymodcone._support.types import Floats, Mask

# The modes of a graded Dirac operator have lost a few digits. Against many digits, each adds less
# than this to the negativity.
MODE_NOISE = 1e-13


def levels_of_regions(state: Equilibrium, regions: Sequence[Mask]) -> list[Levels]:
    """The energies of each region, as far as float64 resolves them."""
    with blas_threads(state.size):
        if isinstance(state.operator, FirstOrder):
            return list(linked_cells.levels(state.operator.cells, state.temperature, regions))
        assert isinstance(state.operator, Green)
        return list(_of_green(state.operator.semiseparable(), state.temperature, regions))


def _of_green(
    green: Semiseparable, temperature: float, regions: Sequence[Mask]
) -> Iterator[Levels]:
    """The regions share one eigendecomposition."""
    values, vectors = Eigenbasis.of(square_root(green), graded=True)
    for region in regions:
        s = excitations(1 / values, vectors, region, temperature)
        yield Levels({}, energies(s), least=energies(s + NOISE * (1 + s.max())))


def negativity(state: Equilibrium, first: Mask, second: Mask) -> tuple[float, float]:
    """The logarithmic negativity between two sets of cells, and its rounding error."""
    both = first | second
    with blas_threads(state.size):
        if isinstance(state.operator, FirstOrder):
            values, vectors = by_scales(state.operator.cells.inverse()[0])
            signs = np.tanh(over_temperature(1 / values, state.temperature) / 2)
            G = (vectors[both] * signs) @ vectors[both].T
            return time_reversed(G, 1 - 2.0 * second[both]), MODE_NOISE * len(G)
        assert isinstance(state.operator, Green)
        shifts = _transposed(state.operator.semiseparable(), state.temperature, first, second)
    noise = NOISE * (1 + shifts[-1])
    if not shifts[0] - noise > -1:
        raise beyond_float64("the transposed state is not positive")
    value, most = (float(-np.log1p(x[x < 0]).sum() / 2) for x in (shifts, shifts - noise))
    return value, most - value


def _transposed(green: Semiseparable, temperature: float, first: Mask, second: Mask) -> Floats:
    """4ν² − 1 for the symplectic eigenvalues ν of bosons with the second part's momenta flipped.

    Twice the two-point functions on both parts are X = RᵀR and P, and RPRᵀ − 1 = TᵀT. The
    flip subtracts 2(C + Cᵀ), where C = R₁P₁₂R₂ᵀ. Most ν are all but ½, and
    noise in C would push them below it. So P₁₂ comes from resolvents, and not from the modes, but
    for its thermal part 2ω/(e^(βω) − 1).
    """
    values, vectors = Eigenbasis.of(square_root(green), graded=True)
    omega, both = 1 / values, first | second
    R, T = excitation_factors(omega, vectors[both], temperature)
    gap = over_temperature(omega, temperature)
    heat = (vectors[first] * (2 * omega * np.exp(-gap) / -np.expm1(-gap))) @ vectors[second].T
    C = R[:, first[both]] @ (inverse_root(green, first, second) + heat) @ R[:, second[both]].T
    return np.linalg.eigvalsh(T.T @ T - 2 * (C + C.T))
