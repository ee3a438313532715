"""Evaluate and integrate the functions that users pass."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from pymodcone._support import inputs
from pymodcone._support.errors import AccuracyError
from pymodcone._support.types import Floats

QUADRATURE_TOLERANCE = 1e-11
# Above this estimate of the relative error, an integral is refused.
QUADRATURE_LIMIT = 1e-7
MAX_SUBDIVISIONS = 2000
# An odd degree and an even one differ even on a step in the middle.
GAUSS_DEGREES = (23, 32)
# So many points are evaluated at once.
BATCH = 1024
# A point's value may depend on the other points by this part of the largest, as a solver's does.
POINTWISE = 1e-3
# Less than this may be the rounding error of a function that vanishes.
NEGLIGIBLE = 1e-12


def quadrature(integrand: Callable[[float], Floats], cuts: Floats) -> Floats:
    """Integrate an array-valued function from the first cut to the last."""
    from scipy import integrate  # Slow to import, and the workers of a sweep never need it.

    value, error, *_ = integrate.quad_vec(
        integrand,
        cuts[0],
        cuts[-1],
        points=cuts[1:-1],
        epsrel=QUADRATURE_TOLERANCE,
        epsabs=1e-200,
        norm="max",
        limit=len(cuts) + MAX_SUBDIVISIONS,
        full_output=True,
    )
    size = max(np.abs(integrand(x)).max() * w for x, w in _midpoints(cuts))
    if not error <= QUADRATURE_LIMIT * max(size, np.abs(value).max()) + 1e-200:
        raise AccuracyError("The integral of the function did not converge. Use a smoother one.")
    return np.asarray(value)


def weighted_sums(
    total: Callable[[Floats, Floats], Floats], cuts: Floats, scale: float = 0
) -> Floats:
    """Integrate an array-valued f, given ``total(x, w)`` = Σ w·f(x) for arrays of points.

    Two Gauss rules between the cuts mostly agree, and take far fewer calls than ``quadrature``.
    Errors count relative to the largest value, or to ``scale`` where terms may cancel.
    """

    def gauss(degree: int) -> Floats:
        nodes, weights = np.polynomial.legendre.leggauss(degree)
        half = np.diff(cuts)[:, None] / 2
        x, w = (cuts[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
        batches = (slice(k, k + BATCH) for k in range(0, len(x), BATCH))
        return np.asarray(sum(total(x[batch], w[batch]) for batch in batches))

    coarse, fine = map(gauss, GAUSS_DEGREES)
    if np.abs(fine - coarse).max() <= QUADRATURE_TOLERANCE * np.abs(fine).max(initial=scale):
        return fine
    return quadrature(lambda x: total(np.array([x]), np.ones(1)), cuts)


def _midpoints(cuts: Floats) -> list[tuple[float, float]]:
    return list(zip((cuts[1:] + cuts[:-1]) / 2, np.diff(cuts), strict=True))


def evaluate(function: Callable[..., Any], x: Floats, *parameters: float) -> Floats:
    """The values of a user's function of one coordinate."""
    return real_values("The function", call_at(function, [x], parameters), x.shape)


def call_at(
    function: Callable[..., Any],
    coordinates: Sequence[Floats],
    parameters: Sequence[Any] = (),
    undefined: tuple[type[Exception], ...] = (),
) -> Any:
    """Call a user's function on arrays, or point by point if it is written for numbers.

    One number for whole arrays may be a constant, but also a reduction such as a norm. The value
    is NaN where the function raises one of the errors ``undefined``.
    """
    if isinstance(function, np.vectorize) and not (function.otypes or function.signature):
        function = function.pyfunc
    values: Any = None
    whole = False
    with suppress(TypeError, ValueError, *undefined):
        values = function(*(x.copy() for x in coordinates), *parameters)
        whole = np.shape(values) == coordinates[0].shape
    if whole and _is_for_arrays(function, coordinates, parameters, values):
        return values

    def at(*point: float) -> Any:
        with suppress(*undefined):
            return function(*point, *parameters)
        return np.nan

    return list(map(at, *(x.tolist() for x in coordinates)))


class _Vectorized(Exception):
    """The function loops with ``np.vectorize``, which casts all values to the type of the first."""


class _Probe(np.ndarray):
    """Positions that notice ``np.vectorize`` however deep it lies: it turns them into objects."""

    def __array_finalize__(self, source: Any) -> None:
        if self.dtype == object:
            raise _Vectorized


def _is_for_arrays(
    function: Callable[..., Any],
    coordinates: Sequence[Floats],
    parameters: Sequence[Any],
    values: Any,
) -> bool:
    """Try one point alone; raise if its value is not the one that it has among the others."""
    k = len(coordinates[0]) // 3
    try:
        alone = function(*(x[k : k + 1].copy().view(_Probe) for x in coordinates), *parameters)
        together = np.asarray(values)
        change = abs(complex(np.asarray(alone).item()) - complex(together[k]))
        known = np.isfinite(together)
    except _Vectorized:
        return False
    except Exception:  # It needs several points, or the caller will refuse its values.
        return True
    if np.inf > change > NEGLIGIBLE and change > POINTWISE * np.abs(together[known]).max(initial=0):
        raise ValueError(
            f"The function's value at {', '.join(f'{x[k]:g}' for x in coordinates)} depends on "
            "the other points in the array. Normalise by a constant, and return floats throughout."
        )
    return True


def real_values(name: str, values: Any, shape: tuple[int, ...]) -> Floats:
    array = inputs.unmasked(name, values)
    if array.dtype.kind not in "biufO" or array.shape not in ((), shape):
        raise ValueError(
            f"{name} must give {shape[0]} real numbers, one for each position, "
            f"but gives {array.dtype} of shape {array.shape}."
        )
    array = np.broadcast_to(array.astype(float), shape)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} has values that are not finite. Define it on the whole grid.")
    return array
