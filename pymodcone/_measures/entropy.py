"""The entanglement entropy of one state, and the relative entropy of two."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from pymodcone._gaussian import renyi
from pymodcone._gaussian.renyi import read_renyi
from pymodcone._grid.grid_warnings import grid_warnings
from pymodcone._measures.divergences import divergence
from pymodcone._measures.part_entropy import entropy_of_parts
from pymodcone._results.cells import without_cells
from pymodcone._results.labels import derived, is_fermionic
from pymodcone._results.reader import energies_of, map_parts
from pymodcone._support.report import warn
from pymodcone._support.types import Floats, OneOrMany

# An entropy that the input leaves open by more than this part of it gets a warning.
DETERMINED = 1e-10
# That of a product state is 0, and gets one if it may be more than this.
AS_GOOD_AS_ZERO = 1e-15


def relative_entropy(
    result: xr.Dataset, other: xr.Dataset, *, renyi: OneOrMany = 1, kind: str = "sandwiched"
) -> xr.DataArray:
    """Return tr ρ(log ρ − log σ) for the lattice states ρ of ``result`` and σ of ``other``.

    It is right to 1e-10, or 1e-13 absolutely (from correlators 1e-11), or warns. It is ``inf`` if
    ρ excites a pure mode of σ, and a Rényi divergence of bosons can be so otherwise. For the state
    that a classical wave makes, see ``coherent_entropy``.

    Args:
        result, other: What a lattice solver returned for the same sites, with K or the
            correlators. The other dims of both are broadcast.
        renyi: The index α of a Rényi divergence. A sequence adds the dim ``renyi``.
        kind: "sandwiched" for log tr(σ^γ ρ σ^γ)^α/(α − 1) with γ = (1 − α)/2α, or "petz" for
            log tr(ρ^α σ^(1−α))/(α − 1).

    Raises:
        AccuracyError: Float64 does not determine the divergence, as for a large α. Among
            several values, such a one is NaN, with a warning.

    Examples:
        >>> chain = pymodcone.Periodic({0: 2, 1: -1})
        >>> K = pymodcone.solve_operator(chain, range(16), mass=[0.5, 2**-10])
        >>> print(f"{pymodcone.relative_entropy(K.isel(mass=0), K.isel(mass=1)):.6f}")
        3.818060
    """
    return divergence(result, other, renyi, kind)


def entanglement_entropy(
    result: xr.Dataset | xr.DataArray, *, renyi: OneOrMany = 1, part: Any = None
) -> xr.DataArray:
    """Return −tr ρ log ρ of the region, or a Rényi entropy, from the modular energies ε.

    That is Σ ε/(e^ε − 1) − log(1 − e^−ε) for bosons, and Σ ε/(e^ε + 1) + log(1 + e^−ε) for
    fermions. An infinite energy adds nothing. At a temperature the thermal entropy is included.
    For a field it grows without bound as the cells shrink, and for the ball it is that of one
    spherical harmonic; ``mutual_information`` and ``c_function`` have a continuum limit.

    Args:
        result: What ``solve``, ``solve_operator``, ``solve_fermions`` or ``solve_correlators``
            returned, with or without matrices, or its ``energy``. Its other dims are kept.
        renyi: The index α of log(tr ρ^α)/(1 − α), from above 0 to infinity. A sequence adds the
            dim ``renyi``.
        part: Some sites of a lattice's region, by their numbers or as a mask over x, for the
            entropy of those alone. A list or dict of parts adds the dim ``part``. This needs the
            correlators, which is quickest, or K. It is right to 1e-10, or 1e-13 absolutely (from
            correlators 1e-11), or warns.

    Examples:
        >>> K = pymodcone.solve_fermions(pymodcone.Periodic({1: -1}), range(20))
        >>> print(pymodcone.entanglement_entropy(K, renyi=[1, 2]).values.round(4))
        [1.7246 1.3206]
        >>> S = pymodcone.entanglement_entropy(K, part={n: range(n) for n in (1, 10, 20)})
        >>> print(S.values.round(4))
        [0.6931 1.4934 1.7246]
    """
    if part is not None:
        return entropy_of_parts(result, part, read_renyi(renyi))
    energy = result.get("energy") if isinstance(result, xr.Dataset) else result
    if not isinstance(energy, xr.DataArray) or "mode" not in energy.dims:
        raise TypeError("entanglement_entropy needs the energies. Pass the result of solve().")
    indices = read_renyi(renyi)

    def summed(whole: Any) -> xr.DataArray:
        part = energies_of(whole)
        for text in grid_warnings(part, lambda error: ("the entropy", error.of_entropy())).values():
            warn(text)
        values = np.stack([_entropy(part, index) for index in indices.values], axis=-1)
        dims = tuple(dim for dim in part.dims if dim != "mode")
        total = xr.Variable(dims + indices.dims, values.reshape(values.shape[:-1] + indices.shape))
        labelled = without_cells(total, part, "entanglement_entropy")
        if indices.values != (1,) or not indices.scalar:
            labelled = labelled.assign_coords(renyi=indices.coordinate)
        return derived(labelled, part, long_name="entanglement entropy")

    given: Any = result
    return map_parts(summed, given)


def _entropy(energy: xr.DataArray, index: float) -> Floats:
    """Warns if ``least_energy``, the least that each can be, gives another value."""
    entropy = renyi.fermion_entropy if is_fermionic(energy) else renyi.entropy
    values = entropy(energy.values, index)
    if "least_energy" in energy.coords:
        least = energy.coords.variables["least_energy"].set_dims(dict(energy.sizes)).values
        gap = entropy(np.where(np.isnan(least), np.inf, least), index) - values
        if (gap > np.where(values > 0, DETERMINED * values, AS_GOOD_AS_ZERO)).any():
            warn(
                f"The entropy of index {index:g} is known only to about {np.nanmax(gap):.0e}: "
                "rounding leaves some energies open. Give entries with more digits; if they are "
                "exact, solve with matrices=True" + ", or use a larger index" * (index < 1) + "."
            )
    return values
