"""The modular Hamiltonian of a user's own operator."""

import functools
import math
import threading
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, SupportsFloat, SupportsInt

import mpmath
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pymodcone._engines import choice
from pymodcone._engines.embedded.float64 import spectrum
from pymodcone._engines.embedded.float64.spectrum import Energies
from pymodcone._engines.solution import (
    ACCURACY,
    FLOAT64_BITS,
    MARGIN_BITS,
    IllConditioned,
    Solution,
)
from pymodcone._kernels.lattice.entries import Entries
from pymodcone._kernels.lattice.operator import ROUGH_BITS, Lattice, Source
from pymodcone._kernels.problem import Problem
from pymodcone._model.catalogue import OPERATOR
from pymodcone._model.physics import read_temperature
from pymodcone._results.compute import MAX_RESULT_BYTES
from pymodcone._results.layout import label
from pymodcone._results.sites import read_sites
from pymodcone._support import inputs
from pymodcone._support.errors import PrecisionError
from pymodcone._support.types import OneOrMany

POWERS = (0.25, 0.5, 1.0, 2.0)
# Without matrices, the peak memory is that of one eigendecomposition: 5 GB at this size.
MAX_SIZE_FOR_ENERGIES = 12_000
# Below this change, the answer responds to the entries' rounding in proportion.
LINEAR = 1e-4
# A function of the precision is asked for this many bits more than the engine works with.
GUARD_BITS = 32

# mpmath's precision is one setting for the whole process, so threads take turns.
_MPMATH_LOCK = threading.RLock()


def solve_operator(
    matrix: Any,
    inside: ArrayLike | Iterable[int] | slice,
    *,
    power: SupportsFloat = 1,
    temperature: OneOrMany = 0,
    matrices: bool = True,
    backend: str = "auto",
    precision: SupportsInt | None = None,
) -> xr.Dataset:
    """Return ``M_minus``, ``M_plus`` and ``energy`` for your own A, laid out as ``solve`` does.

    In the vacuum, only the smaller of two unequal sides has a modular Hamiltonian with finite
    energies. The block of the larger side is NaN.

    Args:
        matrix: A^power in an orthonormal basis, symmetric and positive definite, dense or sparse.
            Entries may be ints and Fractions, which are exact, or floats and mpmath numbers, which
            are accepted only if their digits determine the answer. Or a function that takes a
            number of bits and returns the matrix to that precision; it is called with mpmath set
            to those bits.
        inside: The basis vectors in the region, as a mask or as indices.
        power: ±1/4, ±1/2, ±1 or ±2.
        temperature: In the units of √A. A sequence adds a dim.
        matrices: False returns ``energy`` alone, which is all that entropies need. It is quick,
            and needs no more digits than the entropies do. Energies that are infinite or too
            high to resolve are ``inf``; the coordinate ``least_energy`` bounds each from below.
        backend, precision: As for ``solve``.

    Raises:
        PrecisionError: The entries have too few digits for M. The message says how many it needs.
        AccuracyError: A mode is coupled to nothing, so that M is infinite.
    """
    exponent = inputs.real("power", power)
    if abs(exponent) not in POWERS:
        raise ValueError(f"power={exponent:g} is not supported. Use ±1/4, ±1/2, ±1 or ±2.")
    if not isinstance(matrices, bool | np.bool_):
        raise TypeError("matrices must be True or False.")
    axis = inputs.axis("temperature", temperature, read_temperature)
    engine = choice.read_backend(backend), choice.read_precision(precision)
    source = _source(matrix, choice.MAX_SIZE if matrices else MAX_SIZE_FOR_ENERGIES)
    mask = read_sites(inside, source(ROUGH_BITS).size, matrix)
    operator = Lattice(source, mask, Fraction(exponent), fixed=not callable(matrix))
    jobs = [_Job(operator, value, *engine) for value in axis.values]

    n = len(mask)
    layout = [axis], np.arange(n + 1) - 0.5, mask, {"geometry": OPERATOR, "n": n, "power": exponent}
    if matrices:
        if 16 * len(jobs) * n**2 > MAX_RESULT_BYTES:
            raise ValueError(
                f"{len(jobs)} results at n={n} would take more than {MAX_RESULT_BYTES >> 30} GiB "
                "of memory. Ask for fewer temperatures at a time, or pass matrices=False."
            )
        for job in jobs:
            job.check()
        return label(map(_Job.solution, jobs), *layout)
    spectra = [job.spectrum() for job in jobs]
    result = label(spectra, *layout, matrices=False)
    least = np.full((len(jobs), result.sizes["mode"]), np.inf)
    for row, (_, found) in zip(least, spectra, strict=True):
        row[: len(found.least)] = found.least
    return result.assign_coords(least_energy=(result.energy.dims, least.reshape(*axis.shape, -1)))


def _source(matrix: Any, max_size: int) -> Source:
    """The entries as a function of the precision."""
    if not callable(matrix):
        entries = Entries.read(matrix, max_size)
        return lambda bits: entries

    @functools.lru_cache(maxsize=4)
    def at(bits: int) -> Entries:
        with _MPMATH_LOCK, mpmath.workprec(bits + GUARD_BITS):
            return Entries.read(matrix(bits + GUARD_BITS), max_size)

    return at


@dataclass(frozen=True)
class _Job:
    """One state of a user's operator, and how it is to be solved."""

    operator: Lattice
    temperature: float
    backend: str
    precision: int | None

    @functools.cached_property
    def problem(self) -> Problem:
        return self.operator.problem(self.temperature)

    def check(self) -> None:
        choice.check(self.problem, self.backend, self.precision)

    def solution(self) -> tuple[str, Solution]:
        """Inexact entries are also moved by their errors, unless float64 committed larger ones."""
        engine, solution = self._run(self.problem)
        entries = self.operator.entries(solution.bits)
        known = entries.known_bits
        if solution.bits == FLOAT64_BITS <= known or (self.operator.fixed and math.isinf(known)):
            return engine, solution
        shaken = self.operator.shaken(GUARD_BITS).problem(self.temperature)
        _check_determined(solution, self._run(shaken, solution.bits)[1], entries.given_bits)
        return engine, solution

    def spectrum(self) -> tuple[str, Energies]:
        """From float64 if that gives the entropy, or if the entries or the limits allow no more."""
        if self.precision is not None or self.backend not in ("auto", "embedded"):
            return self._full_spectrum()
        rough = spectrum.solve(self.problem, self.operator.shaken(0).problem(self.temperature))
        known = self.operator.entries(FLOAT64_BITS).known_bits
        if rough.uncertainty > ACCURACY and known >= FLOAT64_BITS:
            with suppress(ValueError):
                return self._full_spectrum()
        return "embedded", rough

    def _full_spectrum(self) -> tuple[str, Energies]:
        self.check()
        engine, solution = self.solution()
        return engine, Energies(solution.energy, solution.energy, solution.bits, solution.rounding)

    def _run(self, problem: Problem, hint: int | None = None) -> tuple[str, Solution]:
        try:
            return choice.run(problem, self.backend, self.precision, hint)
        except IllConditioned as error:
            remedy = (
                "Add a larger mass term, or use matrices=False, or backend='mpmath' if n < 100."
            )
            raise IllConditioned(error.symptom, remedy) from None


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
        f"The entries' {known * math.log10(2):.0f} digits do not determine the matrices: changing "
        f"their last one moves them by {change:.0e}. About {math.ceil(needed * math.log10(2))} "
        "digits are needed. Give exact entries, or a function that computes them to any precision. "
        "Entropies need far fewer: for those, pass matrices=False.",
        math.ceil(needed),
    )
