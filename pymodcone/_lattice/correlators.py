"""The entanglement Hamiltonian of a Gaussian state that is given by its correlators."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any, SupportsInt

import numpy as np
import xarray as xr

from pymodcone._gaussian.states import Given
from pymodcone._gaussian.statistics import Bosons, Fermions, Statistics
from pymodcone._lattice.jobs import Job, Request
from pymodcone._lattice.matrices import real_forms
from pymodcone._lattice.matrices.entries import Entries
from pymodcone._lattice.matrices.model import Model, first_values
from pymodcone._lattice.tabulate import tabulate
from pymodcone._linalg.failures import FLOAT64_BITS, ULP

# A calculation or a file may leave correlators indefinite by this part of their norm, or by so
# many of their rounding errors.
MOST_BEYOND, MAX_ROUNDINGS = 1e-4, 2.0**6
# Floats with so many significant digits were rounded in print. Shorter ones were typed.
PRINTED = range(4, 14)
# The first guess at the dynamic range, for each site.
BITS_PER_SITE = 2


def solve_correlators(
    *,
    field: Any = None,
    momentum: Any = None,
    cross: Any = None,
    normal: Any = None,
    anomalous: Any = None,
    matrices: bool = True,
    correlators: bool = False,
    backend: str = "auto",
    precision: SupportsInt | None = None,
) -> xr.Dataset:
    """Return the entanglement Hamiltonian of a Gaussian state, from its correlators on the region.

    The whole state may be pure or mixed. Give ``field`` and ``momentum`` for bosons, or ``normal``
    for fermions; the result is that of ``solve_operator`` or ``solve_fermions``, with the sites
    counted from 0. Each matrix may hold floats, mpmath numbers or Fractions, or be a function that
    takes a number of bits and returns the matrix to that precision. Floats seldom determine the
    matrices of more than a few sites, but they do determine the entropies.

    Args:
        field: ⟨φⱼφₖ⟩, with [φⱼ, πₖ] = iδⱼₖ.
        momentum: ⟨πⱼπₖ⟩.
        cross: ½⟨φⱼπₖ + πₖφⱼ⟩, if it does not vanish. The result then has ``M_cross``.
        normal: ⟨cⱼ†cₖ⟩.
        anomalous: ⟨cⱼcₖ⟩, if it does not vanish. The result then has ``pairing``.
        matrices: False returns ``energy`` alone, which is all that entropies need. Energies that
            the digits do not resolve are ``±inf``; ``least_energy`` bounds their sizes.
        correlators: True keeps them in the result, as for the entropies of parts.
        backend: "auto", "embedded", or "mpmath" for the textbook formulas on small cases.
        precision: Bits. Left out, the engine finds what it needs.

    Raises:
        PrecisionError: The entries have too few digits for K. The message says how many it needs.

    Examples:
        >>> distance = np.subtract.outer(range(100), range(100))
        >>> K = pymodcone.solve_correlators(normal=np.sinc(distance / 2) / 2, matrices=False)
        >>> print(f"{pymodcone.entanglement_entropy(K):.6f}")
        2.261122
    """
    named = {"field": field, "momentum": momentum, "cross": cross}
    named |= {"normal": normal, "anomalous": anomalous}
    given = {name: _by_label(name, M) for name, M in named.items() if M is not None}
    if given.keys() - {"cross"} != {"field", "momentum"} and given.keys() - {"anomalous"} != {
        "normal"
    }:
        raise TypeError(
            "Give field= and momentum= for bosons, with cross= if there is any; or normal= for "
            "fermions, with anomalous= if there is any."
        )
    request = Request.read(matrices, correlators, backend, precision)
    limit = request.limit // 4
    tables = real_forms.tables(first_values(given), None, limit)
    statistics: Statistics = Bosons(cross is not None)
    if normal is not None:
        statistics = Fermions(len(given) > 1, any(t.imaginary.any() for t in tables.values()))

    def read(*values: Any) -> Entries:
        found = real_forms.tables(dict(zip(given, values, strict=True)), None, limit)
        if isinstance(statistics, Fermions):
            entries = real_forms.fermion_correlators(statistics, found)
        else:
            entries = real_forms.boson_correlators(found)
        return entries if matrices else _as_printed(entries)

    model, n = Model.read(read, Fraction(1), *given.values()), next(iter(tables.values())).size
    error = _error(model.entries(), statistics)

    def build(model: Model) -> Given:
        return Given(
            statistics=statistics,
            inside=np.ones(n * statistics.copies, bool),
            dynamic_range=BITS_PER_SITE * n,
            correlators=model.operator,
            error=error,
        )

    return tabulate([Job([model], build, request)], [], np.arange(n), {})


def _by_label(name: str, matrix: Any) -> Any:
    """A matrix of a result, with ascending x as its rows and y as its columns."""
    if not isinstance(matrix, xr.DataArray) or set(matrix.dims) != {"x", "y"}:
        return matrix
    matrix = matrix.sortby([dim for dim in "xy" if dim in matrix.indexes]).transpose("x", "y")
    if len(matrix.indexes) == 2 and not np.array_equal(matrix["x"], matrix["y"]):
        raise ValueError(f"{name} has different sites along x and y. Select the same along both.")
    return matrix


def _as_printed(entries: Entries) -> Entries:
    """The entries, known only to their decimals if they seem to have been written to a file."""
    if entries.given_bits != FLOAT64_BITS or entries.values.dtype == object:
        return entries
    sizes = np.abs(entries.values[entries.values != 0])
    leading = sizes / 10 ** np.floor(np.log10(sizes.clip(1e-290)))
    for digits in range(1, PRINTED.stop):
        scaled = leading * 10.0 ** (digits - 1)
        if (np.abs(scaled - scaled.round()) <= 8 * ULP * scaled).all():
            bits = math.floor(digits * math.log2(10))
            rounded = replace(
                entries,
                given_bits=bits,
                bits=np.where(np.isinf(entries.bits), np.inf, entries.bits.clip(max=bits)),
            )
            return rounded if digits in PRINTED else entries
    return entries


def _error(entries: Entries, statistics: Statistics) -> float:
    """How far rounding may have moved the eigenvalues. Raises if they belong to no state."""
    G, fermionic = entries.floats.toarray(), isinstance(statistics, Fermions)
    if not fermionic:
        if not (G.diagonal() > 0).all():
            raise ValueError("⟨φⱼφⱼ⟩ and ⟨πⱼπⱼ⟩ must be positive. Check the signs.")
        G /= np.sqrt(np.outer(G.diagonal(), G.diagonal()))
    values, norm = np.linalg.eigvalsh(G), max(np.abs(G).sum(axis=1).max(), 1)
    beyond = max(0, -values[0], values[-1] - 1 if fermionic else 0)
    if beyond > norm * max(MOST_BEYOND, MAX_ROUNDINGS * 2.0**-entries.given_bits):
        rule = "break the uncertainty relation: with ħ = 1, ⟨φφ⟩⟨ππ⟩ is ¼ or more"
        rule = "give a mode an occupation below 0 or above 1" if fermionic else rule
        raise ValueError(
            f"These correlators belong to no state: by {beyond:.0e} they {rule}. Check their "
            "signs and factors. If that is their error, compute them to six decimals or more."
        )
    return float(
        2 * norm * 2.0**-entries.given_bits + 4 * beyond * (entries.given_bits <= FLOAT64_BITS)
    )
