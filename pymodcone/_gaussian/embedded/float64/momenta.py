"""The reduced state of an infinite chain in float64, as a sum over momenta.

A factor has a column for each momentum and band: the Bloch wave on the region, times the roots of
its occupation and of the quadrature's weight. Gauss's rule is exact for the square of a polynomial
that its nodes can interpolate. So the last Legendre coefficients of the waves on a panel bound the
error of the factor itself, and a panel is halved until they are small.
"""

import functools
import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from flint import arb
from numpy.polynomial import legendre
from scipy import linalg

from pymodcone._gaussian.bloch import RESOLUTION, Bloch
from pymodcone._gaussian.embedded.float64.finite_lattice import sinc
from pymodcone._gaussian.embedded.float64.reduced_state import Reduced
from pymodcone._gaussian.states import Infinite, InfiniteQuench
from pymodcone._gaussian.statistics import Fermions
from pymodcone._linalg.failures import IllConditioned
from pymodcone._linalg.fixed_point.fixed import working_precision
from pymodcone._support import costs
from pymodcone._support.costs import Cost
from pymodcone._support.report import progress
from pymodcone._support.types import Floats

EPS = float(np.finfo(float).eps)
# Panels are planned for the first error in a factor, and halved if they show the second.
PLANNED, ACCEPTED = 2e-13, 1e-12
# A panel is halved beforehand if a singularity calls for more nodes than the first, or all
# together for more than the second. Its matrices may have so many entries.
NEAR_NODES, MOST_NODES, MOST_ENTRIES = 56, 256, 2**21
# The search for a feature that no root foretold may take so many halvings.
MOST_HALVINGS = 1000
# A factor is compressed once it has twice as many columns as rows, and so many entries.
BATCH, QR_BLOCK = 2**18, 64
# The ellipses round a panel that are tried: log ρ as a part of the largest, and that at most.
ELLIPSES, FAR_ELLIPSE = np.geomspace(0.01, 1, 40), 4.0
# With an error above this, nothing is known.
USELESS = 1e-2


class _Waves(NamedTuple):
    """A matrix at each momentum, with bounds on its norm and on the error of that matrix."""

    matrix: Any
    norm: Floats
    error: Floats

    def __add__(self, other: Any) -> "_Waves":
        return _Waves._make(a + b for a, b in zip(self, other, strict=True))

    def __matmul__(self, other: "_Waves") -> "_Waves":
        error = self.norm * other.error + self.error * other.norm
        return _Waves(self.matrix @ other.matrix, self.norm * other.norm, error)


_Pair: TypeAlias = tuple[_Waves, _Waves]


class _Bands(NamedTuple):
    """The eigenpairs of h(k) at some momenta. ``noise`` is the error of h(k)."""

    values: Floats
    vectors: Any
    noise: float

    @classmethod
    def of(cls, operator: Bloch, k: Floats, noise: float) -> "_Bands":
        values, vectors = np.linalg.eigh(operator.at(k))
        return cls(values, vectors, noise)

    def weighted(self, f: Callable[[Floats], Any]) -> _Waves:
        """The eigenvectors times f. Noise moves f(h) as the steepest divided difference says."""
        below, at, above = f(np.add.outer([-self.noise, 0, self.noise], self.values))
        steps = abs(np.diff(at)) * (self.noise / (np.diff(self.values) + 2 * self.noise))
        error = np.maximum(abs(above - at), abs(below - at)).max(1) + steps.max(1, initial=0)
        norm = abs(at).max(axis=1)
        return _Waves(self.vectors * at[:, None], norm, error + 2 * EPS * norm)

    def function(self, f: Callable[[Floats], Any]) -> _Waves:
        waves = self.weighted(f)
        return waves._replace(matrix=waves.matrix @ self.vectors.conj().swapaxes(1, 2))


class _FactorColumns:
    """A factor Z that grows by columns. A QR factorisation keeps ZZ† with as many as rows."""

    def __init__(self, rows: int) -> None:
        self.parts: list[Any] = []
        self.rows, self.count = rows, 0

    def add(self, columns: Any) -> None:
        """Append these columns, which are given as rows."""
        self.parts.append(columns)
        self.count += len(columns)
        if self.count > max(2 * self.rows, BATCH / self.rows):
            self.parts, self.count = [self.factor().T], self.rows

    def factor(self) -> Any:
        padding = np.zeros((max(self.rows - self.count, 0), self.rows))
        whole = np.concatenate([part.T for part in (*self.parts, padding)], axis=1)
        if self.count <= 2 * self.rows:
            return whole
        self.parts.clear()
        qr: Any = linalg.get_lapack_funcs("geqrt", [whole])
        return np.triu(qr(min(self.rows, QR_BLOCK), whole.T, overwrite_a=True)[0][: self.rows]).T


def reduced(state: Infinite, uncertainty: float) -> Reduced:
    """The factors on the region. ``uncertainty`` is the relative error of the user's entries."""
    fermionic, rows = isinstance(state.statistics, Fermions), _rows(state)
    cells, orbitals = state.cells[:rows], state.orbitals[:rows]
    distinct, index = np.unique(cells - (cells.max() + cells.min()) / 2, return_inverse=True)
    factors = (
        [_FactorColumns(rows), _FactorColumns(rows)] if fermionic else [_FactorColumns(2 * rows)]
    )

    def on_region(waves: _Waves, phases: Any) -> Any:
        columns = waves.matrix.swapaxes(1, 2)
        node, band = np.nonzero(columns.any(axis=2))
        found = columns[node, band].take(orbitals, 1) * phases[node]
        return np.vstack([found.real, found.imag]) if _is_real(state) else found

    squares = np.zeros(2)
    with np.errstate(all="ignore"):
        shift = _fermi_error(state, state.operator.noise(uncertainty))
        for k, weights, pairs, more in _integrand(state, uncertainty):
            phases = (np.exp(1j * np.outer(k, distinct)) * np.sqrt(weights)[:, None]).take(index, 1)
            squares += more
            for pair in pairs:
                parts = [on_region(waves, phases) for waves in pair]
                for j, part in enumerate(parts if fermionic else [np.hstack(parts)]):
                    factors[j].add(part)
        found, errors = tuple(factor.factor() for factor in factors), np.sqrt(squares)
        error = float(errors.max() + shift) if fermionic else _relative(found[0], errors)
    if not error < USELESS:
        raise _undecided("the state changes with the last digits of the entries")
    return Reduced(state.statistics, found, error)


def _integrand(
    state: Infinite, uncertainty: float
) -> Iterator[tuple[Floats, Floats, list[_Pair], Floats]]:
    """For each panel: its nodes, weights and waves, and the squared errors of both in a pair."""
    operators = [state.operator, *([state.after] if isinstance(state, InfiniteQuench) else [])]
    noises = [operator.noise(uncertainty) for operator in operators]
    waves_of = _fermions if isinstance(state.statistics, Fermions) else _bosons
    pending, span, halvings = _panels(state), state.span, 0
    with progress("momenta", len(pending)) as bar:
        while pending:
            start, width, count = pending.pop()
            t, weights, last = _gauss(count)
            k, share = start + width * t, width / (math.pi if _is_real(state) else 2 * math.pi)
            bands = [_Bands.of(h, k, noise) for h, noise in zip(operators, noises, strict=True)]
            pairs, back = waves_of(state, *bands), bands[0].vectors.conj().swapaxes(1, 2)
            # The phases of the outermost cells are the hardest to follow.
            outer = np.exp(0.5j * (span - 1) * width * t)
            tests = np.vstack([last * outer, last * outer.conj()])
            sizes = [[_sizes(waves, back, tests, weights) for waves in pair] for pair in pairs]
            tail, noise, norm = np.sum(sizes, axis=0).T
            if not np.isfinite(tail + noise).all():
                raise _undecided("a mode is not surely positive, or the correlators overflow")
            rough = tail > ACCEPTED * norm.clip(waves_of is _fermions) / share**0.5 + 4 * noise
            if rough.any() and width > RESOLUTION:
                if (halvings := halvings + 1) > MOST_HALVINGS:
                    raise _undecided("the integral over the momenta does not settle")
                pending += [(start, width / 2, count), (start + width / 2, width / 2, count)]
                bar.update(-1)
                continue
            error = tail + noise + EPS * span * norm  # The last is the rounding of the phases.
            yield k, weights * share, pairs, share * error**2
            bar.update()


def _sizes(waves: _Waves, back: Any, tests: Any, weights: Floats) -> tuple[float, float, float]:
    """The last Legendre coefficients, and the means of the error and the norm.

    Going ``back`` from the eigenbasis removes the eigenvectors' arbitrary phases.
    """
    coefficients = tests @ (waves.matrix @ back).reshape(len(weights), -1)
    noise, norm = np.sqrt(np.square([waves.error, waves.norm]) @ weights)
    return float(np.linalg.norm(coefficients, axis=1).max()), noise, norm


def _fermions(state: Infinite, bands: _Bands, later: _Bands | None = None) -> list[_Pair]:
    """The columns of F and of E."""

    def root(energy: Floats) -> Any:
        T = state.temperature
        return np.exp(-np.logaddexp(0, energy / T) / 2) if T else 1.0 * (energy < 0)

    F, E = bands.weighted(root), bands.weighted(lambda energy: root(-energy))
    if later is None:
        return [(F, E)]
    assert isinstance(state, InfiniteQuench)
    U = later.function(lambda energy: np.exp(-1j * state.time * energy))
    return [(U @ F, U @ E)]


def _bosons(state: Infinite, bands: _Bands, later: _Bands | None = None) -> list[_Pair]:
    """The rows of φ and of π: for a with the weight n + 1, and at a temperature for a† with n."""
    T, power = state.temperature, float(1 / (2 * state.operator.power))

    def pair(sign: int) -> _Pair:
        def amplitude(value: Floats, exponent: float) -> Any:
            omega = np.where(value > 0, value, np.nan) ** power
            return omega**exponent / np.sqrt(2 * abs(np.expm1(sign * omega / T)) if T else 2)

        field = bands.weighted(lambda value: amplitude(value, -0.5))
        return field, bands.weighted(lambda value: sign * 1j * amplitude(value, 0.5))

    pairs = [pair(-1), pair(1)] if T else [pair(-1)]
    if later is None:
        return pairs
    assert isinstance(state, InfiniteQuench)
    t = state.time
    c = later.function(lambda square: np.cos(np.sqrt(square + 0j) * t).real)
    s = later.function(lambda square: t * sinc(np.sqrt(square + 0j) * t))
    r = later.function(
        lambda square: -(np.sqrt(square + 0j) * np.sin(np.sqrt(square + 0j) * t)).real
    )
    return [(c @ field + s @ momentum, r @ field + c @ momentum) for field, momentum in pairs]


def _relative(Z: Any, errors: Floats) -> float:
    """The ``errors`` of the rows of φ and of π, in the basis in which Re ZZ† is the identity."""
    scaled = Z / np.repeat(errors, len(Z) // 2)[:, None]
    gram = scaled.real @ scaled.real.T + scaled.imag @ scaled.imag.T
    scales = 1 / np.sqrt(gram.diagonal())
    try:
        lower = linalg.cholesky(gram * np.outer(scales, scales), lower=True)
    except ValueError:
        return math.inf
    inverse = abs(linalg.solve_triangular(lower, np.diag(scales), lower=True))
    return math.sqrt(2 * inverse.sum(axis=0).max() * inverse.sum(axis=1).max())


def _panels(state: Infinite) -> list[tuple[float, float, int]]:
    """The start, width and number of nodes of each panel. Panels end at the Fermi points.

    The coefficients of a function fall as ρ⁻ⁿ, times its size on the ellipse with the foci ±1 and
    the sum of axes 2ρ (Bernstein). The nearest singularity bounds ρ, and phases grow with it.
    """
    roots, real = state.operator.float_roots(state.level), state.operator.fermi_points(state.level)
    lowest = 0 if _is_real(state) else -math.pi
    ends = [lowest, *real[(lowest + RESOLUTION < real) & (real < math.pi - RESOLUTION)], math.pi]
    reach = max(len(state.operator.hoppings) - 1, 1)
    if isinstance(state, InfiniteQuench):
        reach = max(reach, len(state.after.hoppings) - 1)
    most = min(MOST_NODES, MOST_ENTRIES // len(state.operator.hoppings[0]) ** 2)
    pending, panels, digits = list(pairwise(ends)), [], -math.log(PLANNED)
    while pending:
        a, b = pending.pop()
        others = roots[np.minimum(abs(roots - a), abs(roots - b)) > 2 * RESOLUTION]
        furthest = np.arccosh((2 * others - a - b) / (b - a)).real.min(initial=FAR_ELLIPSE)
        log_rho = furthest * ELLIPSES
        height = (b - a) / 2 * np.sinh(log_rho)
        growth = (
            height * (state.span - 1) / 2
            + state.spread * np.sinh((reach * height).clip(0, 9)) / reach
        )
        count = ((digits + growth) / log_rho).min() + 2
        if (count > most or digits > NEAR_NODES * furthest) and b - a > RESOLUTION:
            pending += [(a, (a + b) / 2), ((a + b) / 2, b)]
        else:
            panels.append((a, b - a, 4 * math.ceil(min(count, most) / 4)))
    return panels


def _fermi_error(state: Infinite, noise: float) -> float:
    """What the Fermi points' errors add.

    The waves at a Fermi point have the squared norm ``span``. A small Fermi sea magnifies the
    shift, and where two bands cross, a gap within the noise acts through its logarithm.
    """
    operator = state.operator
    if not state.temperature and operator.is_flat_at_zero(0):
        raise _undecided("a flat band lies at zero")
    errors, seas, meeting = operator.probe(operator.fermi_points(state.level), noise)
    if np.isinf(errors).any() or (len(errors) and not isinstance(state.statistics, Fermions)):
        raise _undecided("a band touches zero")
    gains = np.sqrt(state.span * (state.span + 1 / seas)) * np.where(meeting, -np.log(EPS), 1)
    return float(errors @ gains / (2 * math.pi))


@functools.cache
def _gauss(count: int) -> tuple[Floats, Floats, Floats]:
    """Nodes and weights on [0, 1], and what gives the last two Legendre coefficients."""
    with working_precision(64):
        rule = [arb.legendre_p_root(count, j, weight=True) for j in range(count)]
        t, weights = np.array([(float((1 - x) / 2), float(w / 2)) for x, w in rule]).T
    last = legendre.legvander(2 * t - 1, count - 1)[:, -2:] * np.sqrt(2 * count - np.array([3, 1]))
    return t, weights, last.T * weights


def _rows(state: Infinite) -> int:
    """The number of the region's basis vectors, without the real form's second half."""
    return state.size // (1 + state.operator.embedded)


def _is_real(state: Infinite) -> bool:
    """Whether the waves at −k are the conjugates of those at k, so that half the zone will do."""
    fermionic = isinstance(state.statistics, Fermions) and not isinstance(state, InfiniteQuench)
    return fermionic and np.isrealobj(state.operator.hoppings)


def _undecided(symptom: str) -> IllConditioned:
    return IllConditioned(symptom, "Open a gap, or give exact entries.")


def cost(state: Infinite, bits: int) -> Cost:
    """An estimate for ``reduced``, with a Fermi point for each band."""
    size, rows = len(state.operator.hoppings[0]), _rows(state)
    nodes = 5 * (state.span / 2 + state.spread) + 2 * NEAR_NODES * size
    pencil = 2 * size * (len(state.operator.hoppings) - 1)
    height = rows * (1 if isinstance(state.statistics, Fermions) else 2)
    cubes = nodes * size * (15 * size**2 + 2 * height**2) + 100 * pencil**3
    seconds = costs.seconds(dense_cube=cubes / 2, pivot=nodes / 20)
    return Cost(seconds, costs.memory(float_entry=2 * height**2 + MOST_ENTRIES))
