"""The textbook formulas in many digits, as a one-off script would do them, for the benchmark.

The peers are given this package's fast kernel integrals, or the correlators of an infinite chain,
and form one matrix alone. All that favours them.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from pymodcone._fields.physics import Physics
from pymodcone._grid.setup import Setup

BITS = 2200


class Library(NamedTuple):
    number: Callable[[Any], Any]
    eigh: Callable[[Any], Any]
    inverse: Callable[[Any], Any]
    product: Callable[[Any, Any], Any]
    arcoth: Callable[[Any], Any]


def on_flamp(bits: int = BITS) -> Library:
    import flamp
    import gmpy2

    flamp.set_precision(bits)
    return Library(gmpy2.mpfr, flamp.eigh, flamp.inverse, np.matmul, lambda x: gmpy2.atanh(1 / x))


def on_mpmath() -> Library:
    from mpmath import mp

    mp.prec = BITS

    def array(matrix: Any) -> Any:
        return np.array(matrix.tolist(), dtype=object)

    def eigh(matrix: Any) -> Any:
        values, vectors = mp.eigsy(mp.matrix(matrix.tolist()))
        return array(values).ravel(), array(vectors)

    return Library(
        mp.mpf,
        eigh,
        lambda a: array(mp.matrix(a.tolist()) ** -1),
        lambda a, b: array(mp.matrix(a.tolist()) * mp.matrix(b.tolist())),
        mp.acoth,
    )


LIBRARIES: dict[str, Callable[[], Library]] = {"flamp": on_flamp, "mpmath": on_mpmath}


def defining_formula(library: Library, geometry: str, n: int, mass: float, ell: int) -> Any:
    """M₋ = 2 S arcoth(S⁻¹χS + SχS⁻¹ − 1) S, in float64 at the end."""
    setup = Setup.read(geometry, n, backend="embedded")
    state = setup.state(Physics(setup.geometry, mass, ell))
    fixed = state.operator.matrix(BITS)
    unit = library.number(2) ** fixed.exponent
    S = np.array([[library.number(int(k)) * unit for k in row] for row in fixed.integers])
    if state.operator.power == -1:
        values, vectors = library.eigh(S)
        S = library.product(vectors * values ** library.number(0.25), vectors.T)
    half = library.product(library.inverse(S)[:, state.inside], S[state.inside])
    values, vectors = library.eigh(half + half.T - np.eye(n, dtype=int).astype(object))
    modes = library.product(S, vectors)
    energies = np.array([2 * library.arcoth(value) for value in values])
    return library.product(modes * energies, modes.T).astype(float)


def _eigh(library: Library, floats: Any) -> Any:
    return library.eigh(np.frompyfunc(library.number, 1, 1)(floats))


def finite_vacuum(library: Library, A: Any, inside: Any) -> Any:
    """M₋ of a region from X = A^(−1/2) and P = A^(1/2) on it."""
    (values, vectors), half = _eigh(library, A), library.number(0.5)
    rows = vectors[inside]
    return vacuum_formula(library, *((rows * values**power) @ rows.T for power in (-half, half)))


def vacuum_formula(library: Library, X: Any, P: Any) -> Any:
    """With X = FFᵀ and FᵀPF = U diag(ν²) Uᵀ, M₋ is FU diag(2 arcoth(ν)/ν) (FU)ᵀ."""
    (values, vectors), half = library.eigh(X), library.number(0.5)
    F = vectors * values**half
    squares, U = library.eigh(F.T @ P @ F)
    modes = F @ U
    weights = np.array([2 * library.arcoth(nu) / nu for nu in squares**half])
    return ((modes * weights) @ modes.T).astype(float)


def fermion_formula(library: Library, N: Any) -> Any:
    """k = log(1 − N) − log N."""
    values, vectors = library.eigh(N)
    energies = np.array([2 * library.arcoth(1 / (1 - 2 * value)) for value in values])
    return ((vectors * energies) @ vectors.conj().T).astype(complex)


def sine_kernel(sites: int) -> Any:
    """N of the hopping chain at half filling."""
    import gmpy2

    row = [(0, 1, 0, -1)[d % 4] / (gmpy2.const_pi() * d) for d in range(1, sites)]
    return _toeplitz([gmpy2.mpfr(0.5), *row])


def harmonic_chain(blocks: dict[int, float], sites: int, bits: int) -> list[Any]:
    """X and P."""
    square = [blocks[0], blocks[1]]
    return [_toeplitz(_fourier(square, power, sites, bits)) for power in (-0.5, 0.5)]


def two_bands(blocks: dict[int, Any], size: int, bits: int) -> Any:
    """N = (1 − h/E)/2 for real 2×2 blocks without a trace, so that h² = E² at each momentum."""
    own, onward = np.array(blocks[0], float), np.array(blocks[1], float)
    square = own @ own + onward @ onward.T + onward.T @ onward, own @ onward + onward @ own
    g = _fourier(
        [term.trace() / 2 for term in (*square, onward @ onward)], -0.5, size // 2 + 1, bits
    )
    distance = np.arange(size // 2)[:, None] - np.arange(size // 2)
    terms = ((-1, onward.T), (0, own), (1, onward))
    sign = sum(np.kron(g[abs(distance + offset)], block) for offset, block in terms)
    return (np.eye(size) - sign) / 2


def _fourier(terms: list[float], power: float, count: int, bits: int) -> Any:
    """The first coefficients of (a₀ + 2Σ aⱼ cos jk)^power, by the midpoint rule."""
    import gmpy2

    decay = np.abs(np.log(np.abs(np.roots([*terms[:0:-1], *terms])).clip(1e-9))).min()
    points = math.ceil((bits * math.log(2) / decay + count) / 2)
    angles = [gmpy2.const_pi() * (j + 0.5) / points for j in range(points)]
    waves = [np.ones(points, object), np.array(list(map(gmpy2.cos, angles)))]
    for _ in range(count):
        waves.append(2 * waves[1] * waves[-1] - waves[-2])
    values = (2 * np.dot(terms, waves[: len(terms)]) - terms[0]) ** gmpy2.mpfr(power)
    return np.dot(waves[:count], values) / points


def _toeplitz(row: Any) -> Any:
    return np.array([[row[abs(j - k)] for k in range(len(row))] for j in range(len(row))])


def fermion_quench(library: Library, h: Any, after: Any, sites: Any, times: Any) -> Iterator[Any]:
    """k at each time, from the filled modes on the region. Both matrices are diagonalised once."""
    import gmpy2

    (levels, modes), (energies, W) = _eigh(library, h), _eigh(library, after)
    filled = W.T @ modes[:, levels < 0]
    for time in times:
        phases = np.array([gmpy2.exp(-1j * time * energy) for energy in energies])
        Z = (W[sites] * phases) @ filled
        yield fermion_formula(library, Z @ Z.conj().T)


def boson_quench(library: Library, A: Any, after: Any, sites: Any, times: Any) -> Iterator[Any]:
    """M₋ at each time. With 2Γ = FFᵀ and J = F⁻¹ΩF⁻ᵀ, H is F⁻ᵀ(ε/t)F⁻¹, where t² = JᵀJ."""
    import gmpy2

    (squares, modes), (later, W) = _eigh(library, A), _eigh(library, after)
    half, k = library.number(0.5), len(sites)
    overlaps, omega, root = W.T @ modes, later**half, squares ** (half / 2)
    for time in times:
        sin, cos = np.array([gmpy2.sin_cos(frequency * time) for frequency in omega]).T
        a, b, c = ((W[sites] * f) @ overlaps for f in (cos, sin / omega, -sin * omega))
        Z = np.block([[a / root, b * root], [c / root, a * root]])
        values, vectors = library.eigh(Z @ Z.T)
        G = vectors / values**half
        J = G[:k].T @ G[k:]
        t_squared, U = library.eigh((J - J.T).T @ (J - J.T))
        weights = np.array([2 * library.arcoth(1 / t) / t for t in t_squared**half])
        rows = G[k:] @ U
        yield ((rows * weights) @ rows.T).astype(float)
