"""The modular Hamiltonian of a user's own operator."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any, SupportsFloat, SupportsInt

import mpmath
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pymodcone._engines import choice
from pymodcone._engines.solution import ACCURACY, MARGIN_BITS, Solution
from pymodcone._kernels.entries import Entries
from pymodcone._kernels.problem import Problem
from pymodcone._model.catalogue import OPERATOR
from pymodcone._results.layout import label
from pymodcone._support import inputs
from pymodcone._support.errors import PrecisionError
from pymodcone._support.types import Mask

POWERS = (0.25, 0.5, 1.0, 2.0)
# Below this change, the answer responds to the entries' rounding in proportion.
LINEAR = 1e-4
# A function of the precision is asked for this many bits more than the engine works with.
GUARD_BITS = 32
BITS_PER_MODE = 5


def solve_operator(
    matrix: Any,
    inside: ArrayLike,
    *,
    power: SupportsFloat = 1,
    backend: str = "auto",
    precision: SupportsInt | None = None,
) -> xr.Dataset:
    """Return ``M_minus``, ``M_plus`` and ``energy`` for your own A, laid out as ``solve`` does.

    Args:
        matrix: A^power in an orthonormal basis, symmetric and positive definite. Entries may be
            ints and Fractions, which are exact, or floats and mpmath numbers, which are accepted
            only if their digits determine the answer. Or a function that takes a number of bits and
            returns the matrix to that precision; it is called with mpmath set to those bits.
        inside: True for the basis vectors in the region, which must be half of them.
        power: ±1/4, ±1/2, ±1 or ±2.
        backend, precision: As for ``solve``.

    Raises:
        PrecisionError: The entries have too few digits. The message says how many are needed.
    """
    mask, exponent = _read_mask(inside), inputs.real("power", power)
    if abs(exponent) not in POWERS:
        raise ValueError(f"power={exponent:g} is not supported. Use ±1/4, ±1/2, ±1 or ±2.")
    backend, bits = choice.read_backend(backend), choice.read_precision(precision)

    entries = _source(matrix, len(mask))
    problem = Problem(
        power=Fraction(exponent),
        inside=mask,
        matrix=lambda bits: entries(bits).fixed(bits),
        seconds=lambda bits: 1e-5 * len(mask) ** 2,
        depth=BITS_PER_MODE * len(mask) // 2,
    )
    choice.check(problem, backend, bits)
    first = entries(problem.depth)
    engine, solution = choice.run(problem, backend, bits)
    if callable(matrix) or math.isfinite(first.known_bits):
        # Asking for more bits also exposes a function that delivers fewer than it is asked for.
        shaken = replace(problem, matrix=lambda b: entries(b + GUARD_BITS).shaken().fixed(b))
        other = choice.run(shaken, backend, bits)[1]
        _check_determined(solution, other, entries(solution.bits).known_bits)

    attributes = {"geometry": OPERATOR, "n": len(mask), "power": exponent}
    return label([(engine, solution)], [], np.arange(len(mask) + 1) - 0.5, mask, attributes)


def _read_mask(inside: ArrayLike) -> Mask:
    flags = np.asarray(inside)
    if flags.ndim != 1 or flags.dtype.kind not in "biuf" or not np.isin(flags, (0, 1)).all():
        raise ValueError("inside must be a flat mask of True and False, one for each basis vector.")
    if not flags.any() or 2 * np.count_nonzero(flags) != len(flags):
        raise ValueError(
            f"The mask does not halve the space: {np.count_nonzero(flags)} of {len(flags)} entries "
            "are inside. Only with exactly half are all modular energies finite."
        )
    return flags.astype(bool)


def _source(matrix: Any, size: int) -> Callable[[int], Entries]:
    """The entries as a function of the precision, read only when first needed."""
    if not callable(matrix):
        read = functools.cache(lambda: Entries.read(matrix, size))
        return lambda bits: read()

    @functools.lru_cache(maxsize=2)
    def at(bits: int) -> Entries:
        with mpmath.workprec(bits + GUARD_BITS):
            return Entries.read(matrix(bits + GUARD_BITS), size)

    return at


def _check_determined(solution: Solution, shaken: Solution, known_bits: float) -> None:
    change = solution.difference(shaken)
    if change <= ACCURACY + 10 * solution.rounding:
        return
    known = min(known_bits, solution.bits)
    if change < LINEAR:
        needed = known + math.log2(change / ACCURACY) + 10
    else:
        # Only the modes above the entries' noise are real. The rest lie deeper, ever faster.
        real = int(np.count_nonzero(solution.energy < 2 * math.log(2) * (known - 12)))
        needed = known * (len(solution.energy) / max(real, 1)) ** 1.3 + MARGIN_BITS
    raise PrecisionError(
        f"The entries' {known * math.log10(2):.0f} digits do not determine the answer: changing "
        f"their last one moves it by {change:.0e}. About {math.ceil(needed * math.log10(2))} "
        "digits are needed. Give exact entries, or a function that computes them to any precision.",
        math.ceil(needed),
    )
