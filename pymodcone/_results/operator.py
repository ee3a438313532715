"""The modular Hamiltonian of a user's own operator."""

from collections.abc import Iterable
from fractions import Fraction
from functools import partial
from typing import Any, SupportsFloat, SupportsInt

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pymodcone._engines import door
from pymodcone._kernels.lattice.entries import Entries
from pymodcone._kernels.lattice.model import Model
from pymodcone._model.catalogue import OPERATOR
from pymodcone._model.physics import read_temperature
from pymodcone._results.compute import MAX_RESULT_BYTES
from pymodcone._results.jobs import Job
from pymodcone._results.layout import cell_coordinates, label
from pymodcone._results.sites import read_sites
from pymodcone._support import inputs
from pymodcone._support.types import OneOrMany

POWERS = (0.25, 0.5, 1.0, 2.0)
# Without matrices, the peak memory is that of one eigendecomposition: 5 GB at this size.
MAX_SIZE_FOR_ENERGIES = 12_000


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
    engine = door.read_backend(backend), door.read_precision(precision)
    limit = door.MAX_SIZE if matrices else MAX_SIZE_FOR_ENERGIES
    model = Model.read(Entries.read, Fraction(exponent), matrix, limit)
    mask = read_sites(inside, model.entries().size, matrix)
    jobs = [
        Job([model], partial(Model.state, inside=mask, temperature=value), *engine)
        for value in axis.values
    ]

    n = len(mask)
    layout = [axis], cell_coordinates(np.arange(n + 1) - 0.5, mask)
    attributes = {"geometry": OPERATOR, "n": n, "power": exponent}
    if not matrices:
        return label(map(Job.levels, jobs), *layout, attributes)
    if 16 * len(jobs) * n**2 > MAX_RESULT_BYTES:
        raise ValueError(
            f"{len(jobs)} results at n={n} would take more than {MAX_RESULT_BYTES >> 30} GiB "
            "of memory. Ask for fewer temperatures at a time, or pass matrices=False."
        )
    for job in jobs:
        job.check()
    return label(map(Job.solution, jobs), *layout, attributes)
