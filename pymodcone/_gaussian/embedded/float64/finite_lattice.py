"""The factors of a finite lattice's state in float64: its modes, weighted by their occupations.

All times after a quench share the overlaps with the later modes, so that each takes one product.
"""

from collections.abc import Callable
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pymodcone._gaussian.embedded.float64.boson_energies import lattice_of
from pymodcone._gaussian.embedded.float64.occupied import over_temperature
from pymodcone._gaussian.embedded.float64.perturbation import Unsettled
from pymodcone._gaussian.embedded.float64.reduced_state import Reduced
from pymodcone._gaussian.embedded.levels import SAFETY, Rounding, Spectrum
from pymodcone._gaussian.embedded.many_digits import edge_modes
from pymodcone._gaussian.operators import Lattice
from pymodcone._gaussian.solution import ACCURACY, Solution
from pymodcone._gaussian.states import Ensemble, Equilibrium, Quench
from pymodcone._gaussian.statistics import Fermions
from pymodcone._linalg.failures import ULP, beyond_float64
from pymodcone._support import costs
from pymodcone._support.costs import Cost
from pymodcone._support.types import Floats

# An eigendecomposition is exact for a matrix within so many rounding errors of its norm.
BACKWARD = 8
# A bound serves if it keeps the amplitudes to this part of the accuracy, as entropies need.
SHARE = 0.5


class _Start(NamedTuple):
    """The factors at time 0, as real or complex matrices whose rows are the later modes.

    Without a quench, their rows are the region's sites.
    """

    factors: list[Any]
    error: float


_STARTS: WeakKeyDictionary[Equilibrium, dict[Lattice, _Start]] = WeakKeyDictionary()


def fermions(state: Equilibrium | Quench, rounding: Rounding) -> Spectrum:
    """The fermions' spectrum. An error δ of h turns the modes by δ/gap, and a quench adds δt."""
    factors, error = _start(state, _fermion_start, rounding.size, nudge=0)
    if isinstance(state, Quench):
        later = lattice_of(state)
        energy, W = later.modes
        left = W[state.inside[: len(W)]] * np.exp(-1j * energy * state.time)
        factors = [_times(left, factor) for factor in factors]
        error += _error(later, rounding.size) * abs(state.time)
    return Reduced(state.statistics, tuple(factors), min(error, 1)).spectrum()


def bosons(state: Equilibrium | Quench, rounding: Rounding) -> Spectrum:
    """The bosons' spectrum. Near a zero mode, perturbed runs replace the too wide error bound."""
    first, bound = _bosons(state, rounding.size, nudge=0)
    bounded = first.within(min(bound, 1))
    if bounded.error.sum() < SHARE * ACCURACY * first.amplitude.clip(max=1).sum():
        return bounded
    # The bound is that of a matrix with this condition. It covers the later Hamiltonian too.
    condition = bound / (BACKWARD * ULP)
    return first.checked(lambda seed: _bosons(rounding.perturbed(seed), 0, seed + 1)[0], condition)


def whole(state: Equilibrium, bits: int) -> Solution:
    """K = H/T for a whole lattice. Raises ``Unsettled`` if rounding moves the lowest energy."""
    h, T, statistics = lattice_of(state), state.temperature, state.statistics
    values, matrix = h.modes[0], h.floats.toarray() / T
    if isinstance(statistics, Fermions):
        if BACKWARD * ULP * h.scale > ACCURACY * max(np.abs(values).min(), T):
            raise Unsettled(state.dynamic_range)
        return Solution.of(statistics, [matrix], np.repeat(values, 1 + h.complex) / T)
    # The softest modes are refined, so only the rounding of the entries is left. ω has half of it.
    if ULP * h.condition / 2 > ACCURACY:
        raise Unsettled(state.dynamic_range)
    return Solution.of(statistics, [np.eye(state.size) / T, matrix], np.sqrt(values) / T)


def cost(state: Equilibrium | Quench, bits: int) -> Cost:
    cubes = state.size**3 * (1 + isinstance(state, Quench))
    return Cost(costs.seconds(dense_cube=cubes), costs.memory(float_entry=state.size**2 / 2))


def _start(
    state: Equilibrium | Quench, of: Callable[..., _Start], uncertainty: float, nudge: int
) -> _Start:
    """``of`` takes the initial state, its eigenvalues, rows of its modes, and their error."""
    initial = state.initial if isinstance(state, Quench) else state
    first, later = (lattice_of(each, nudge) for each in (initial, state))
    levels, V, angle = *first.modes, 0.0
    if of is _fermion_start and not (initial.temperature or isinstance(initial, Ensemble)):
        levels, V, angle = edge_modes.parted(first)

    def start(rows: Any) -> _Start:
        factors, error = of(initial, levels, rows, _error(first, uncertainty))
        return _Start(factors, error + SAFETY * angle)

    if state is initial:
        return start(V[state.inside[: len(V)]])
    known = _STARTS.setdefault(initial, {})
    if later not in known:
        known[later] = start(later.modes[1].conj().T @ V)
    return known[later]


def _fermion_start(state: Equilibrium, energy: Floats, rows: Any, delta: float) -> _Start:
    def weights(T: float) -> list[Floats]:
        """√n and √(1 − n) for each level."""
        if isinstance(state, Ensemble):
            return state.weights
        gap = over_temperature(energy, T)
        return [np.exp(-np.logaddexp(0, sign * gap) / 2) for sign in (1, -1)]

    # A level within δ of the Fermi energy counts as one at that temperature.
    T = max(state.temperature, delta, np.finfo(float).tiny)
    filled, empty = weights(T)
    slopes = np.abs(np.diff(np.arctan2(filled, empty))) / (np.diff(energy) + delta + T * ULP)
    own = 0 if isinstance(state, Ensemble) else (filled * empty).max() / T
    factors = [rows[:, w > 0] * w[w > 0] for w in weights(state.temperature)]
    return _Start(factors, delta * max(slopes.max(initial=0), own))


def _boson_start(state: Equilibrium, values: Floats, rows: Floats, delta: float) -> _Start:
    """A mode has φ = 1/√(2ω) and iπ = √(ω/2). It counts √(n + 1) times, and its conjugate √n.

    The third factor holds the norms of the other two.
    """
    if not values[0] > 0:
        raise beyond_float64("the matrix is not positive")
    omega = values ** float(1 / (2 * state.operator.power))
    if isinstance(state, Ensemble):
        n = state.weights[0] ** 2
        slope = (np.abs(np.diff(np.sqrt(n))) / (np.diff(values) + delta)).max(initial=0)
    else:
        gap, slope = over_temperature(omega, state.temperature), 0
        n = np.exp(-gap) / -np.expm1(-gap)
    modes, held = np.append(np.arange(len(n)), np.flatnonzero(n)), np.sqrt(n[n > 0])
    field = np.append(np.sqrt(n + 1), held) / np.sqrt(2 * omega[modes])
    momentum = np.append(np.sqrt(n + 1), -held) * np.sqrt(omega[modes] / 2)
    norms = np.sqrt([(n + 0.5) * omega**sign for sign in (-1, 1)]).max(axis=1)
    error = delta * (1 / values[0] / abs(float(state.operator.power)) + 2 * slope)
    return _Start([rows[:, modes] * field, rows[:, modes] * momentum, norms], error)


def _bosons(state: Equilibrium | Quench, uncertainty: float, nudge: int) -> tuple[Spectrum, float]:
    """The spectrum, and a bound on the error of Z. An error δ of the later A adds 2δ‖⟨φφ⟩‖t."""
    (field, momentum, norms), error = _start(state, _boson_start, uncertainty, nudge)
    if not isinstance(state, Quench):
        return Reduced(state.statistics, (np.vstack([field, -1j * momentum]),), 0).spectrum(), error
    later, t = lattice_of(state, nudge), state.time
    squares, W = later.modes
    phase, rows = np.sqrt(squares + 0j) * t, W[state.inside]
    cosine, sine = np.cos(phase).real, sinc(phase) * t
    Z = np.empty((2 * len(rows), field.shape[1]), complex)
    Z.real = np.vstack([rows * cosine, rows * (-squares * sine)]) @ field
    Z.imag = np.vstack([rows * -sine, rows * -cosine]) @ momentum
    swing = abs(t) / max(phase[0].real * np.sign(t), 1)
    sizes = norms * [max(np.abs(cosine).max(), 1), max(np.abs(sine).max(), swing)]
    error += 2 * _error(later, uncertainty) * (sizes @ sizes) * abs(t)
    return Reduced(state.statistics, (Z,), 0).spectrum(), error


def sinc(phase: Any) -> Any:
    """sin x/x for real or imaginary x. NumPy's rounds x anew, and so would not match cos x."""
    return np.real(np.divide(np.sin(phase), phase, out=np.ones_like(phase), where=phase != 0))


def _error(h: Lattice, uncertainty: float) -> float:
    """How far the matrix that was diagonalised may be from the one that is meant."""
    return (3 * uncertainty + BACKWARD * ULP) * h.scale


def _times(left: Any, right: Any) -> Any:
    """A complex matrix times one that may be real, which then takes half the work."""
    if np.iscomplexobj(right):
        return left @ right
    return (right.T @ np.ascontiguousarray(left.T).view(float)).view(complex).T
