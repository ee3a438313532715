"""The probability and the entropy of each particle number in a region of fermions."""

from __future__ import annotations

import numpy as np
import xarray as xr
from scipy import special

from pymodcone._gaussian.renyi import fermion_entropy
from pymodcone._measures.accuracy import floor_of, tolerance
from pymodcone._results.cells import without_cells
from pymodcone._results.labels import derived, geometry_of, is_fermionic, required_variables
from pymodcone._results.reader import energies_of, map_parts
from pymodcone._support.report import warn
from pymodcone._support.types import Floats

# Below this probability, an entropy that is not known well enough is NaN, with no warning.
IMPROBABLE = 1e-6
NAMES = {"probability": "probability of the charge", "entropy": "entropy of the charge sector"}


def charge_sectors(result: xr.Dataset) -> xr.Dataset:
    """Return the ``probability`` and the ``entropy`` of each particle number in a region.

    The dim ``charge`` counts the particles. A sector's entropy is that of the state projected on
    it, and the region's entropy is Σ p (S − log p). Each value is right to 1e-10 of itself, or
    to 1e-13 absolutely, or there is a warning. With ``matrices=False`` that is 1e-11, and since the
    highest energies are not resolved, the entropy may be NaN where the probability is below 1e-6.

    Args:
        result: What ``solve_fermions`` or ``solve_correlators`` returned, without pairing. Its
            other dims are kept.

    Examples:
        >>> K = pymodcone.solve_fermions(pymodcone.Periodic({1: -1}), range(4))
        >>> print(pymodcone.charge_sectors(K).probability.values.round(3))
        [0.002 0.177 0.642 0.177 0.002]
    """
    if not isinstance(result, xr.Dataset) or "energy" not in result:
        raise TypeError("charge_sectors needs the whole Dataset that solve_fermions() returned.")
    return map_parts(_of_part, result)


def _of_part(part: xr.Dataset) -> xr.Dataset:
    energy = _signed_energies(part)
    least = energy.coords.get("least_energy", abs(energy)).broadcast_like(energy)
    bounds = np.copysign(least.transpose(*energy.dims).fillna(abs(energy)).values, energy.values)
    found = np.full((2, *energy.shape[:-1], energy.shape[-1] + 1), np.nan)
    inaccurate, floor = [], floor_of(with_k="least_energy" not in energy.coords)
    for index in np.ndindex(energy.shape[:-1]):
        if np.isnan(levels := energy.values[index]).any():  # A point that was masked.
            continue
        values = other = sectors(levels)
        if not np.array_equal(levels, bounds[index]):
            other = sectors(bounds[index])
        errors = np.abs(other - values)
        missed = ~(errors <= tolerance(values, floor))
        improbable = missed[1] & (np.maximum(values[0], other[0]) < IMPROBABLE)
        values[1, improbable], errors[1, improbable], missed[1, improbable] = np.nan, 0, False
        for q in np.flatnonzero(missed.any(axis=0)):
            inaccurate.append((values[0, q], np.nan_to_num(errors[:, q], nan=1).max()))
        found[:, *index] = values
    if inaccurate:
        probability, error = np.max(inaccurate, axis=0)
        warn(
            f"Some charge sectors, of probability {probability:.0e} or less, are known only to "
            f"about {error:.0e}: the highest energies are not resolved. Use matrices=True."
        )
    variables, dims = {}, (*energy.dims[:-1], "charge")
    for (name, long_name), values in zip(NAMES.items(), found, strict=True):
        labelled = without_cells(xr.Variable(dims, values), part, name)
        labelled = labelled.assign_coords(charge=np.arange(values.shape[-1]))
        variables[name] = derived(labelled, part, long_name=long_name)
    return derived(xr.Dataset(variables), part)


def _signed_energies(part: xr.Dataset) -> xr.DataArray:
    """All of one part, with the modes last. With pairing they would have no signs."""
    if geometry_of(part) is not None or not is_fermionic(part):
        raise TypeError("charge_sectors serves fermions on a lattice. Use solve_fermions().")
    energy = energies_of(part)
    if required_variables(part) & {"pairing", "anomalous"}:
        raise ValueError("With pairing the state has no charge sectors. Solve without pairing=.")
    if not (required_variables(part) or (energy < 0).any()):
        raise ValueError(
            "No energy is negative, so this result may have pairing, and then it has no charge "
            "sectors. Solve with correlators=True, which tells."
        )
    return energy


def sectors(energy: Floats) -> Floats:
    """The probability and the entropy of each charge q, as the modes are added one by one.

    Given q, the new mode is full with the odds e^(−ε) P(q − 1)/P(q). The entropy is the mean over
    both cases, plus that of the choice. Carrying log P(q)/P(q − 1) keeps the digits of the tails.
    """
    steps, entropy = np.empty(0), np.zeros(1)
    for level in energy[np.isfinite(energy)]:
        odds = -level - steps
        mixed = special.expit(-odds) * entropy[1:] + special.expit(odds) * entropy[:-1]
        entropy = np.pad(mixed + fermion_entropy(odds[:, None]), 1)
        steps = np.append(np.logaddexp(steps, -level), -level)
        steps[1:] -= np.logaddexp(0, odds)
    rising, falling = steps[steps > 0], steps[steps <= 0]
    weights = np.exp(np.concatenate([-rising[::-1].cumsum()[::-1], [0], falling.cumsum()]))
    ends = int(np.isneginf(energy).sum()), int(np.isposinf(energy).sum())
    probability = np.pad(weights / weights.sum(), ends)
    return np.array([probability, np.pad(entropy, ends, constant_values=np.nan)])
