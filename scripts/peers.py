"""The textbook formulas in many digits, as a one-off script would do them, for the benchmark.

The peers are given this package's fast kernel integrals, and form M₋ alone. Both favour them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pymodcone._model.physics import Physics
from pymodcone._results.setup import Setup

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


def correlator_formula(library: Library, A: Any, inside: Any) -> Any:
    """M₋ of a region from X = A^(−1/2) and P = A^(1/2) on it.

    With X = FFᵀ and FᵀPF = U diag(ν²) Uᵀ, it is FU diag(2 arcoth(ν)/ν) (FU)ᵀ.
    """
    half = library.number(0.5)
    values, vectors = library.eigh(np.array([[library.number(x) for x in row] for row in A]))
    rows = vectors[inside]
    X, P = (library.product(rows * values**power, rows.T) for power in (-half, half))
    values, vectors = library.eigh(X)
    F = vectors * values**half
    squares, U = library.eigh(library.product(library.product(F.T, P), F))
    modes = library.product(F, U)
    weights = np.array([2 * library.arcoth(nu) / nu for nu in squares**half])
    return library.product(modes * weights, modes.T).astype(float)
