"""The entropy of a region, site by site."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr
from scipy import linalg

from pymodcone._gaussian.renyi import read_renyi
from pymodcone._measures import accuracy
from pymodcone._measures.accuracy import Estimate
from pymodcone._measures.gaussian_state import Bosonic, Fermionic, GaussianState
from pymodcone._measures.part_entropy import BIAS, REMEDY, TRACE
from pymodcone._measures.reading import points_of
from pymodcone._results.labels import stamp
from pymodcone._results.layout import site_coordinates
from pymodcone._results.reader import map_parts
from pymodcone._support import inputs
from pymodcone._support.types import Floats, OneOrMany


def entanglement_contour(result: xr.Dataset, *, renyi: OneOrMany = 1) -> xr.DataArray:
    """Return the entropy of a lattice's region site by site, over ``x``. It sums to the entropy.

    Each mode's entropy is shared among the sites by the square of its wave function (Chen and
    Vidal, arXiv:1406.1471). For bosons that is taken from the unitary factor of their Bogoliubov
    transformation (Coser, De Nobili and Tonni, arXiv:1701.08427), and depends on the unit of φ.
    Each value is right to 1e-10, or 1e-13 absolutely (from correlators 1e-11), or warns.

    Args:
        result: What ``solve_operator``, ``solve_fermions`` or ``solve_correlators`` returned, with
            the correlators or K. Its other dims are kept.
        renyi: The Rényi index. A sequence adds the dim ``renyi``.

    Examples:
        >>> K = pymodcone.solve_fermions(pymodcone.Periodic({1: -1}), range(6))
        >>> print(pymodcone.entanglement_contour(K).values.round(3))
        [0.413 0.133 0.116 0.116 0.133 0.413]
    """
    indices = read_renyi(renyi)

    def of_part(part: xr.Dataset) -> xr.DataArray:
        points = points_of(part, "entanglement_contour")
        sites = points.values.flat[0].sites
        at = partial(accuracy.best, partial(_contour, indices.values), factored=False)
        axes = [indices, inputs.Axis("x", tuple(sites), scalar=False)]
        values = accuracy.report(
            accuracy.tabulate(at, points, axes, "entanglement contour"), REMEDY
        )
        cells = {name: c for name, c in site_coordinates(sites).items() if name.startswith("x")}
        return stamp(values.assign_coords(cells))

    return map_parts(of_part, result) if isinstance(result, xr.Dataset) else of_part(result)


def _contour(indices: Sequence[float], state: GaussianState) -> Estimate:
    """Over (index, site). As for the entropy, a site's share in the modes that count as pure is
    known better than each of them, and bounds what they add.
    """
    values, shares = _shares(state)
    if state.modular:
        found = np.array([state.entropy(values, index) @ shares for index in indices])
        return found, np.zeros_like(found)
    n, noise = state.occupations_of(values, state.matrix)
    mixed = n > noise
    spread = TRACE * noise / np.sqrt(max((~mixed).sum(), 1)) + BIAS * max(
        state.rounding, state.entry_noise
    )
    hidden = np.abs(n[~mixed] @ shares[~mixed]) + spread[~mixed] @ shares[~mixed]
    found, least, rest = (
        np.array([state.entropy_at(x, index) for index in indices])
        for x in (n[mixed], (n - noise)[mixed], hidden)
    )
    return found @ shares[mixed], np.sqrt((found - least) ** 2 @ shares[mixed] ** 2) + rest


def _shares(state: GaussianState) -> tuple[Floats, Floats]:
    """The value of each mode, and its share in each site."""
    if isinstance(state, Fermionic):
        values, U = state.modes
        shares = np.abs(U.T) ** 2
        return values, shares.reshape(len(U), state.halves, -1).mean(axis=1)
    assert isinstance(state, Bosonic)
    values, F, G = state.modes
    return values, np.abs(linalg.polar(F + G)[0]) ** 2
