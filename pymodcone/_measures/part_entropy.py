"""The entropies of parts of a region."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pymodcone._measures import accuracy
from pymodcone._measures.accuracy import Estimate
from pymodcone._measures.gaussian_state import GaussianState
from pymodcone._measures.reading import points_of
from pymodcone._measures.region_parts import places_of, read_parts
from pymodcone._support import inputs
from pymodcone._support.types import Indices

# The noise of many eigenvalues cancels in their sum, but for so many times that of one, and this
# part of a rounding error in each: 1 − n rounds to 1 up to there.
TRACE, BIAS = 2, 1 / 4
REMEDY = (
    "Rounding counts most for a small value or Rényi index. If the entries had few digits, give "
    "more. Otherwise solve with K, which resolves more, or for each part as the region."
)


def entropy_of_parts(result: Any, part: Any, indices: inputs.Axis[float]) -> xr.DataArray:
    points = points_of(result, "entanglement_entropy with part=")
    parts, labels = read_parts(part, result)
    at = partial(accuracy.best, partial(entropies, parts, indices.values), factored=True)
    found = accuracy.tabulate(at, points, [labels, indices], "entanglement entropy")
    return accuracy.report(found, REMEDY)


def entropies(parts: Sequence[Indices], indices: Sequence[float], state: GaussianState) -> Estimate:
    """Over (part, index). Modes within their noise of a pure state count as pure.

    None of those is negative, and their sum is known better than each. So their entropy, which is
    concave, is at most that of equal shares of the sum.
    """
    places, everything = [places_of(part, state) for part in parts], np.arange(len(state.sites))
    if state.pure:  # Then the smaller side has the same entropy.
        places = [min(each, np.delete(everything, each), key=len) for each in places]
    spectra = [state.occupations(each) for each in places]
    n, noise = (np.concatenate(each) for each in zip(*spectra, strict=True))
    owner, mixed = np.repeat(np.arange(len(parts)), list(map(len, places))), n > noise

    def total(values: Any, where: Any) -> Any:
        return np.bincount(owner[where], values, len(parts))

    count, hidden = total(None, ~mixed), noise[~mixed]
    spread = TRACE * total(hidden, ~mixed) / count.clip(1)
    spread += BIAS * total(np.minimum(hidden, max(state.rounding, state.entry_noise)), ~mixed)
    share = (np.abs(total(n[~mixed], ~mixed)) + spread) / count.clip(1)
    values, errors = np.empty((2, len(parts), len(indices)))
    for k, index in enumerate(indices):
        each = state.entropy_at(n[mixed], index)
        change = each - state.entropy_at((n - noise)[mixed], index)
        values[:, k] = total(each, mixed)
        errors[:, k] = np.sqrt(total(change**2, mixed)) + count * state.entropy_at(share, index)
    return values, errors
