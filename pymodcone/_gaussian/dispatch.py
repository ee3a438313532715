"""The one way into the engines: a state goes in, and a result with its rounding error comes out."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pymodcone._gaussian import precision as search
from pymodcone._gaussian import routes
from pymodcone._gaussian.embedded.float64 import perturbation
from pymodcone._gaussian.embedded.levels import Rounding
from pymodcone._gaussian.embedded.many_digits import edge_modes
from pymodcone._gaussian.embedded.many_digits.boson_negativity import check_cost as check_transposed
from pymodcone._gaussian.embedded.many_digits.boson_negativity import negativity as transposed
from pymodcone._gaussian.julia import julia_engine
from pymodcone._gaussian.reduction import Reduction
from pymodcone._gaussian.routes import FLOAT64, JULIA, MANY_DIGITS, MPMATH
from pymodcone._gaussian.several_regions import levels_of_regions, negativity
from pymodcone._gaussian.solution import Solution, sensitivity
from pymodcone._gaussian.states import Equilibrium, State, is_vacuum
from pymodcone._gaussian.statistics import Bosons
from pymodcone._linalg.failures import FLOAT64_BITS, IllConditioned, beyond_float64
from pymodcone._support import inputs
from pymodcone._support.threads import blas_threads
from pymodcone._support.types import Floats

#: The parts of the engines that other folders use as they are.
__all__ = [
    "Reduction",
    "Rounding",
    "check_transposed",
    "edge_modes",
    "levels_of_regions",
    "negativity",
    "transposed",
]

BACKENDS = (*search.EMBEDDED, JULIA, MPMATH)
BACKEND_VARIABLE = "PYMODCONE_BACKEND"
MAX_SIZE = 8192

# Before values are read, rounding errors of this size tell equal eigenvalues apart.
ROUNDING = 2e-16
# For such values, many digits take over where the noise exceeds this part of the tolerance, but
# only if the estimate of their time is below so many seconds. Graded matrices take longer.
NOISE_SHARE, WORTH_SECONDS = 0.3, 30


def read_backend(backend: Any) -> str:
    """The environment variable takes the place of "auto"."""
    name = inputs.choice("backend", backend, BACKENDS)
    if name == "auto" and os.environ.get(BACKEND_VARIABLE, "").strip():
        return inputs.choice(BACKEND_VARIABLE, os.environ[BACKEND_VARIABLE], BACKENDS)
    return name


def read_precision(precision: Any) -> int | None:
    if precision is None:
        return None
    bits = inputs.whole("precision", precision, least=1)
    if bits > search.MAX_BITS:
        raise ValueError(
            f"precision={bits} is above the limit of {search.MAX_BITS} bits. Leave it out."
        )
    return bits


def check(state: State, backend: str, precision: int | None) -> None:
    """Refuse what cannot be done, before any work."""
    route = search.first_route(state, backend)
    if precision and precision != FLOAT64_BITS and route.method == FLOAT64:
        route = search.first_route(state, MANY_DIGITS)
    if backend == JULIA:
        julia_engine.require()
    search.check_feasible(route, state, precision or search.first_bits(route, state))


def seconds(state: State) -> float:
    """Roughly the time of ``solve``. With several boundary points, float64 seldom suffices."""
    several = np.count_nonzero(np.diff(state.parts[0].inside)) > 1
    route = search.first_route(state, MANY_DIGITS if several else "embedded")
    return route.cost(state, search.first_bits(route, state)).seconds


def solve(
    state: State, backend: str = "embedded", precision: int | None = None, hint: int | None = None
) -> Solution:
    """The blocks and the energies. ``hint`` is a number of bits that sufficed for much the same."""
    if backend in search.EMBEDDED:
        return search.on_embedded(state, precision, hint)
    return search.on_textbook(search.first_route(state, backend), state, precision)


def measure(
    state: State, read: Callable[[Solution], Floats], tolerance: float | None
) -> tuple[Floats, int]:
    """Values that need only some of a solution to be right, and its dynamic range.

    ``read`` gives the values and their own rounding errors as two rows. The result's second row
    adds the change under a perturbation. Without a ``tolerance``, nothing is checked. Many digits
    take over only for bosons, and where they pay.
    """
    route = routes.for_matrices(state, FLOAT64)
    if route and route.prepare:
        try:
            with blas_threads(state.size):
                prepared = route.prepare(state)
                solution = prepared.perturbed(ROUNDING, 1).solve(state.outside)
                found, span = read(solution), max(state.dynamic_range, solution.dynamic_range)
                state = replace(state, dynamic_range=span)
                del solution
                count = int(tolerance is not None and not perturbation.is_stable(state))
                others = perturbation.perturbed_solutions(prepared, state.outside, count)
                noise = perturbation.SAFETY * sensitivity(
                    others, lambda o: abs(read(o)[0] - found[0])
                )
            if np.isinf(noise).all():
                raise beyond_float64("a perturbed run fails")
        except IllConditioned:
            if is_vacuum(state) or not _is_bosonic(state):
                raise
        else:
            expected = perturbation.PERTURBATION / ROUNDING * found[1]
            harmless = (noise <= np.maximum(NOISE_SHARE * (tolerance or 0), expected)).all()
            if harmless or not _is_worth_many_digits(state):
                return np.array([found[0], found[1] + noise]), state.dynamic_range
    solution = search.in_many_digits(state)
    return read(solution), solution.dynamic_range


def _is_worth_many_digits(state: State) -> bool:
    if not _is_bosonic(state):
        return False
    bits = max(state.dynamic_range, FLOAT64_BITS + 1)
    return search.first_route(state, MANY_DIGITS).cost(state, bits).seconds <= WORTH_SECONDS


def _is_bosonic(state: State) -> bool:
    return type(state) is Equilibrium and isinstance(state.statistics, Bosons)
