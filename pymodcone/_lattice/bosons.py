"""The modular Hamiltonian of bosons with a user's own operator."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from functools import partial
from typing import Any, SupportsFloat, SupportsInt

import xarray as xr
from numpy.typing import ArrayLike

from pymodcone._lattice import scan
from pymodcone._lattice.jobs import Request
from pymodcone._lattice.matrices import hamiltonians
from pymodcone._support import inputs
from pymodcone._support.types import OneOrMany

POWERS = (0.25, 0.5, 1.0, 2.0)


def solve_operator(
    matrix: Any,
    inside: ArrayLike | Iterable[int] | slice,
    *,
    power: SupportsFloat = 1,
    wavevector: ArrayLike | None = None,
    mass: OneOrMany | None = None,
    temperature: OneOrMany = 0,
    occupation: ArrayLike | None = None,
    quench: Any = None,
    time: OneOrMany | None = None,
    matrices: bool = True,
    correlators: bool = False,
    transpose: ArrayLike | Iterable[int] | slice | None = None,
    backend: str = "auto",
    precision: SupportsInt | None = None,
) -> xr.Dataset:
    """Return the entanglement Hamiltonian of some sites of a lattice of bosons, H = ½(π² + φAφ).

    The reduced state is e^(−K) with K = ½(πM₋π + φM₊φ) + φ M_cross π. The result has ``M_minus``,
    ``M_plus`` and the single-particle ``energy``, and after a quench also ``M_cross``.

    For a finite matrix, x and y run over all sites, and the outer block is minus the complement's
    K. In the vacuum only the smaller of two unequal sides has a finite K, and the other block is
    NaN. After a quench, the outer block always is. For ``Periodic``, x and y run over the region.

    Args:
        matrix: A^power in an orthonormal basis, symmetric and positive definite: dense, sparse or
            ``Periodic``. Entries may be ints and Fractions, which are exact, or floats and mpmath
            numbers, which are accepted only if their digits determine the answer. Or a function
            that takes a number of bits and returns the matrix to that precision; it is called with
            mpmath set to those bits.
        inside: The sites in the region, as indices, or for a finite matrix as a mask.
        power: ±1/4, ±1/2, ±1 or ±2. With ``mass`` or ``quench`` it must be 1.
        wavevector: For a ``Periodic`` in two dimensions, the momentum across the region's axis; in
            three, a pair of them. A sequence adds a dim.
        mass: Adds m² to the diagonal of ``matrix``, exactly. A sequence adds a dim.
        temperature: In the units of √A. A sequence adds a dim.
        occupation: In place of a temperature, the mean number of quanta in each mode of a finite
            lattice, from the lowest frequency up: a generalised Gibbs ensemble.
        quench: The whole A from time 0 on, in the form of ``matrix``. ``mass`` is not added to it.
        time: The time since the quench. A sequence adds a dim.
        matrices: False returns ``energy`` alone, which is all that entropies need. It is quick,
            and needs no more digits than the entropies do. Energies that are infinite or too
            high to resolve are ``inf``; the coordinate ``least_energy`` bounds each from below.
        correlators: True adds the region's ``field`` ⟨φⱼφₖ⟩ and ``momentum`` ⟨πⱼπₖ⟩, and after a
            quench ``cross`` ½⟨{φⱼ, πₖ}⟩.
        transpose: Some of the region's sites, named as for ``inside``. This adds ``negativity``,
            the logarithmic negativity between them and the region's others. It is right to 1e-10
            of itself however small it is, and 0 where the entanglement has died.
        backend: "auto", "embedded", "mpmath" for the textbook formulas on small cases, or "julia".
        precision: Bits. Left out, the engine finds what it needs.

    Raises:
        PrecisionError: The entries have too few digits for K. The message says how many it needs.
        AccuracyError: A mode is coupled to nothing, so that K is infinite.

    Examples:
        >>> chain = pymodcone.Periodic({0: 2, 1: -1})
        >>> K = pymodcone.solve_operator(chain, range(24), mass=1)
        >>> print(f"{K.M_minus.values.trace():.6f}")
        814.083615
    """
    exponent = inputs.real("power", power)
    if abs(exponent) not in POWERS:
        raise ValueError(f"power={exponent:g} is not supported. Use ±1/4, ±1/2, ±1 or ±2.")
    if exponent != 1 and not (mass is None and quench is None):
        raise ValueError("mass= and quench= need A itself. Give that, and leave power out.")
    axes = scan.read_axes(quench, mass=mass, temperature=temperature, time=time)
    request = Request.read(matrices, correlators, backend, precision)

    groups = [{"matrix": matrix}, *([] if quench is None else [{"quench": quench}])]
    read = partial(hamiltonians.of_bosons, power=Fraction(exponent))
    options = {"wavevector": wavevector, "occupation": occupation, "transpose": transpose}
    return scan.solve(read, groups, inside, axes, request, **options, power=exponent)
